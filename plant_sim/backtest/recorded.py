"""What really ran, and the flow that it implies.

The water that came in is the change in the reservoir plus what the pumps took out. That sum is smooth, even where the
level saws up and down, so it is the sum that is averaged against the level's noise.
"""

from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config.load import Loaded
from controller.errors import InputError
from controller.model.station import Station
from controller.model.steps import Steps
from controller.series import historian
from controller.series.read import duration
from controller.series.source import Samples
from controller.solver.problem import Floats
from plant_sim.backtest.loop import on_virtual_time
from plant_sim.plant.physics import Water
from plant_sim.plant.plant import Plant
from plant_sim.plant.trace import Trace
from plant_sim.plant.truth import Truth

_WINDOWS_S = (600, 900, 1800, 3600, 7200)  # the flow is averaged over the shortest that quietens the noise
_QUIET = 0.05  # of the typical flow
_LONGEST_GAP_S = 6 * 3600  # a longer one would be a guess at the bill
_COARSE_S = 600  # run signals sampled more seldom than this miss whole runs
_SHORT_S = 3600  # a file may fall this far short of the backtest at either end


@dataclass(frozen=True)
class History:
    file: historian.History
    times_s: Floats
    volume_m3: Floats  # as measured, without readings that cannot be true
    notes: list[str]

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1] + np.median(np.diff(self.times_s)))


class Recorded(NamedTuple):
    trace: Trace
    truth: Truth  # with the flow that was worked out
    notes: list[str]


def read_recorded(loaded: Loaded, path: Path, start_s: float, end_s: float, truth: Truth) -> Recorded:
    tick_s = on_virtual_time(loaded.station).control.poll_s
    return reconstruct(loaded, read_history(loaded, path), start_s, end_s, tick_s, truth)


def read_history(loaded: Loaded, path: Path) -> History:
    station, keys = loaded.station, loaded.keys.backtest.recorded
    names = [pump.name for pump in station.pumps.each]
    drives = [i for i, pump in enumerate(station.pumps.each) if pump.speed]
    file = historian.read_history(path, keys.layout(), station.calendar.zone, names, keys.pumps, drives)

    times_s, readings = _known(file.level)
    reservoir = station.reservoir
    if file.level_kind == "length":
        volume_m3 = np.array([reservoir.shape.volume(level_m) for level_m in readings.tolist()])
    else:
        volume_m3 = readings * (reservoir.full_m3 / 100 if file.level_kind == "share" else 1.0)
    top_m3 = max(reservoir.full_m3, reservoir.shape.volume(reservoir.sensor_range_m[1]))
    believed = (volume_m3 > -0.1 * top_m3) & (volume_m3 < 1.5 * top_m3)
    if believed.mean() < 0.8 or believed.sum() < 3:
        problem = "too few of its levels are within this reservoir"
        raise InputError(f"{path}: {problem}. Check {historian.KEY}.unit and .column, and the level's datum.")
    believed[believed] = ~_dropouts(station, times_s[believed], volume_m3[believed])
    notes = list(file.notes)
    if not believed.all():
        first = station.calendar.iso(times_s[~believed][0])
        notes.append(f"{path}: left out {(~believed).sum()} level(s) that cannot be true, the first at {first}.")
    return History(file, times_s[believed], volume_m3[believed], notes)


def _known(samples: Samples) -> tuple[Floats, Floats]:
    known = np.isfinite(samples.values)
    return samples.utc_s[known], samples.values[known]


def _noise(values: Floats) -> float:
    """One standard deviation, from second differences. The median is blind to the few that are a pump's start."""
    return float(np.median(np.abs(np.diff(values, 2)))) * 1.4826 / 6**0.5 if len(values) > 2 else 0.0


def _dropouts(station: Station, times_s: Floats, volume_m3: Floats) -> NDArray[np.bool_]:
    """Spells that the level jumps into and back out of, faster than any water could."""
    changes_m3 = np.diff(volume_m3)
    fastest_m3s = 5 * max(station.pumps.capacity_m3s, station.flow_scale_m3s)
    allowed_m3 = fastest_m3s * np.diff(times_s) + 8 * _noise(volume_m3) + 0.02 * station.reservoir.band_m3
    jumps = np.flatnonzero(np.abs(changes_m3) > allowed_m3).tolist()
    false = np.zeros(len(times_s), bool)
    for into, out in pairwise(jumps):
        comes_back = changes_m3[into] * changes_m3[out] < 0 and times_s[out] - times_s[into] <= _LONGEST_GAP_S
        if comes_back and not false[into]:
            false[into + 1 : out + 1] = True
    return false


def reconstruct(
    loaded: Loaded, history: History, start_s: float, end_s: float, tick_s: float, truth: Truth
) -> Recorded:
    """The pumps are priced by the station file's figures, as MPC's are, so that like is compared with like."""
    station = loaded.station
    notes = [*history.notes, *_check_cover(station, history, start_s, end_s)]
    ticks_s = start_s + tick_s * np.arange(max(round((end_s - start_s) / tick_s), 1) + 1)
    water = Plant(station, float(history.volume_m3[0]), start_s, tick_s, truth, 0.0).water
    running = _running(station, history, water)
    flow, power = _duties(station, history, running, ticks_s, water)

    pumped_m3 = station.pump_sign * np.append(0.0, np.cumsum(flow.values * np.diff(flow.edges)))
    inside = slice(max(history.times_s.searchsorted(start_s) - 1, 0), history.times_s.searchsorted(ticks_s[-1]) + 1)
    times_s, measured_m3 = history.times_s[inside], history.volume_m3[inside]
    if len(times_s) < 3:
        raise InputError(
            f"{history.file.name}: it has too few levels in the backtest's days. Change --start or --days."
        )
    by_pumps_m3 = np.interp(times_s, flow.edges, pumped_m3)
    _check_signs(station, history, times_s, measured_m3, running)
    notes += _check_frozen(station, history, times_s, measured_m3)
    notes += _check_pumps(history, times_s, measured_m3, by_pumps_m3, truth.pump_scale)
    net_inflow, first_m3, window_s = _smooth(station, times_s, measured_m3 - by_pumps_m3, start_s)

    net_m3s = net_inflow.mean(ticks_s)
    volume_m3 = first_m3 + np.append(0.0, np.cumsum(net_m3s * tick_s)) + np.interp(ticks_s, flow.edges, pumped_m3)
    on = np.column_stack([steps.mean(ticks_s) >= 0.5 for steps in running])
    trace = Trace.of(start_s, tick_s, volume_m3, on, power.mean(ticks_s), net_m3s, truth.site_kw(station, ticks_s))
    for pump, its_own in zip(station.pumps.each, on.T, strict=True):
        if its_own.all() and not history.file.count:
            notes.append(f"{history.file.name}: by its signal, {pump.name} never stopped. Check that 1 is on.")

    role, sign = ("outflow", -1) if station.fills else ("inflow", 1)
    if getattr(truth, role):
        notes.append(f"{history.file.name}: MPC and the baselines meet the {role} of --{role}, not this file's.")
    else:
        other = (
            (truth.inflow or station.reservoir.inflow)
            if station.fills
            else (truth.outflow or station.reservoir.outflow)
        )
        implied = Steps(ticks_s, sign * net_m3s + other.mean(ticks_s))
        truth = replace(truth, outflow=implied) if station.fills else replace(truth, inflow=implied)
        mean = station.units.flow(float(implied.values.mean()))
        notes.append(f"{history.file.name}: worked out the {role} over each {duration(window_s)}; its mean is {mean}.")
    return Recorded(trace, truth, notes)


def _check_cover(station: Station, history: History, start_s: float, end_s: float) -> list[str]:
    file, iso = history.file, station.calendar.iso
    if max(history.start_s - start_s, end_s - history.end_s) > min(_SHORT_S, (end_s - start_s) / 2):
        covers = f"it covers {iso(history.start_s)} to {iso(history.end_s)}"
        raise InputError(f"{file.name}: {covers}, not {iso(start_s)} to {iso(end_s)}. Change --start or --days.")
    notes = []
    # A signal that repeats itself is sampled, and may have gaps. One that is logged only when it changes has a gap
    # only where the level is silent too.
    signals = [_known(samples) for samples in ([file.count] if file.count else file.running)]
    sampled = [times_s for times_s, values in signals if len(values) > 2 and np.mean(np.diff(values) == 0) > 0.3]
    anything = np.unique(np.concatenate([history.times_s, *(times_s for times_s, _ in signals)]))
    for what, each in (("level", [history.times_s]), ("run signal", [*sampled, anything])):
        gaps = [(0.0, start_s)]
        for times_s in each:
            edges_s = np.clip([start_s, *times_s, end_s], start_s, end_s)
            longest = int(np.diff(edges_s).argmax())
            if (length_s := edges_s[longest + 1] - edges_s[longest]) > max(5 * np.median(np.diff(times_s)), 1800):
                gaps.append((length_s, edges_s[longest]))
        length_s, from_s = max(gaps)
        gap = f"{file.name}: it has no {what} for {duration(length_s)} from {iso(from_s)}"
        if length_s > _LONGEST_GAP_S and what != "level":
            raise InputError(f"{gap}, so what ran is not known. Choose --start and --days to leave that out.")
        if length_s:
            notes.append(f"{gap}. That gap, and any shorter ones, were bridged.")
    step_s = max((float(np.diff(times_s).min()) for times_s in sampled), default=0.0)
    are_means = any((values % 1).any() for _, values in signals)
    if step_s > _COARSE_S and not are_means:
        notes.append(f"{file.name}: warning: run signals every {duration(step_s)} can miss whole runs.")
    for i, pump in enumerate(station.pumps.each):
        if pump.speed and i not in file.speeds:
            notes.append(f"{file.name}: warning: it has no speed for {pump.name}, so its fallback speed is assumed.")
    return notes


def _held(times_s: Floats, values: Floats) -> Steps:
    return Steps.merged(np.append(times_s, times_s[-1] + 1), values)


def _running(station: Station, history: History, water: Water) -> list[Steps]:
    """For each pump, 1 or 0."""
    file = history.file
    if file.count:
        return _from_count(station, history, file.count, water)
    each = []
    for samples in file.running:
        times_s, shares = _known(samples)
        if len(shares) > 2 and (np.diff(shares) != 0).all() and set(shares.tolist()) == {0, 1}:
            times_s, shares = np.append(times_s[0] - 1, times_s), np.append(1 - shares[0], shares)  # a log of changes
        # A fraction is a mean over its row: that much of the row on, and the rest off.
        partly = np.flatnonzero((shares[:-1] > 0) & (shares[:-1] < 1))
        stops_s = times_s[partly] + shares[partly] * np.diff(times_s)[partly]
        each.append(_held(np.insert(times_s, partly + 1, stops_s), np.insert(np.ceil(shares), partly + 1, 0.0)))
    return each


def _from_count(station: Station, history: History, count: Samples, water: Water) -> list[Steps]:
    """Of the sets of so many pumps, the one whose power is nearest to what was recorded."""
    file, everyone = history.file, range(len(station.pumps.each))
    times_s, counts = _known(count)
    if not set(counts.tolist()) <= {*everyone, len(everyone)}:
        raise InputError(f"{file.name}: it counts {counts.max():g} pumps running. Check that it is this station's.")
    if len(station.pumps.groups) > 1 and not file.power_kw:
        raise InputError(f"{file.name}: it says how many pumps ran, and these differ. Give a column for each pump.")
    power_kw = _held(*_known(file.power_kw)).at(times_s) if file.power_kw else np.zeros(len(counts))
    on = np.zeros((len(counts), len(everyone)))
    for how_many in np.unique(counts).astype(int).tolist():
        sets = [tuple(i in chosen for i in everyone) for chosen in combinations(everyone, how_many)]
        draws_kw = np.array([water.duty(each, float(np.median(history.volume_m3)))[1] for each in sets])
        draws_kw, firsts = np.unique(draws_kw.round(6), return_index=True)
        rows = counts == how_many
        on[rows] = np.array(sets)[firsts[np.abs(power_kw[rows, None] - draws_kw).argmin(axis=1)]]
    return [_held(times_s, column) for column in on.T]


def _duties(
    station: Station, history: History, running: list[Steps], ticks_s: Floats, water: Water
) -> tuple[Steps, Steps]:
    """The pumps' flow and power, with each start and stop at its own instant."""
    edges_s = np.unique(np.concatenate([ticks_s, *(steps.edges for steps in running)]))
    edges_s = edges_s[(edges_s >= ticks_s[0]) & (edges_s <= ticks_s[-1])]
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    on = np.column_stack([steps.at(middles_s) > 0 for steps in running])
    speeds = np.tile([pump.speed.fallback if pump.speed else 1.0 for pump in station.pumps.each], (len(on), 1))
    for pump, samples in history.file.speeds.items():
        times_s, shares = _known(samples)
        if (turning := shares > 0.1).any():  # a drive reads zero for a moment after its start
            speeds[:, pump] = _held(times_s[turning], shares[turning].round(2)).at(middles_s)
    volumes_m3 = np.interp(middles_s, history.times_s, history.volume_m3)
    duties = np.array(
        [
            water.duty(tuple(which.tolist()), volume_m3, own.tolist() if station.pumps.has_drives else ())
            for which, volume_m3, own in zip(on, volumes_m3.tolist(), speeds, strict=True)
        ]
    )
    return Steps(edges_s, duties[:, 0]), Steps(edges_s, duties[:, 1])


def _block_means(times_s: Floats, values: Floats, window_s: float) -> tuple[Floats, Floats]:
    """The middle of each block, and the mean there of the line through the values."""
    blocks = max(round((times_s[-1] - times_s[0]) / window_s), 2)
    edges_s = np.linspace(times_s[0], times_s[-1], blocks + 1)
    knots_s = np.union1d(times_s, edges_s)
    line = np.interp(knots_s, times_s, values)
    return (edges_s[:-1] + edges_s[1:]) / 2, Steps(knots_s, (line[:-1] + line[1:]) / 2).mean(edges_s)


def _smooth(station: Station, times_s: Floats, arrived_m3: Floats, start_s: float) -> tuple[Steps, float, float]:
    """From the running sum of the net inflow: its rate, the sum at the start, and the window that was used."""
    step_s, noise_m3 = float(np.median(np.diff(times_s))), _noise(arrived_m3)

    def is_quiet(window_s: float) -> bool:
        return bool(noise_m3 * (2 * step_s / window_s) ** 0.5 / window_s <= _QUIET * station.flow_scale_m3s)

    window_s = max(next(filter(is_quiet, _WINDOWS_S), _WINDOWS_S[-1]), step_s)
    middles_s, means_m3 = _block_means(times_s, arrived_m3, window_s)
    rates_m3s = np.diff(means_m3) / np.diff(middles_s)
    if start_s < middles_s[0]:
        first_m3 = means_m3[0] - rates_m3s[0] * (middles_s[0] - start_s)
    else:
        first_m3 = np.interp(start_s, middles_s, means_m3)
    return Steps(middles_s, rates_m3s), float(first_m3), window_s


def _check_frozen(station: Station, history: History, times_s: Floats, measured_m3: Floats) -> list[str]:
    """A historian that has lost the PLC may go on writing its last values."""
    changes_s = np.append(times_s[np.diff(measured_m3, prepend=np.nan) != 0], times_s[-1])
    longest = int(np.diff(changes_s).argmax())
    from_s, until_s = changes_s[longest : longest + 2].tolist()
    if until_s - from_s <= _LONGEST_GAP_S or np.diff(times_s.searchsorted([from_s, until_s]))[0] < 6:
        return []
    still = f"the level does not move for {duration(until_s - from_s)} from {station.calendar.iso(from_s)}"
    return [f"{history.file.name}: warning: {still}. If the signals were frozen, leave those days out."]


def _check_signs(
    station: Station, history: History, times_s: Floats, measured_m3: Floats, running: list[Steps]
) -> None:
    """One pump's signal may be the wrong way round, which the sum of them all can hide."""
    window_s = max(3 * float(np.median(np.diff(times_s))), 600)
    hours_run = [np.append(0.0, np.cumsum(steps.mean(times_s) * np.diff(times_s) / 3600)) for steps in running]
    level, *each = (np.diff(_block_means(times_s, sums, window_s)[1], 2) for sums in (measured_m3, *hours_run))
    if len(level) < 20:
        return
    pumps = np.column_stack(each)
    inverse = np.linalg.pinv(pumps, 1e-6)
    flows_m3h = inverse @ level
    doubts_m3h = 4 * np.std(level - pumps @ flows_m3h) * np.linalg.norm(inverse, axis=1)
    switches = (np.abs(pumps) > 1e-6).sum(axis=0) >= 4
    backwards = switches & (station.pump_sign * flows_m3h + doubts_m3h < -0.1 * np.abs(flows_m3h).max())
    for i in np.flatnonzero(backwards)[:1]:
        problem = f"the level moves the wrong way when {station.pumps.each[i].name} is said to run"
        raise InputError(f"{history.file.name}: {problem}. Check station.action, the level's unit, and that 1 is on.")


def _check_pumps(history: History, times_s: Floats, measured_m3: Floats, pumped_m3: Floats, scale: float) -> list[str]:
    """The level's slope must change at each start and stop, by as much as the station file says that a pump moves."""
    window_s = max(3 * float(np.median(np.diff(times_s))), 600)
    level, pumps = (np.diff(_block_means(times_s, m3, window_s)[1], 2) for m3 in (measured_m3, pumped_m3))
    if len(pumps) < 20 or np.count_nonzero(np.abs(pumps) > 1e-6) < 10:
        return []
    share = float(level @ pumps / (pumps @ pumps))
    doubt = 4 * float(np.std(level - share * pumps) / np.linalg.norm(pumps))
    if share + doubt < 0.25:
        problem = "the level does not answer the run signals as this station's would"
        raise InputError(f"{history.file.name}: {problem}. Check station.action, the level's unit, and that 1 is on.")
    if abs(share - 1) > 0.1 + doubt:
        moved = f"by the level, the pumps move {share:.0%} of what they are taken to"
        remedy = f"Check their flows and the reservoir's size, or try --pump-scale {share * scale:.2f}"
        return [f"{history.file.name}: warning: {moved}. {remedy}."]
    return []
