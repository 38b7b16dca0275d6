"""How near shadow mode's estimate comes to what control really saves."""

from plant_sim.plant.plant import Truth
from tests.plants import DAY, JUNE, ROOT, station, wrong_model
from tests.watching import estimated_and_true

DAYS = 4


def shadow(report):
    cases = {"reference, wrong model": (station(), 700.0, wrong_model(1))}
    for name in ("booster", "mine-sump", "morning-reserve", "variable-speed"):
        plant = station("control.sample=15 min", path=ROOT / f"deploy/examples/{name}.toml")
        band_m3 = plant.reservoir.band_m3
        cases[name] = (
            plant,
            plant.reservoir.min_m3 + 0.7 * band_m3,
            Truth(level_noise_m3=band_m3 / 500, pump_scale=0.95),
        )
    for name, (plant, volume_m3, truth) in cases.items():
        estimated, true = estimated_and_true(plant, DAYS, volume=volume_m3, start=JUNE + DAY, truth=truth)
        report.check(abs(estimated - true) <= 0.03, f"{name}: estimates {estimated:.1%}, and control saves {true:.1%}")
