"""A quantity that is constant over intervals: a price, a flow, a limit."""

from dataclasses import dataclass

import numpy as np

from controller.solver.problem import Floats, Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """values[i] holds from edges[i] until edges[i + 1]. The first and last also hold beyond the ends."""

    edges: Floats
    values: Floats

    @classmethod
    def merged(cls, edges: Floats, values: Floats) -> "Steps":
        """The same, with neighbours of equal value joined."""
        begins = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        return cls(np.append(edges[begins], edges[-1]), values[begins])

    def at(self, times: Floats) -> Floats:
        return self.values[self.edges[1:-1].searchsorted(times, "right")]

    def _spans(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
        inner = self.edges[1:-1]
        return inner.searchsorted(starts, "right"), inner.searchsorted(ends, "left")

    def mean(self, edges: Floats) -> Floats:
        """The time average between each pair of edges. Exact where nothing changes, so equal prices stay equal."""
        first, last = self._spans(edges[:-1], edges[1:])
        means = self.values[first]
        if (straddles := first != last).any():
            a, b = first[0], last[-1] + 1
            knots = self.edges[a : b + 1].copy()
            knots[0], knots[-1] = edges[0], edges[-1]
            area = np.concatenate(([0.0], np.cumsum(self.values[a:b] * np.diff(knots))))
            means[straddles] = (np.diff(np.interp(edges, knots, area)) / np.diff(edges))[straddles]
        return means

    def over(self, starts: Floats, ends: Floats, which: np.ufunc) -> Floats:
        """The `np.maximum` or `np.minimum` over each span."""
        first, last = self._spans(starts, ends)
        found = self.values[first]
        for i in np.flatnonzero(first != last):
            found[i] = which.reduce(self.values[first[i] : last[i] + 1])
        return found

    def within(self, start: float, end: float) -> "Steps":
        """The part between two times."""
        (first,), (last,) = self._spans(np.array([start]), np.array([end]))
        return Steps(np.concatenate(([start], self.edges[first + 1 : last + 1], [end])), self.values[first : last + 1])
