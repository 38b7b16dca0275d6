"""MPC, level control, a tuned timer and the floor, side by side on the same plant."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from controller.control.learn import reservoir
from controller.control.plan.problem import start_cost
from controller.model.station import Station
from controller.solver.problem import Floats
from plant_sim.backtest.bill import make_bill, water_price
from plant_sim.backtest.floor import find_floor
from plant_sim.backtest.loop import Loop
from plant_sim.backtest.result import Result
from plant_sim.backtest.timer.tune import Terms, tune
from plant_sim.plant.plant import Plant, Truth
from plant_sim.plant.trace import Trace

__all__ = ["Result", "backtest", "compare", "run_alone"]

_NOTED_EVERY = 30  # ticks between looks at the reserve and the progress, which both change slowly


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
    loop, alarms, reserves_m3 = Loop(station, volume_m3, start_s, truth), Counter[str](), []
    trace, ticks = loop.plant.record(), max(round((end_s - start_s) / loop.plant.tick_s), 1)
    for tick in range(ticks):
        if events := loop.poll().events:
            alarms.update(event.entry.code for event in events if event.raised)
        if tick % _NOTED_EVERY == 0:
            reserves_m3.append(loop.state.planning.reserve_m3)
            if progress:
                progress(tick / ticks)
    reserve_m3 = np.array(reserves_m3)[np.minimum(np.arange(ticks + 1), ticks - 1) // _NOTED_EVERY]
    return compare(loop.plant, trace, alarms, reserve_m3, recorded)


def compare(
    plant: Plant, trace: Trace, alarms: dict[str, int], reserve_m3: Floats | None = None, recorded: Trace | None = None
) -> Result:
    """Run the baselines through the same hours as this plant, and price them all.

    `reserve_m3` is what MPC kept, at each edge of the trace. By default it is what MPC keeps before it has learned.
    """
    station, scale, ticks = plant.station, plant.truth.pump_scale, len(trace.power_kw)
    if reserve_m3 is None:
        known = reservoir.first_knowledge(station, trace.start_s)
        reserve_m3 = np.full(ticks + 1, reservoir.reserve_m3(station, known, trace.start_s))
    water_per_m3 = water_price(station, trace)

    def afresh(variant: Station) -> Plant:
        volume_m3 = float(trace.volume_m3[0])
        return Plant(variant, volume_m3, trace.start_s, trace.tick_s, plant.truth, plant.program.stagger_s)

    with ThreadPoolExecutor(1) as other_core:  # HiGHS releases the GIL
        floor = other_core.submit(find_floor, station, trace, scale, reserve_m3)
        direct = None
        if station.pumps.has_drives:
            on_line = replace(station, pumps=station.pumps.without_drives())
            direct = other_core.submit(find_floor, on_line, trace, scale, reserve_m3)
        mpc = make_bill(station, trace, plant.program.refused_starts, water_per_m3)
        level_trace = run_alone(afresh(station), ticks)
        level_control = make_bill(station, level_trace, water_per_m3=water_per_m3)
        terms = Terms(
            reserve_m3=float(reserve_m3.mean()),
            start_cost=start_cost(station, station.tariff.prices(trace.edges_s)),
            water_per_m3=water_per_m3,
            minutes_out_of_band=max(mpc.minutes_out_of_band, level_control.minutes_out_of_band),
        )
        timer = tune(afresh(station), ticks, terms)
        timer_trace = run_alone(afresh(replace(station, timer=timer)), ticks)
    return Result(
        station=station,
        truth=plant.truth,
        mpc=mpc,
        level_control=level_control,
        timer_control=make_bill(station, timer_trace, water_per_m3=water_per_m3),
        recorded=make_bill(station, recorded, water_per_m3=water_per_m3) if recorded else None,
        trace=trace,
        level_trace=level_trace,
        timer_trace=timer_trace,
        recorded_trace=recorded,
        timer=timer,
        floor_energy_cost=floor.result().energy_cost,
        floor_without_drives=direct.result().energy_cost if direct else None,
        reserve_m3=terms.reserve_m3,
        reserve_cost=floor.result().energy_cost - floor.result().without_reserve,
        start_cost=terms.start_cost,
        water_per_m3=water_per_m3,
        alarms=dict(alarms),
    )


def run_alone(plant: Plant, ticks: int) -> Trace:
    """With no daemon, so that the PLC's own level control has the pumps."""
    trace = plant.record()
    for _ in range(ticks):
        plant.tick()
    return trace
