import numpy as np

from tests.events import CUT, events
from tests.plants import HOUR, JUNE, station

HOURS = JUNE + HOUR * np.arange(7.0)


def test_the_strictest_limit_holds_and_is_met_by_the_time_that_it_begins():
    nightly = 'reservoir.limits=[{hours="05:00-06:00", max="0.9 ML"}]'
    reservoir = station(nightly, events((2, 4, {"max": "1 ML"}), (3, 3.5, {"max": "0.8 ML", "min": "1 m"}))).reservoir
    assert [reservoir.high.at(time) for time in HOURS] == [1300, 1300, 1000, 800, 1300, 900, 1300]
    low, high = reservoir.limits(HOURS)
    assert (low.tolist(), high.tolist()) == ([200, 200, 350, 350, 200, 200], [1300, 1000, 800, 800, 900, 900])


def test_pumps_out_add_up_and_the_lowest_power_holds():
    calendar = station(events((1, 3, {"pumps_out": "K1", "max_power": "0.3 MW"}), (2, 4, CUT | {"pumps_out": "K2"})))
    assert [calendar.events.pumps_out_at(time) for time in HOURS[:5]] == [set(), {0}, {0, 1}, {1}, set()]
    assert [calendar.events.max_power_kw_at(time) for time in HOURS[:5]] == [np.inf, 300, 0, 0, np.inf]
