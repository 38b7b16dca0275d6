import re

import pytest

from controller.control.explain.summary import summarise
from controller.control.plan.replan import plan_from_rest
from tests.plants import JUNE, station


def explained(start, reserve="0 m3"):
    plant = station(f"control.reserve={reserve}", "control.start_cost=0")
    return [change["text"] for change in summarise(plant, plan_from_rest(plant, 400, start), [])["changes"]]


def test_each_change_is_explained_in_plain_words():
    assert explained(JUNE)[2:5] == [
        "K1 stops at 05:45, to stay above the lower limit",
        "K3 starts at 06:50, to make room before the 07:00 peak",
        "K2 stops at 07:00, to avoid the 07:00 peak",
    ]
    assert any(text.endswith("to keep the reserve") for text in explained(JUNE, "auto"))


@pytest.mark.parametrize("late_s", [20, 130, 280])
def test_a_plan_made_between_samples_names_the_tariffs_own_times(late_s):
    named = set(re.findall(r"the (\d\d:\d\d \S+)", " ".join(explained(JUNE + late_s))))
    assert "07:00 peak" in named and named <= {"07:00 peak", "10:00 standard", "18:00 peak", "22:00 off-peak"}
