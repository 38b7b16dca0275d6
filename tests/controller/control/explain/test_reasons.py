import re

import pytest

from controller.control.explain.summary import summarise
from controller.control.plan.replan import plan_from_rest
from tests.plants import JUNE, station


def explained(start):
    return [change["text"] for change in summarise(station(), plan_from_rest(station(), 400, start), [])["changes"]]


def test_each_change_is_explained_in_plain_words():
    assert explained(JUNE)[1:3] == [
        "K2 starts at 05:40, to make room before the 07:00 peak",
        "K1 stops at 07:00, to avoid the 07:00 peak",
    ]


@pytest.mark.parametrize("late_s", [20, 130, 280])
def test_a_plan_made_between_samples_names_the_tariffs_own_times(late_s):
    named = set(re.findall(r"the (\d\d:\d\d \S+)", " ".join(explained(JUNE + late_s))))
    assert "07:00 peak" in named and named <= {"07:00 peak", "10:00 standard", "18:00 peak", "22:00 off-peak"}
