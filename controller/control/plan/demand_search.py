"""Find the cheapest set of caps, by branch and bound.

Higher caps cost more in demand charges and never more in energy. So no set within a box can beat the charges of its
lowest corner plus the energy of its highest.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import cache

Choice = tuple[int, ...]  # for each cap, a place among its candidates, which rise

_MOST_SPLITS = 150  # three caps on four sizes of load need a few dozen; past this, the best so far is polished
_CLOSE_ENOUGH = 1e-3  # of the bill


def cheapest(charges: Sequence[Sequence[float]], energy: Callable[[Choice], float]) -> Choice:
    """`charges` is [cap, candidate]. Of two that cost the same, the lower is taken."""
    energy = cache(energy)

    def charged(choice: Choice) -> float:
        return sum(costs[place] for costs, place in zip(charges, choice, strict=True))

    def rank(choice: Choice) -> tuple[float, Choice]:
        return charged(choice) + energy(choice), choice

    lowest, highest = (0,) * len(charges), tuple(len(costs) - 1 for costs in charges)
    best = _polished(highest, highest, rank)
    boxes = [(charged(lowest) + energy(highest), lowest, highest)]
    for _ in range(_MOST_SPLITS):
        if not boxes or boxes[0][0] >= rank(best)[0] - _CLOSE_ENOUGH * abs(rank(best)[0]):
            break
        _, low, high = heapq.heappop(boxes)
        widest = max(range(len(low)), key=lambda i: (charges[i][high[i]] - charges[i][low[i]], high[i] - low[i]))
        middle = (low[widest] + high[widest]) // 2
        for its_low, its_high in (low, _moved(high, widest, middle)), (_moved(low, widest, middle + 1), high):
            best = min(best, its_high, key=rank)
            if its_low != its_high:
                heapq.heappush(boxes, (charged(its_low) + energy(its_high), its_low, its_high))
    return _polished(best, highest, rank)


def _moved(choice: Choice, cap: int, place: int) -> Choice:
    return (*choice[:cap], place, *choice[cap + 1 :])


def _polished(choice: Choice, highest: Choice, rank: Callable[[Choice], tuple[float, Choice]]) -> Choice:
    """Move one cap by one place for as long as that helps."""
    while True:
        near = [
            _moved(choice, cap, other)
            for cap, place in enumerate(choice)
            for other in (place - 1, place + 1)
            if 0 <= other <= highest[cap]
        ]
        best = min([choice, *near], key=rank)
        if best == choice:
            return choice
        choice = best
