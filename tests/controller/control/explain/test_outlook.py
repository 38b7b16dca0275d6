import pytest

from controller.control.explain.outlook import outlooks
from tests.events import CUT, events
from tests.plants import DAY, HOUR, JUNE, station

FILL = "station.action=fill", "reservoir.inflow=0 ML/day", "reservoir.outflow=25 ML/day"


@pytest.mark.parametrize(("settings", "limit"), [((), "upper"), (FILL, "lower")])
def test_a_band_of_63_minutes_rides_out_an_hour_and_not_two(settings, limit):
    hour, two = outlooks(station(*settings, events((10, 11, CUT), (20, 22, CUT))), JUNE)
    assert hour.holds and "with 0.06 ML to spare" in hour.sentence
    assert not two.holds
    assert f"the {limit} limit is passed by Sun 2025-06-01 21:05, and at worst by 0.98 ML" in two.sentence


def test_one_pump_of_three_may_be_out_for_good_but_two_only_for_a_while():
    one, two = {"pumps_out": ["K1"]}, {"pumps_out": ["K1", "K2"]}
    plant = station(events((1, 9000, one), (9100, 9108, two), (9200, 9210, two)))
    assert [seen.holds for seen in outlooks(plant, JUNE)] == [True, True, False]


def test_an_event_that_can_be_held_alone_may_follow_another_too_closely():
    plant = station(events((10, 11, CUT), (11.25, 12.25, CUT)))
    assert [seen.holds for seen in outlooks(plant, JUNE)] == [True, False]


def test_a_limit_that_the_inflow_cannot_restore_in_time_is_found():
    drained_then_full = events((1, 10, {"max": "0.3 ML"}), (10.5, 12, {"min": "1.2 ML"}))
    assert "the lower limit is passed" in outlooks(station(drained_then_full), JUNE)[1].sentence


def test_only_what_is_left_of_an_event_counts():
    plant = station(events((10, 15, CUT)))
    assert [seen.holds for seen in outlooks(plant, JUNE + 14.5 * HOUR)] == [True]
    assert outlooks(plant, JUNE + DAY) == []
