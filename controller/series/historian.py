"""A station's own history: its level, and when each pump ran. Each may be a column, or a tag with rows of its own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.series import choose, clocks, measures, words
from controller.series.kinds import Kind
from controller.series.layout import Layout, UnclearError, explained, listed, printable
from controller.series.rows import LIMIT_MB
from controller.series.source import Samples, Selection, Source, in_order, open_source, select
from controller.series.table import Column
from controller.series.values import read_numbers, without_sentinels
from controller.solver.problem import Floats
from controller.text import units
from controller.text.files import read_bytes

KEY = "backtest.recorded"
_COUNT = re.compile(r"(?i)(number of )?pumps[ _](on|running)")
_RUNS = words.Vocabulary("run running on status state lauft betrieb marche")
_NOT_RUNS = words.Vocabulary(
    "fault* trip* alarm auto avail* command cmd wanted request hours runtime starts count setpoint sp flow stopped",
    "not off",
)
_NOT_LEVEL = words.Vocabulary("alarm setpoint sp switch high low min max")
_DRAWS = words.Vocabulary("speed frequency hz rpm current amp amps kw power")
_MOST_TAGS = 2000


class Signal(NamedTuple):
    """Where one is in the file."""

    name: str
    column: Column
    tag: str = ""


@dataclass(frozen=True)
class History:
    name: str
    level: Samples
    level_kind: str  # "length", "volume" or "share", in m, m3 or percent
    running: list[Samples]  # for each pump, the share of the time until the next sample; empty if there is `count`
    speeds: dict[int, Samples]  # as shares of the rated speed
    count: Samples | None  # how many pumps run, where the file does not say which
    power_kw: Samples | None  # beside `count`, to tell which
    notes: list[str]


def read_history(
    path: Path, layout: Layout, zone: tzinfo, pumps: Sequence[str], columns: Mapping[str, str], drives: Sequence[int]
) -> History:
    """`columns` says where to find a pump that its name does not find. `drives` are the pumps that have a speed."""
    with explained(path, KEY):
        for name in columns:
            if name not in pumps:
                raise UnclearError(f'the station has no pump "{name}".', f"pumps only for {listed(pumps)}")
        source = open_source(path, read_bytes(path, LIMIT_MB), layout, zone)
        signals = _signals(source, layout)

        def rows(signal: Signal) -> Selection:
            return select(source, signal.column, replace(layout, where=(*layout.where, *filter(None, [signal.tag]))))

        def numbers(selection: Selection) -> Samples:
            table, others = selection.source.table, selection.source.of_kind(Kind.NUMBER)
            values = read_numbers(table, selection.column, others, layout.decimal)
            return in_order(selection, without_sentinels(values, is_price=False))

        def scaled(samples: Samples, factor: float) -> Samples:
            return replace(samples, values=samples.values * factor)

        level = _level(signals, layout.column)
        level_rows = rows(level)
        unit, kind, factor = _level_unit(level, level_rows, layout.unit)
        others = [signal for signal in signals if signal is not level]
        running, speeds, count, power_kw = [], {}, None, None
        counts = [signal for signal in others if _COUNT.fullmatch(signal.name)]
        if counts and not columns and not all(_of_pump(others, name, pumps) for name in pumps):
            used, count = [f'how many pumps ran from "{counts[0].name}"'], numbers(rows(counts[0]))
            powers = [signal for signal in others if words.words(signal.name) == ("power", "k", "w")]
            powers += [signal for signal in others if signal.name == "power_kw"]
            power_kw = numbers(rows(powers[0])) if powers else None
        else:
            found = [_run_signal(others, name, pumps, columns.get(name)) for name in pumps]
            if len(set(found)) < len(found):
                raise UnclearError("two pumps have the same column.", "pumps.NAME to each one's own")
            running = _shares(found, [_readings(signal, rows(signal), layout.decimal) for signal in found])
            used = [f'{name} from "{signal.name}"' for name, signal in zip(pumps, found, strict=True)]
            for i in drives:
                if speed := _speed_signal(others, pumps[i], pumps):
                    speeds[i] = scaled(numbers(rows(speed)), 0.01)
                    used.append(f'its speed from "{speed.name}"' if len(pumps) == 1 else f'"{speed.name}"')
        levels = scaled(numbers(level_rows), factor)

    times = level_rows.times
    account = f'read the level from "{level.name}" in {unit}, {", ".join(used)}, at "{times.name}" in {times.zone}'
    notes = [printable(f"{path}: {note}.") for note in (account, *level_rows.notes)]
    return History(str(path), levels, kind, running, speeds, count, power_kw, notes)


def _signals(source: Source, layout: Layout) -> list[Signal]:
    data = source.of_kind(Kind.NUMBER, Kind.STATE)
    if len(data) == 1:
        tags = [texts for column in source.of_kind(Kind.LABEL) if 1 < len(texts := column.names()[0]) <= _MOST_TAGS]
        if tags:
            return [Signal(tag, data[0], tag) for texts in tags for tag in texts if tag and tag not in layout.where]
    # A column that is called a status may be a run signal, whatever it was taken for.
    columns = source.of_kind(Kind.NUMBER, Kind.STATE, Kind.QUALITY, Kind.LABEL)
    return [Signal(column.label, column) for column in columns if not words.QUALITY.found_in(column.name)]


def _named(signals: list[Signal], wanted: str, setting: str) -> Signal:
    fitting = [signals[i] for i in choose.matching(wanted, [signal.name for signal in signals])]
    if len(fitting) != 1:
        problem = f'{"more than one" if fitting else "no"} column matches "{wanted}".'
        raise UnclearError(problem, f"{setting} to one of {listed(signal.name for signal in fitting or signals)}")
    return fitting[0]


def _level(signals: list[Signal], wanted: str | None) -> Signal:
    if wanted:
        return _named(signals, wanted, "column")
    plain = [signal for signal in signals if not _NOT_LEVEL.found_in(signal.name)]
    fitting = [s for s in plain if words.LEVEL.found_in(s.name) and not words.STATUS.found_in(s.name)]
    fitting = fitting or [signal for signal in plain if words.words(signal.name)[:1] == ("volume",)]
    if len(fitting) != 1:
        raise UnclearError("which is the level?", f"column to one of {listed(s.name for s in fitting or signals)}")
    return fitting[0]


def _level_unit(level: Signal, rows: Selection, given: str | None) -> tuple[str, str, float]:
    for unit in [given] if given else [*measures.unit_words(level.name), *rows.evidence.cells]:
        for kind in ("length", "volume", "share"):
            if factor := units.factor(unit, kind):
                return unit, kind, factor
    problem = f'"{given}" is no unit of a level.' if given else f'"{level.name}" has no unit.'
    raise UnclearError(problem, 'unit to one like "m", "ft", "%" or "m3"')


def _holds(header: str, name: str) -> bool:
    """P1 is in "P1_Run", "P-01" and "Pump 1", but not in "P10" or "P1A"."""

    def parts(text: str) -> str:
        text = re.sub(r"(?<=\d)([A-Za-z])(?![A-Za-z])", lambda letter: f"#{ord(letter[1].lower())}000", text)
        return f" {' '.join(word.lstrip('0') or '0' for word in words.words(text))} ".replace(" pump ", " p ")

    if not parts(name).strip():
        return name in header
    return bool(re.search(rf"{re.escape(parts(name))}(?!\d+000 )", parts(header)))


def _of_pump(signals: list[Signal], name: str, pumps: Sequence[str]) -> list[Signal]:
    longer = [other for other in pumps if other != name and _holds(other, name) and not _holds(name, other)]
    return [s for s in signals if _holds(s.name, name) and not any(_holds(s.name, other) for other in longer)]


def _run_signal(signals: list[Signal], name: str, pumps: Sequence[str], wanted: str | None) -> Signal:
    setting = f"pumps.{name}"
    if wanted:
        return _named(signals, wanted, setting)
    own = _of_pump(signals, name, pumps)

    def rest(signal: Signal) -> str:
        return " ".join(word for word in words.words(signal.name) if word not in words.words(name))

    usable = [signal for signal in own if not _NOT_RUNS.found_in(rest(signal))]
    states = [signal for signal in usable if not _DRAWS.found_in(rest(signal))]
    for fitting in ([signal for signal in states if _RUNS.found_in(rest(signal))], states, usable):
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    choices = listed(signal.name for signal in own or signals)
    raise UnclearError(f"which column says when {name} runs?", f"{setting} to one of {choices}")


def _speed_signal(signals: list[Signal], name: str, pumps: Sequence[str]) -> Signal | None:
    speeds = [signal for signal in _of_pump(signals, name, pumps) if words.SPEED.found_in(signal.name)]
    speeds = [signal for signal in speeds if not _NOT_RUNS.found_in(signal.name)]
    if speeds and (len(speeds) > 1 or "%" not in speeds[0].name):
        problem = f"the speed of {name} is unclear in {listed(signal.name for signal in speeds)}."
        raise UnclearError(f'{problem} Give one column, in percent of the rated speed, headed "{name} speed (%)".')
    return speeds[0] if speeds else None


def _readings(signal: Signal, rows: Selection, decimal: str | None) -> Samples:
    """A run signal's numbers, with 1 and 0 for its words."""
    table = rows.source.table
    texts, codes = rows.column.coded()
    values = read_numbers(table, rows.column, [], decimal)
    for code, text in enumerate(texts):
        if words.RUNNING.is_all_of(text):
            values[codes == code] = 1.0
        elif words.STOPPED.is_all_of(text) or text.lower() in ("not running", "out of service"):
            values[codes == code] = 0.0
        elif words.words(text) and not re.search(r"(?i)\d|^(nan|null|n/a)$", text) and not words.BAD.found_in(text):
            line = int(table.lines[(codes == code).argmax()])
            raise UnclearError(f'in "{signal.name}", does "{text[:40]}" mean on or off? Write 1 or 0.', line=line)
    _refuse_only_on(signal, values[~rows.bad])
    samples = in_order(rows, without_sentinels(values, is_price=False))
    if rows.times.edge == "end":  # it tells of the time before its stamp
        samples = replace(samples, utc_s=samples.utc_s - clocks.usual_step_s(samples.utc_s))
    return samples


def _refuse_only_on(signal: Signal, values: Floats) -> None:
    """Stretches of 1 with nothing between them: held over those gaps, the pump would never stop."""
    on, blank = values == 1, np.isnan(values)
    if (on | blank).all() and blank.mean() > 0.05 and (on[1:] & on[:-1]).sum() > on.sum() / 2:
        raise UnclearError(f'"{signal.name}" is never off. Do its rows with no reading mean off? If so, write 0.')


def _is_draw(signal: Signal) -> bool:
    return _DRAWS.found_in(signal.name) or measures.other_kind(signal.name, "inflow") in ("in A", "a power")


def _shares(signals: list[Signal], readings: list[Samples]) -> list[Samples]:
    """1 while each runs. A speed or a current counts when well off zero.

    The highest reading of a pump that never ran is only noise, which shows beside the other pumps' in the same unit.
    """
    peaks = {s: float(np.nanpercentile(own.values, 99.9)) for s, own in zip(signals, readings, strict=True)}
    shares = []
    for signal, samples in zip(signals, readings, strict=True):
        if _is_draw(signal):
            alike = [peak for other, peak in peaks.items() if _is_draw(other) and _drawn(other) == _drawn(signal)]
            floor = max(0.1 * peaks[signal], 0.02 * max(alike))
            shares.append(replace(samples, values=np.where(np.isnan(samples.values), np.nan, samples.values > floor)))
        else:
            shares.append(_fractions(signal, samples))
    return shares


def _drawn(signal: Signal) -> set[str]:
    """The words that say what it measures, and in which unit."""
    named = {word for word in words.words(signal.name) if _DRAWS.is_all_of(word)}
    return named | set(re.findall(r"[(\[](.*?)[)\]]", signal.name))


def _fractions(signal: Signal, samples: Samples) -> Samples:
    """A mean over each row lies between 0 and 1."""
    known = samples.values[np.isfinite(samples.values)]
    if set(known.tolist()) <= {0, -1}:  # some systems' true
        return replace(samples, values=np.abs(samples.values))
    if known.min() < 0 or known.max() > 1:
        problem = f'"{signal.name}" holds {known.min():g} to {known.max():g}, and a run signal is 0 or 1.'
        raise UnclearError(problem, "pumps.NAME to the column that is")
    return samples
