import pickle
from dataclasses import replace

import pytest

from plant_sim.backtest import baselines
from plant_sim.backtest.baselines import Course
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.loop import on_virtual_time
from plant_sim.plant.plant import Truth
from tests.plants import JUNE, station


@pytest.fixture(scope="module")
def course():
    plant = station('tariff.holidays={country="ZA"}')
    return Course(on_virtual_time(plant), 400.0, JUNE, 60.0, Truth(), stagger_s=0.0, ticks=1440)


@pytest.fixture(scope="module")
def guessed(course):
    return pickle.loads(pickle.dumps(baselines.guess(course)))  # as it comes from the other process


def settled(course, guessed, given, more_m3=0.0, dearer=1.0, minutes=0.0):
    mpc = replace(make_bill(course.station, guessed.level_trace), minutes_out_of_band=minutes)
    terms = guessed.terms
    return baselines.settle(course, given, terms.reserve_m3 + more_m3, terms.water_per_m3 * dearer, mpc)


def test_a_good_guess_is_kept_and_is_what_one_core_would_have_found(course, guessed):
    assert settled(course, guessed, guessed, more_m3=1) is guessed
    assert settled(course, guessed, None, more_m3=1).timer.sets == guessed.timer.sets


@pytest.mark.parametrize("surprise", [{"more_m3": 100}, {"dearer": 0.5}, {"minutes": 30}])
def test_a_wrong_guess_is_tuned_again(course, guessed, surprise):
    assert settled(course, guessed, guessed, **surprise).terms != guessed.terms
