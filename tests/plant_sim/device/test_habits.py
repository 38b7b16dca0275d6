import re
from dataclasses import fields

import pytest

from controller.errors import InputError
from plant_sim.device.habits import Device
from tests.plants import ROOT


def test_the_manual_lists_every_habit_as_the_command_takes_it():
    tables = (ROOT / "docs/connecting.md").read_text().partition("## Rehearse a bad PLC")[2]
    options = [re.sub("=[NS]$", "=7", option) for option in re.findall(r"`(\w+=\w+)`", tables)]
    device = Device.from_options(options)
    assert [field.name for field in fields(Device) if getattr(device, field.name) == field.default] == []


@pytest.mark.parametrize("option", ["lag", "read_lag_s=-1", "read_lag_s=nan", "sign_only=yes", "level_status=stuck"])
def test_a_bad_option_is_refused_with_those_that_would_do(option):
    with pytest.raises(InputError, match=f"--device {option}: write it like one of"):
        Device.from_options([option])
