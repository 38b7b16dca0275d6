"""What the closed loop saves, against level control, a tuned timer and the floor."""

import math

from plant_sim.plant.plant import Truth
from tests.plants import DAY, ROOT, run, station, wrong_model

NO_RESERVE = "control.reserve=0 m3"
SEEDS = 5
EXAMPLES = {"booster": 2000, "mine-sump": 1000, "morning-reserve": 4000}  # and the volume at the start


def savings(report):
    """On each station file as it stands, and so with the default reserve."""
    _show(report, f"wrong model, {SEEDS} seeds", [run(station(), 14, wrong_model(seed)) for seed in range(SEEDS)])
    for name in EXAMPLES:
        _show(report, name, [_example(name)])


def no_reserve(report):
    """With the whole band to use."""
    for minutes, most in ((30, 1.11), (15, 1.06), (5, 1.025), (1, 1.01)):
        plant = station(NO_RESERVE, "control.margin=0 m3", f"control.sample={minutes} min")
        _show(report, f"exact model, {minutes} min", [run(plant, 14)], most)
    results = [run(station(NO_RESERVE), 14, wrong_model(seed)) for seed in range(SEEDS)]
    _show(report, f"wrong model, {SEEDS} seeds", results, 1.035, 10)
    for name in EXAMPLES:
        _show(report, name, [_example(name, NO_RESERVE)], 1.025)
    for price, best_cap in ((20, 43_481), (80, 71_124)):
        charge = f'tariff.demand_charge={{price_per_kw={price}, window="30 min", periods=["peak", "standard"]}}'
        result = run(station(NO_RESERVE, "reservoir.max_volume=6.5 ML", "control.sample=15 min", charge), 30)
        mpc, level, timer = result.mpc.total, result.level_control.total, result.timer_control.total
        text = f"R{mpc:,.0f}, {mpc / best_cap:.3f} times the best fixed cap; level R{level:,.0f}; timer R{timer:,.0f}"
        report.check(mpc <= 1.03 * best_cap and not result.mpc.minutes_out_of_band, f"R{price} per kW: {text}")


def _example(name, *settings):
    plant = station(*settings, path=ROOT / f"deploy/examples/{name}.toml")
    return run(plant, 7, Truth(level_noise_m3=3), "2025-06-02", EXAMPLES[name])


def _show(report, name, results, most_over_floor=math.inf, most_starts=math.inf):
    def span(values, form):
        return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))

    on_level = [r.saving(r.level_control) / r.level_control.corrected_total for r in results]
    on_timer = [r.saving(r.timer_control) / r.timer_control.corrected_total for r in results]
    over_floor = [r.mpc.energy_cost / r.floor_energy_cost for r in results]
    starts = [r.mpc.starts * DAY / r.span_s for r in results]
    outside = sum(r.mpc.minutes_out_of_band + r.mpc.motor_limit_breaches for r in results)
    report.check(
        not outside and min(on_level) > 0 and max(over_floor) <= most_over_floor and max(starts) <= most_starts,
        f"{name}: saves {span(on_level, '.1%')} on level control and {span(on_timer, '.1%')} on the timer; "
        f"{span(over_floor, '.3f')} times the floor; {span(starts, '.1f')} starts a day; "
        f"{outside:g} minutes outside the band or motor limits broken",
    )
