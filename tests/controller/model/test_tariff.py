import time
from datetime import datetime

import numpy as np
import pytest

from controller.model.steps import Steps
from controller.model.tariff import Spot
from tests.plants import DAY, HOUR, JUNE, station

OFF, STANDARD, PEAK = 0.1187, 0.1411, 0.8205


def prices(plant, start, step_s, count):
    return plant.tariff.prices(datetime.fromisoformat(start).timestamp() + step_s * np.arange(count + 1.0)).tolist()


def test_prices_follow_the_stations_zone_not_the_hosts(monkeypatch):
    monkeypatch.setenv("TZ", "America/Anchorage")
    time.tzset()
    try:
        assert prices(station(), "2025-06-02T03:00Z", HOUR, 3) == [OFF, STANDARD, PEAK]
    finally:
        monkeypatch.undo()
        time.tzset()


def test_a_sample_that_straddles_a_change_pays_the_mean():
    assert prices(station(), "2025-06-02T06:15+02:00", HOUR, 2) == [pytest.approx(0.75 * STANDARD + 0.25 * PEAK), PEAK]


def test_the_season_changes_at_local_midnight():
    assert prices(station(), "2025-05-31T23:00+02:00", HOUR, 2) == [0.1049, OFF]


@pytest.mark.parametrize(
    ("midnight", "dear_hours"), [("2025-03-30T00:00+01:00", [2]), ("2025-10-26T00:00+02:00", [2, 3, 4])]
)
def test_a_window_loses_or_gains_an_hour_when_the_clocks_change(midnight, dear_hours):
    tariff = (
        '{currency="EUR", default_period="a", price_per_kwh={a=0, b=1}, windows=[{period="b", hours="02:00-04:00"}]}'
    )
    plant = station("station.timezone=Europe/Berlin", f"tariff={tariff}")
    assert np.flatnonzero(prices(plant, midnight, HOUR, 8)).tolist() == dear_hours


@pytest.mark.parametrize(
    ("day", "price"), [("06-13", PEAK), ("06-14", OFF), ("06-16", OFF), ("06-17", PEAK), ("06-18", OFF)]
)
def test_weekends_public_holidays_and_listed_dates(day, price):
    holidays = 'tariff.holidays={country="ZA", dates=[2025-06-18], treat_as="sat"}'  # the 16th is Youth Day
    assert prices(station('tariff.windows[].days=["mon-fri"]', holidays), f"2025-{day}T08:00+02:00", HOUR, 1) == [price]


def test_market_prices_add_to_the_network_charge_and_are_forecast_from_recent_days():
    known = Steps(JUNE + DAY / 2 * np.arange(5.0), np.array([1.0, -2.0, 3.0, 4.0]))
    plant = station().with_spot(Spot(known, 0))
    assert prices(plant, "2025-06-01T23:00+02:00", HOUR, 2) == pytest.approx([-2 + OFF, 3 + OFF])
    assert prices(plant, "2025-06-05T23:00+02:00", HOUR, 2) == pytest.approx([1 + OFF, 2 + OFF])
