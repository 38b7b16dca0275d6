"""What the closed loop saves, against level control and the floor."""

from plant_sim.plant.plant import Truth
from tests.plants import ROOT, run, station, wrong_model


def savings(report):
    def show(name, results, most=float("inf"), most_starts=float("inf")):
        def span(figure, form):
            values = [figure(result) for result in results]
            return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))

        def over_floor(result):
            return result.mpc.energy_cost / result.floor_energy_cost

        def daily_starts(result):
            return result.mpc.starts * 86_400 / (result.trace.edges_s[-1] - result.trace.edges_s[0])

        outside = sum(result.mpc.minutes_out_of_band + result.mpc.motor_limit_breaches for result in results)
        saved = span(lambda result: 1 - result.mpc.total / result.level_control.total, ".1%")
        report.check(
            not outside and all(over_floor(r) <= most and daily_starts(r) <= most_starts for r in results),
            f"{name}: saves {saved}; {span(over_floor, '.3f')} times the floor; "
            f"{span(daily_starts, '.1f')} starts a day; {outside:g} minutes outside the band or motor limits broken",
        )

    for minutes, most in ((30, 1.11), (15, 1.06), (5, 1.025), (1, 1.01)):
        plant = station("control.margin=0 m3", f"control.sample={minutes} min")
        show(f"exact model, {minutes} min", [run(plant, 14)], most)
    show("wrong model, 20 seeds", [run(station(), 14, wrong_model(seed)) for seed in range(20)], 1.035, 10)
    for name, volume in (("booster", 2000), ("mine-sump", 1000), ("morning-reserve", 4000)):
        plant = station(path=ROOT / f"deploy/examples/{name}.toml")
        show(name, [run(plant, 7, Truth(level_noise_m3=3), "2025-06-02", volume)])
    for price, best_cap in ((20, 43_481), (80, 71_124)):
        charge = f'tariff.demand_charge={{price_per_kw={price}, window="30 min", periods=["peak", "standard"]}}'
        result = run(station("reservoir.max_volume=6.5 ML", "control.sample=15 min", charge), 30)
        mpc, level_control = result.mpc.total, result.level_control.total
        text = f"R{mpc:,.0f}, {mpc / best_cap:.3f} times the best fixed cap; level control R{level_control:,.0f}"
        report.check(mpc <= 1.03 * best_cap and not result.mpc.minutes_out_of_band, f"R{price} per kW: {text}")
