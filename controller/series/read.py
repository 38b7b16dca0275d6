"""Read a price, flow or power file into steps, and say how it was read; or say which setting would settle it."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from controller.model.steps import Steps
from controller.series import choose, clocks, gaps, words
from controller.series.kinds import Kind
from controller.series.layout import Layout, Role, UnclearError, explained, printable
from controller.series.measures import Measure
from controller.series.rows import LIMIT_MB
from controller.series.source import Samples, Selection, Source, in_order, open_source, select
from controller.series.unit import choose_measure, settle_form
from controller.series.values import read_numbers, without_sentinels
from controller.solver.problem import Floats
from controller.text.files import read_bytes

# The title of a file that holds fetched prices. The settings describe the service's reply, and not this file.
FETCHED = "Prices gathered by pump-mpc fetch"


@dataclass(frozen=True)
class Wanted:
    role: Role
    key: str  # the station file's section for `layout`
    layout: Layout
    zone: tzinfo  # the station's
    currency: str = ""


@dataclass(frozen=True)
class Series:
    name: str
    steps: Steps  # the currency per kWh, m3/s or kW
    gaps_s: Floats  # [gap, start and end]
    column: str
    unit: str
    time_column: str
    zone: str
    stamp: str
    step_s: float
    span: str
    warnings: tuple[str, ...]  # on what was filled in, left out or overruled

    @property
    def account(self) -> str:
        times = f'"{self.time_column}" as {self.stamp}s in {self.zone}, every {duration(self.step_s)}, {self.span}'
        return printable(f'{self.name}: read "{self.column}" in {self.unit}, at {times}.')

    @property
    def notes(self) -> list[str]:
        return [self.account, *(printable(f"{self.name}: {warning}.") for warning in self.warnings)]


def duration(seconds: float) -> str:
    size_s, name = next(((s, name) for s, name in ((3600, "h"), (60, "min")) if seconds >= s), (1, "s"))
    return f"{seconds / size_s:.4g} {name}"


def read_series(path: Path, wanted: Wanted) -> Series:
    with explained(path, wanted.key):  # the file's bytes are let go before the times take their room
        source = open_source(path, read_bytes(path, LIMIT_MB), wanted.layout, wanted.zone)
    return _series(str(path), source, wanted)


def parse_series(name: str, data: bytes, wanted: Wanted) -> Series:
    with explained(name, wanted.key):
        source = open_source(name, data, wanted.layout, wanted.zone)
    return _series(name, source, wanted)


def _series(name: str, source: Source, wanted: Wanted) -> Series:
    with explained(name, wanted.key):
        table, role = source.table, wanted.role
        is_fetched = any(FETCHED in title for title in table.titles)
        layout = Layout() if is_fetched else wanted.layout
        if layout.column:
            among = [column for column in table.columns if source.kinds[column.index] not in (Kind.STAMP, Kind.CLOCK)]
            column = choose.named_column(table, among, layout.column, "column")
        else:
            column = choose.value_column(table, source.kinds, role, wanted.currency, bool(layout.unit))
        selection = select(source, column, layout)
        measure, unit_notes = choose_measure(selection.evidence, layout, role, wanted.currency)

        rows = selection.source
        numbers = read_numbers(rows.table, selection.column, rows.of_kind(Kind.NUMBER), layout.decimal)
        samples = in_order(selection, without_sentinels(numbers, role == "price"), any_gap=is_fetched)
        if role != "price":
            measure = settle_form(measure, samples.values, selection.evidence, layout, role)
        starts_s, lengths_s, values = _intervals(samples, selection, measure)
        steps, gaps_s = gaps.fill(starts_s, lengths_s, values, holds=role == "price")

    def local(utc_s: float) -> str:
        return f"{datetime.fromtimestamp(utc_s, wanted.zone):%Y-%m-%d %H:%M}"

    warnings = [*unit_notes, *_doubts(selection, role), *selection.notes]
    if len(gaps_s):
        spans_s = gaps_s[:, 1] - gaps_s[:, 0]
        verb = "held the price over" if role == "price" else "filled"
        longest = f"the longest is {spans_s.max() / 3600:.3g} h from {local(gaps_s[spans_s.argmax(), 0])}"
        warnings.append(f"{verb} {len(gaps_s)} gap(s), {spans_s.sum() / 3600:.4g} h in all; {longest}")
    forms = {"each row": " for each row", "total": " as a running total"}
    return Series(
        name=name,
        steps=steps,
        gaps_s=gaps_s,
        column=selection.column.label + "".join(f" of {text}" for text in layout.where),
        unit=measure.text + forms.get(measure.form, ""),
        time_column=selection.times.name,
        zone=selection.times.zone,
        stamp=selection.times.edge,
        step_s=float(np.median(lengths_s)),
        span=f"from {local(steps.edges[0])} to {local(steps.edges[-1])} station time",
        warnings=tuple(warnings),
    )


def _intervals(samples: Samples, selection: Selection, measure: Measure) -> tuple[Floats, Floats, Floats]:
    """The start, length and rate of each."""
    times_s, values = samples.utc_s, samples.values * measure.factor
    if measure.form == "total":  # where a row spans an interval, the meter was read at its end
        return _rises(replace(samples, utc_s=times_s + np.nan_to_num(samples.length_s), values=values))
    if selection.times.edge == "start":
        starts_s, lengths_s = times_s, gaps.lengths(times_s, samples.length_s)
    else:
        lengths_s = gaps.lengths(-times_s[::-1], samples.length_s)[::-1]  # the same, with time running backwards
        starts_s = times_s - lengths_s
    if measure.form == "each row":
        uneven = np.mean(np.abs(lengths_s / clocks.usual_step_s(times_s) - 1) > 0.1) > 0.5
        if uneven and np.isnan(samples.length_s).all():
            problem = "its rows are unevenly spaced, so it is unclear what time each amount is for."
            raise UnclearError(problem, f'unit to one like "{measure.text}/15 min"')
        values = values / lengths_s
    return starts_s, lengths_s, values


def _rises(totals: Samples) -> tuple[Floats, Floats, Floats]:
    """A total that falls was reset, which leaves a gap. One that falls and comes back was not read."""
    known = np.isfinite(totals.values)
    times_s, values = totals.utc_s[known], totals.values[known]
    changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    levels = values[changes]
    dropped = np.zeros(len(levels), bool)
    dropped[1:-1] = (levels[1:-1] < levels[:-2]) & (levels[2:] >= levels[:-2])
    read = ~np.repeat(dropped, np.diff(changes, append=len(values)))
    lengths_s, rises = np.diff(times_s[read]), np.diff(values[read])
    if not (rises >= 0).any():
        raise UnclearError("a running total needs two readings that do not fall. Export more of it.")
    return times_s[read][:-1], lengths_s, np.where(rises >= 0, rises / lengths_s, np.nan)


def _doubts(selection: Selection, role: Role) -> list[str]:
    """Where the column's name says that it is something else."""
    name = selection.evidence.name
    if role == "site_load" and words.GENERATION.found_in(name) and not words.LOAD.found_in(name):
        return [f'"{name}" sounds like generation, which must be negative here']
    contrary = {"inflow": (words.OUTFLOW, words.PUMPED), "outflow": (words.INFLOW,)}.get(role, ())
    own = words.INFLOW if role == "inflow" else words.OUTFLOW
    if any(kind.found_in(name) for kind in contrary) and not own.found_in(name):
        return [f'"{name}" does not sound like the {role}']
    return []
