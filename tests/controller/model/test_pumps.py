from itertools import product

import pytest

from plant_sim.plant.plant import Plant, Truth
from tests.plants import JUNE, ROOT, station

EXAMPLES = ROOT / "deploy/examples"


def test_pumps_on_a_curve_meet_the_main_where_arithmetic_says():
    # Head is 60 - 200 Q for one pump, and 20 + 2000 Q^2 for the main.
    curve = '[{flow="0 L/s", head="60 m", power="40 kW"}, {flow="200 L/s", head="20 m", power="80 kW"}]'
    main = '{static_lift="20 m", friction="20 m", friction_at="100 L/s", lift_follows_level=false}'
    pumps = station(f"pumps[].curve={curve}", f"main={main}", path=EXAMPLES / "booster.toml").pumps
    assert pumps.duty((False, True, False), 2000) == pytest.approx((0.1, 60), rel=1e-4)
    assert pumps.duty((True, True, False), 2000)[0] == pytest.approx((-100 + 330_000**0.5) / 4000, rel=1e-4)


@pytest.mark.parametrize(("name", "action"), [("booster", "fill"), ("booster", "drain"), ("mine-sump", "drain")])
def test_the_controller_and_the_physics_agree_by_different_arithmetic(name, action):
    plant = station(f"station.action={action}", path=EXAMPLES / f"{name}.toml")
    water = Plant(plant, 1500, JUNE, 60, Truth(), 0).water
    for running, volume in product(product((False, True), repeat=3), (1100, 1777, 2400)):
        assert plant.pumps.duty(running, volume) == pytest.approx(water.duty(running, volume), rel=1e-3)


def test_a_filling_pump_delivers_less_as_the_level_rises():
    pumps = station(path=EXAMPLES / "booster.toml").pumps
    assert pumps.flow_m3s[1, -1] < 0.97 * pumps.flow_m3s[1, 0]


def test_measured_figures_are_interpolated_by_level():
    entries = [("K1", "0 m", 200), ("K1", "4 m", 300)]
    listed = ", ".join(f'{{pumps=["{p}"], level="{at}", flow="{q} L/s", power="300 kW"}}' for p, at, q in entries)
    pumps = station("station.max_running=1", f"combinations=[{listed}]").pumps
    assert pumps.duty((False, False, True), 700)[0] == pytest.approx(0.25)


def test_like_pumps_are_counted_not_enumerated():
    assert len(station().pumps.counts) == 4
    assert len(station("pumps.K2.power=310 kW").pumps.counts) == 6
