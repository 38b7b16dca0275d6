"""What `check` finds in tags that exist, and still cannot do their job."""

import pytest

from controller.plc import probe
from tests.plants import ROOT
from tests.rig import rig


@pytest.mark.parametrize(
    ("tag", "full_speed", "says"),
    [
        ("holding:210", 50, None),
        ("holding:210*0.001", 1, None),
        ("holding:210:float32", 1, None),
        ("holding:210", 1, "too coarse"),
        ("holding:210*5", 100, "too coarse"),
        ("holding:210*0.01", 1480, "holds at most 655.35"),
    ],
)
async def test_a_speed_set_point_must_hold_the_rated_speed_in_fine_steps(tmp_path, monkeypatch, tag, full_speed, says):
    monkeypatch.setattr(probe, "_WATCH_S", 0)
    settings = f"pumps[0].tags.speed_command={tag}", f"pumps[0].tags.full_speed={full_speed}"
    async with rig(tmp_path, *settings, path=ROOT / "deploy/examples/variable-speed.toml", protocol="modbus") as r:
        (found,) = [one for one in await probe.check_tags(r.station) if one.subject.endswith("speed_command")]
    assert found.ok if says is None else not found.ok and says in found.text
