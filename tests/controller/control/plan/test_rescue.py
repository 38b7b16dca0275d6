import numpy as np
import pytest

from controller.control.learn.margin import Margin
from controller.control.plan import rescue
from controller.control.plan.locks import Lock
from controller.control.plan.planner import Situation, make_plan
from controller.control.poll import Now
from controller.control.state import first_state
from tests.plants import JUNE, run, station, wrong_model


@pytest.mark.parametrize(("minutes", "max_m3"), [(60, 1300), (60, 700), (15, 400)])
def test_the_band_is_held_where_one_pump_crosses_it_in_about_a_sample(minutes, max_m3):
    plant = station(f"control.sample={minutes} min", f"reservoir.max_volume={max_m3} m3")
    result = run(plant, 2, wrong_model(0, 2), volume=300.0)
    assert (result.mpc.minutes_out_of_band, result.alarms) == (0, {})


def test_the_margin_gives_way_before_a_rest_spills_the_reservoir():
    # The one pump must rest while 850 m3 arrives: that fits the band, but not within its margins.
    plant = station('pumps=[{name="K", flow="44 ML/day", power="600 kW", min_rest="45 min"}]')
    state = first_state(plant, Now(JUNE, 0.0))
    now = Situation(JUNE, JUNE + 7200, 520.0, state.flows, Margin(300.0, 0.0), [Lock(True, 0.0)], state.demand)
    assert make_plan(plant, now).stray_m3.max() > 50
    assert not np.any(rescue.safest_plan(plant, now).stray_m3)
