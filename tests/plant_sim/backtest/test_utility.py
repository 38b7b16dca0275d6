"""The simulator's invoice and the daemon's own bill, each against NREL's model. `make bench` tries many more."""

import numpy as np
import pytest

from plant_sim.backtest.utility import invoice
from tests import sam
from tests.sites import controlled

_AGREED = 1e-4


def agree(plant, rates, pumps_kw, site_kw):
    theirs = sam.sams_bills(rates, pumps_kw, site_kw)
    assert sam.simulators_bills(plant, pumps_kw, site_kw) == pytest.approx(theirs, rel=_AGREED)
    assert sam.daemons_bill(plant, pumps_kw + site_kw, month=1) == pytest.approx(theirs[0], rel=_AGREED)


@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(sam.pairings())), ids=str)
def test_every_month_of_a_seeded_tariff_agrees(seed, kinds):
    others = sam.OTHER_KINDS[seed % 4], sam.OTHER_KINDS[seed % 7]
    agree(*sam.seeded_case(seed, (*kinds, *others)))


def test_quarter_hours_agree():
    agree(*sam.seeded_case(0, ("time of use", "net billing", "timed demand", "ratchet"), per_hour=4))


@pytest.mark.parametrize("seed", [*range(6), 11])  # the last has panels and net billing
def test_a_urdb_record_agrees_with_the_models_own_reading_of_it(seed, tmp_path):
    agree(*sam.record_case(seed, tmp_path / "rate.json"))


def test_the_daemons_own_trace_agrees():
    plant, rates, *_ = sam.seeded_case(1, ("time of use", "no panels", "flat demand", "timed demand"), per_hour=4)
    trace, year_kw = controlled(plant, 0.5, start=sam.NEW_YEAR, volume=700.0), np.zeros(4 * 8760)
    year_kw[:48] = trace.power_kw.reshape(48, -1).mean(axis=1)
    theirs = sam.sams_bills(rates, year_kw, np.zeros_like(year_kw))[0]
    assert invoice(plant, trace.edges_s, trace.power_kw).total == pytest.approx(theirs, rel=_AGREED)
    assert theirs > 0


def test_a_monthly_minimum_counts_towards_the_yearly_one():
    plant, rates, *powers = sam.seeded_case(2, ("flat", "net metering", "monthly minimum", "yearly minimum"))
    agree(plant, rates, *powers)
    assert sam.simulators_bills(plant, *powers).sum() == pytest.approx(plant.tariff.minimum_per_year)
    assert sam.simulators_bills(plant, *powers).min() == pytest.approx(plant.tariff.minimum_per_month)
