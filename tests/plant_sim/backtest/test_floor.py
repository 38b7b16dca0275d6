"""Each floor here can be worked out in the head: one day, 1,000 m3 for each kWh, and a dear afternoon."""

import numpy as np
import pytest

from plant_sim.backtest.floor import find_floor
from plant_sim.plant.trace import Trace
from tests.plants import HOUR, JUNE, station

PLANT = (
    'pumps=[{name="A", flow="1000 m3/h", power="100 kW"}, {name="B", flow="1000 m3/h", power="100 kW"}, '
    '{name="C", flow="1000 m3/h", power="100 kW"}]',
    'reservoir={min_volume="1000 m3", max_volume="13000 m3", area="2000 m2", inflow="1000 m3/h"}',
    'tariff={currency="ZAR", default_period="low", price_per_kwh={low=1, high=3}, '
    'windows=[{period="high", hours="06:00-18:00"}]}',
)


def floor(*settings, reserve_m3=0.0, site_kw=0.0, volume_m3=1000.0):
    """Beside a trace in which one pump just meets the inflow all day."""
    ticks = 24
    running = np.tile([True, False, False], (ticks, 1))
    flat = np.ones(ticks)
    trace = Trace.of(JUNE, HOUR, np.full(ticks + 1, volume_m3), running, 100 * flat, flat / 3.6, site_kw * flat)
    return find_floor(station(*PLANT, *settings), trace, 1.0, np.full(ticks + 1, reserve_m3))


def test_with_room_for_the_dear_hours_all_is_pumped_in_the_cheap_ones():
    assert floor() == pytest.approx((2400, 2400))


def test_a_reserve_moves_that_much_pumping_into_the_dear_hours():
    assert floor(reserve_m3=3000) == pytest.approx((2400 + 300 * 2, 2400))


def test_the_floor_may_stay_in_the_reserve_as_far_as_the_trace_did():
    assert floor(reserve_m3=9000, volume_m3=7000).energy_cost == pytest.approx(2400 + 600 * 2)


def test_the_floor_keeps_min_running():
    assert floor("station.min_running=1").energy_cost == pytest.approx(1200 + 1200 * 3)


def test_the_floor_has_no_use_of_a_pump_that_an_event_takes_out():
    event = 'events=[{name="works", from="2025-06-01 18:00", until="2025-06-02 00:00", pumps_out=["C"]}]'
    assert floor(event).energy_cost == pytest.approx(2400 + 600 * 2)


def test_the_floor_includes_what_the_rest_of_the_site_pays():
    assert floor(site_kw=10.0).energy_cost == pytest.approx(2400 + 120 + 120 * 3)
