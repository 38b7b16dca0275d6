"""MPC, level control, a tuned timer and the floor, side by side on the same plant."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.model.station import Station
from controller.solver.problem import Floats
from plant_sim.backtest import baselines
from plant_sim.backtest.baselines import Baselines, Course, run_alone
from plant_sim.backtest.bill import make_bill, water_price
from plant_sim.backtest.floor import find_floor
from plant_sim.backtest.loop import Loop
from plant_sim.backtest.other_core import meanwhile
from plant_sim.backtest.result import Result
from plant_sim.plant.plant import Truth
from plant_sim.plant.trace import Trace

__all__ = ["MpcRun", "Result", "backtest", "compare", "run_alone"]

_NOTED_EVERY = 30  # ticks between looks at the reserve, which changes slowly
_PROGRESS_STEPS = 200


class MpcRun(NamedTuple):
    trace: Trace
    reserve_m3: Floats  # at each edge of the trace
    refused_starts: int
    alarms: dict[str, int]


def backtest(
    station: Station,
    volume_m3: float,
    start_s: float,
    end_s: float,
    truth: Truth,
    progress: Callable[[float], None] | None = None,
    recorded: Trace | None = None,
) -> Result:
    """`progress` is told the share that is done. `recorded` is what really ran in the same hours."""
    loop = Loop(station, volume_m3, start_s, truth)
    course = Course.ahead_of(loop.plant, max(round((end_s - start_s) / loop.plant.tick_s), 1))
    with meanwhile(lambda: baselines.guess(course)) as guessed:
        run = _run_mpc(loop, course.ticks, progress)
        return compare(course, run, guessed(), recorded)


def _run_mpc(loop: Loop, ticks: int, progress: Callable[[float], None] | None) -> MpcRun:
    trace, alarms, reserves_m3 = loop.plant.record(), Counter[str](), []
    for tick in range(ticks):
        if events := loop.poll().events:
            alarms.update(event.entry.code for event in events if event.raised)
        if tick % _NOTED_EVERY == 0:
            reserves_m3.append(loop.state.planning.reserve_m3)
        if progress and tick % (ticks // _PROGRESS_STEPS + _NOTED_EVERY) == 0:
            progress(tick / ticks)
    reserve_m3 = np.array(reserves_m3)[np.minimum(np.arange(ticks + 1), ticks - 1) // _NOTED_EVERY]
    return MpcRun(trace, reserve_m3, loop.plant.program.refused_starts, dict(alarms))


def compare(course: Course, run: MpcRun, guessed: Baselines | None = None, recorded: Trace | None = None) -> Result:
    """Put the baselines through the same course as MPC, and price them all."""
    station, scale, trace = course.station, course.truth.pump_scale, run.trace
    water_per_m3, reserve_m3 = water_price(station, trace), float(run.reserve_m3.mean())
    with ThreadPoolExecutor(2) as pool:  # HiGHS releases the GIL
        floor = pool.submit(find_floor, station, trace, scale, run.reserve_m3)
        direct = None
        if station.pumps.has_drives:
            on_line = replace(station, pumps=station.pumps.without_drives())
            direct = pool.submit(find_floor, on_line, trace, scale, run.reserve_m3)
        mpc = make_bill(station, trace, run.refused_starts, water_per_m3)
        others = baselines.settle(course, guessed, reserve_m3, water_per_m3, mpc)
    return Result(
        station=station,
        truth=course.truth,
        mpc=mpc,
        level_control=make_bill(station, others.level_trace, water_per_m3=water_per_m3),
        timer_control=make_bill(station, others.timer_trace, water_per_m3=water_per_m3),
        recorded=make_bill(station, recorded, water_per_m3=water_per_m3) if recorded else None,
        trace=trace,
        level_trace=others.level_trace,
        timer_trace=others.timer_trace,
        recorded_trace=recorded,
        timer=others.timer,
        floor_energy_cost=floor.result().energy_cost,
        floor_without_drives=direct.result().energy_cost if direct else None,
        reserve_m3=reserve_m3,
        reserve_cost=floor.result().energy_cost - floor.result().without_reserve,
        start_cost=others.terms.start_cost,
        water_per_m3=water_per_m3,
        alarms=run.alarms,
    )
