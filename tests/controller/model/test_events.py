import numpy as np

from tests.events import events
from tests.plants import HOUR, JUNE, station

HOURS = JUNE + HOUR * np.arange(7.0)


def test_the_strictest_limit_holds_and_is_met_by_the_time_that_it_begins():
    nightly = 'reservoir.limits=[{hours="05:00-06:00", max="0.9 ML"}]'
    reservoir = station(nightly, events((2, 4, {"max": "1 ML"}), (3, 3.5, {"max": "0.8 ML", "min": "1 m"}))).reservoir
    assert [reservoir.high.at(time) for time in HOURS] == [1300, 1300, 1000, 800, 1300, 900, 1300]
    low, high = reservoir.limits(HOURS)
    assert (low.tolist(), high.tolist()) == ([200, 200, 350, 350, 200, 200], [1300, 1000, 800, 800, 900, 900])
