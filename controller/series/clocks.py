"""From times on a wall clock, and from numbered periods, to UTC across the changes of the clocks."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from controller.model.calendar import DAY_S
from controller.series import zones
from controller.series.layout import UnclearError
from controller.solver.problem import Floats, Ints

_PERIODS_S = (3600, 1800, 900, 600, 300)


def shown(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M}"


def usual_step_s(times_s: Floats) -> float:
    steps = np.diff(np.unique(times_s))
    return float(np.median(steps)) if len(steps) else 3600.0


def to_utc(wall_s: Floats, zone: tzinfo, lines: Ints, flags: Ints | None) -> tuple[Floats, Ints]:
    """Rows are in the file's order. Also returns those whose time the clocks skip."""
    before, after = zones.offsets_s(wall_s, zone)
    utc_s = wall_s - before
    doubled = np.flatnonzero(after < before)
    days = (wall_s[doubled] + 3600) // DAY_S  # some zones change at midnight
    for day in np.unique(days):
        rows = doubled[days == day]
        late = rows[_second_pass(wall_s, rows, lines, flags)]
        utc_s[late] = wall_s[late] - after[late]
    return utc_s, np.flatnonzero(after > before)


def _second_pass(wall_s: Floats, rows: Ints, lines: Ints, flags: Ints | None) -> list[bool]:
    """Which of these rows, all in one doubled hour, come after the clocks went back."""
    earlier = np.flatnonzero(wall_s < wall_s[rows].min())
    if flags is not None and len(earlier) and len(set(flags[rows].tolist())) == 2:
        return list(flags[rows] != flags[earlier[wall_s[earlier].argmax()]])

    around = wall_s[max(rows[0] - 1, 0) : rows[-1] + 2]
    walls = wall_s[rows].tolist()
    if rows[-1] - rows[0] >= len(rows) and len(set(walls)) < len(walls):
        problem = f"the clocks pass {shown(walls[0])} twice, and the rows' order does not tell which is which."
        raise UnclearError(f"{problem} Put them in order, or add their offsets.", line=int(lines[rows[0]]))
    # The neighbours show the direction, but only those of the same night: days may run back while hours run on.
    near = around[np.abs(around - walls[0]) < DAY_S / 2]
    direction = -1 if near[0] > near[-1] else 1
    ordered = walls[::direction]
    repeated = len(set(walls)) < len(walls)
    late, seen, went_back = [], set(), False
    for previous, wall in zip([ordered[0], *ordered], ordered, strict=False):
        went_back |= wall < previous
        late.append(went_back or (repeated and wall in seen))
        seen.add(wall)
    return late[::direction]


def ends_to_utc(wall_s: Floats, zone: tzinfo, lines: Ints, flags: Ints | None) -> Floats:
    """An interval's end is written as the clock then stood, or as its start plus the step. They differ in autumn."""
    step_s = usual_step_s(wall_s)
    try:
        as_it_stood, _ = to_utc(wall_s, zone, lines, None)
    except UnclearError:  # a start plus the step leaves the doubled hour before it comes round again
        return to_utc(wall_s - step_s, zone, lines, flags)[0] + step_s
    if (distinct := len(np.unique(as_it_stood))) == len(wall_s) and flags is None:
        return as_it_stood
    starts_s, skipped = to_utc(wall_s - step_s, zone, lines, flags)
    starts_s[skipped] = as_it_stood[skipped] - step_s
    return starts_s + step_s if len(np.unique(starts_s)) > distinct else as_it_stood


def check_keeps_summer_time(wall_s: Floats, utc_s: Floats, zone: tzinfo, lines: Ints) -> None:
    """A file that runs evenly through the doubled hour, and has it only once, is probably in another zone."""
    order = utc_s.argsort(kind="stable")
    changes = np.flatnonzero(np.abs(np.diff((wall_s - utc_s)[order])) > 1)
    if not len(changes) or (step_s := usual_step_s(utc_s)) > 3600:
        return
    before, after = order[changes], order[changes + 1]
    follows = np.abs(utc_s[after] - utc_s[before] - step_s) < 1
    ignores = (np.abs(wall_s[after] - wall_s[before] - step_s) < 1) & ~follows
    if ignores.any() and not follows.any():
        row = after[ignores][0]
        problem = f"the clocks in {zone} change before {shown(wall_s[row])}, and the file's do not."
        raise UnclearError(problem, zones.SETTING, int(lines[row]))


def period_length_s(name: str, numbers: Floats, days: int, says_hour: bool) -> int:
    """From how many of them make a day. `numbers` count from one."""
    most = numbers.max()
    if says_hour and most <= 25:
        return 3600
    # Half a day of a market's half hours would pass for a whole day of hours.
    half_hours = days == 1 and any(word in name.lower() for word in ("settlement", "trading", "half"))
    for length_s in _PERIODS_S[half_hours:]:
        if most * length_s in (DAY_S - 3600, DAY_S, DAY_S + 3600):
            return length_s
    problem = f'"{name}" counts to {most:g}, which makes no whole day, so the length of a period is unknown.'
    raise UnclearError(f"{problem} Export whole days, or times.")


def periods_to_utc(
    day_s: Floats, numbers: Floats, length_s: float, zone: tzinfo, lines: Ints, flags: Ints | None
) -> Floats:
    """The start of each period, counted from one.

    On a long or short day some markets count the periods that really pass, and others keep to the wall clock, and
    repeat or leave out a number.
    """
    midnight_s = day_s - zones.offsets_s(day_s, zone)[0]
    day_length_s = day_s + DAY_S - zones.offsets_s(day_s + DAY_S, zone)[0] - midnight_s
    starts_s: Floats = midnight_s + (numbers - 1) * length_s
    by_clock = np.zeros(len(day_s), bool)
    for day in np.unique(day_s[day_length_s != DAY_S]):
        rows = np.flatnonzero(day_s == day)
        own, fit, line = numbers[rows], day_length_s[rows[0]] / length_s, int(lines[rows[0]])
        distinct, usual = len(np.unique(own)), DAY_S / length_s
        if distinct == len(own) == usual and own.max() == usual:
            problem = f"{shown(day)[:10]} has {fit:g} periods in {zone}, and the file has {usual:g}."
            raise UnclearError(problem, zones.SETTING, line)
        if own.max() > usual and len(set(np.sign(np.diff(own)).tolist())) > 1:
            problem = f"on {shown(day)[:10]} the periods are out of order, so it is unclear which is the extra one."
            raise UnclearError(f"{problem} Number them as they pass.", line=line)
        leaves_one_out = fit < usual and distinct < np.ptp(own) + 1 and own.max() > fit
        by_clock[rows] = (distinct < len(own) and own.max() <= usual) or leaves_one_out
    if by_clock.any():
        ends_s = (day_s + numbers * length_s)[by_clock]
        own_flags = None if flags is None else flags[by_clock]
        starts_s[by_clock] = ends_to_utc(ends_s, zone, lines[by_clock], own_flags) - length_s
    for row in np.flatnonzero(~by_clock & (numbers * length_s > day_length_s))[:1]:
        problem = f"{shown(day_s[row])[:10]} has no period {numbers[row]:g} in {zone}."
        raise UnclearError(problem, zones.SETTING, int(lines[row]))
    return starts_s
