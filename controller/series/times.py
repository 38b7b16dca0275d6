"""Which instants a table's rows stand for. Every column that tells of time is read, and they must agree."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from controller.model.calendar import DAY_S
from controller.series import clocks, words, zones
from controller.series.layout import UnclearError
from controller.series.timelines import STAMP_SETTING, Clockwork, Edge, Timeline, read_timelines
from controller.solver.problem import Floats, Ints

_WIDEST_OFFSET_S = 15 * 3600
# "Period ending 31 August" is the span of a report, and says nothing of its rows.
_SAYS_ENDING = re.compile(
    r"(?i)hours?[ -]ending|((interval|period)s?[ -]ending|intervallende|ende de[rs] (mess)?(periode|intervalls)"
    r"|(end of (the |each )?(averaging |logging )?|over the (preceding|previous) )(hour|interval|period))"
    r"\b(?!\W*(\w+\.? )?\d)"
)


@dataclass(frozen=True)
class Times:
    utc_s: Floats
    length_s: Floats
    edge: Edge
    unreal: Ints  # rows whose time the clocks skip
    name: str
    zone: str
    notes: tuple[str, ...] = ()


def read_times(work: Clockwork) -> Times:
    lines = read_timelines(work)
    lines.sort(key=lambda line: (not line.is_absolute, not line.named_zone, ("start", None, "end").index(line.edge)))
    main, *others = lines
    for other in others:
        main = _reconcile(work, main, other)
    edge = _edge(work, main)
    if edge == "end":
        main = replace(main, wall_s=main.wall_s + _short_of_whole_s(main.wall_s))

    zone, notes = _zone(work, main, has_local_twin=any(not line.is_absolute for line in others))
    utc_s, unreal = _instants(work, main, zone, edge)
    marks = [main.marks[i] for i in np.unique(main.mark)]
    said = str(zone) if "" in marks else "UTC" if set(marks) <= {"Z", "UTC"} else "the offsets that it gives"
    return Times(utc_s, main.length_s, edge, unreal, main.name, said, notes)


def _reconcile(work: Clockwork, main: Timeline, other: Timeline) -> Timeline:
    """`other` must be the far end of the same intervals, or the same times in another zone."""
    apart_s = _comparable_s(other) - _comparable_s(main)
    usual_s, step_s = float(np.median(apart_s)), clocks.usual_step_s(main.wall_s)
    same_clock = main.is_absolute == other.is_absolute and (main.is_absolute or main.named_zone == other.named_zone)
    same_clock |= not main.is_absolute and not other.named_zone and other.edge == "end" and main.edge != "end"
    question = f'it has times in both "{main.name}" and "{other.name}", and it is unclear how they are related.'
    unclear = UnclearError(question, "time_column to the one to go by")

    if not same_clock:
        if np.abs(apart_s).max() > _WIDEST_OFFSET_S + step_s or len(np.unique(apart_s)) > 8:
            raise unclear
        if main.edge or other.edge != "end":
            return main
        # Only the local time says that it is an end. It shows whether the other is the same instant.
        local_s = apart_s - zones.offsets_s(other.wall_s, work.layout.timezone or work.station_zone)[0]
        if np.median(local_s) not in (0, step_s) and not work.layout.stamp:
            raise UnclearError(f'is "{main.name}" the start or the end of each interval?', STAMP_SETTING)
        edges: dict[float, Edge] = {0.0: "end", step_s: "start"}
        return replace(main, edge=edges.get(float(np.median(local_s))))

    if usual_s == 0 and np.mean(apart_s == 0) > 0.9:
        return replace(main, edge=main.edge or other.edge)
    if other.edge == "end" and main.edge != "end":
        length_s = apart_s % DAY_S if " + " in other.name else apart_s
        if np.mean(length_s > 0) < 0.5:
            raise unclear
        return replace(main, edge="start", length_s=length_s)
    # Neither says what it is. One step apart they are a start and an end, unless that is also UTC beside local time.
    offset_s = zones.offsets_s(main.wall_s[:1], work.station_zone)[0][0]
    may_be_zones = abs(usual_s) == abs(offset_s) and not main.is_absolute and main.edge is None
    if abs(abs(usual_s) - step_s) > 60 or may_be_zones or (main.edge and other.edge) or (main.edge and usual_s < 0):
        raise unclear
    return replace(main if usual_s > 0 else other, edge="start", length_s=np.abs(apart_s))


def _comparable_s(line: Timeline) -> Floats:
    """UTC where the column gives its own offsets, and otherwise the wall clock."""
    offsets = [zone.utcoffset(None) if (zone := zones.of_cell(mark)) else None for mark in line.marks]
    if not line.is_absolute:
        return line.wall_s
    offsets_s: Floats = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[line.mark]
    return line.wall_s - offsets_s


def _short_of_whole_s(wall_s: Floats) -> float:
    """Some files end an hour at 00:59 or 00:59:59."""
    if clocks.usual_step_s(wall_s) >= 300:
        for short_s in (0.001, 1.0, 60.0):
            if (np.abs((wall_s + short_s + 150) % 300 - 150) < 1e-4).all():
                return short_s
    return 0.0


def _edge(work: Clockwork, line: Timeline) -> Edge:
    given = work.layout.stamp
    if np.isfinite(line.length_s).any():
        return "start"  # the file gives both ends, so the setting has nothing to settle
    in_title = any(map(_SAYS_ENDING.search, work.table.titles))
    said = line.edge or ("end" if in_title else None)
    if given and line.edge and given != line.edge:
        problem = f'"{line.name}" gives the {line.edge} of each interval, and the settings say the {given}.'
        raise UnclearError(problem, f'stamp to "{line.edge}"')
    if edge := given or said:
        return edge

    step_s, first_s, last_s = clocks.usual_step_s(line.wall_s), line.wall_s.min() % DAY_S, line.wall_s.max() % DAY_S
    # A day in UTC, written in local time, also runs from one step after midnight if the offset is one step.
    offset_s = zones.offsets_s(line.wall_s[:1], work.station_zone)[0][0]
    ends_days = first_s == step_s and last_s == 0 and (step_s != offset_s or line.is_absolute)
    ends_days &= not (line.is_absolute and _comparable_s(line).min() % DAY_S == 0)
    ends_days &= not (line.is_absolute and (_comparable_s(line).min() + offset_s) % DAY_S == 0)
    is_aemo = "".join(words.words(line.name)) == "settlementdate"
    if ends_days or is_aemo or (step_s >= 900 and len(line.wall_s) > 2 and _short_of_whole_s(line.wall_s)):
        raise UnclearError(f'the times in "{line.name}" look like the ends of their intervals.', STAMP_SETTING)
    return "start"


def _zone(work: Clockwork, line: Timeline, has_local_twin: bool) -> tuple[tzinfo, tuple[str, ...]]:
    """For the times that carry no offset of their own."""
    given = work.layout.timezone
    if all(line.marks[i] for i in np.unique(line.mark)):
        return given or work.station_zone, ()
    named = line.named_zone or zones.in_titles(work.table.titles, work.station_zone, work.year)
    if "".join(words.words(line.name)) == "settlementdate" and not named:
        named = zones.Named("market time", ())  # Australia's, which has no summer time
    if given and not (line.is_absolute and has_local_twin):
        if named and named.readings and named.text != "local" and given not in named.readings:
            return given, (f'its times were read in {given}, as the settings say, though it says "{named.text}"',)
        return given, ()
    return (zones.settle(named, line.wall_s) if named else work.station_zone), ()


def _instants(work: Clockwork, line: Timeline, zone: tzinfo, edge: Edge) -> tuple[Floats, Ints]:
    utc_s, unreal = np.empty(len(line.wall_s)), []
    in_zone = [_zone_of_mark(work, line, code, zone) for code in range(len(line.marks))]
    for own in dict.fromkeys(in_zone):
        rows = np.flatnonzero(np.array([found == own for found in in_zone])[line.mark])
        if not len(rows):
            continue
        wall_s, lines = line.wall_s[rows], work.table.lines[rows]
        flags = None if work.flags is None else work.flags[rows]
        if line.periods is not None:
            utc_s[rows] = clocks.periods_to_utc(wall_s, line.periods[rows], line.length_s[0], own, lines, flags)
        elif edge == "end":
            utc_s[rows] = clocks.ends_to_utc(wall_s, own, lines, flags)
        else:
            utc_s[rows], skipped = clocks.to_utc(wall_s, own, lines, flags)
            unreal += rows[skipped].tolist()
    if not work.layout.timezone and line.periods is None and not any(line.marks):
        real = np.ones(len(utc_s), bool)
        real[unreal] = False  # some files keep an empty row for the hour that is skipped
        clocks.check_keeps_summer_time(line.wall_s[real], utc_s[real], zone, work.table.lines[real])
    return utc_s, np.array(unreal, np.int64)


def _zone_of_mark(work: Clockwork, line: Timeline, code: int, zone: tzinfo) -> tzinfo:
    mark = line.marks[code]
    own = zones.own_names(zone, work.year).get(mark.upper()) if mark.isalpha() else None
    if found := (own or zones.of_cell(mark) if mark else zone):
        return found
    rows = np.flatnonzero(line.mark == code)
    if not len(rows) or work.layout.timezone:
        return zone
    raise UnclearError(f'"{mark[:40]}" is no zone that is known for sure.', zones.SETTING, work.line(rows[0]))
