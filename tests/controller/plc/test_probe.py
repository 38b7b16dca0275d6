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


@pytest.mark.parametrize(("reading", "ok"), [(-9e-20, False), (3e-7, False), (0.0, True), (0.002, True)])
async def test_a_level_that_swapped_words_make_nearly_zero_is_a_problem(tmp_path, monkeypatch, reading, ok):
    monkeypatch.setattr(probe, "_WATCH_S", 0)
    async with rig(tmp_path, protocol="modbus") as r:
        r.plant.faults.level = lambda level: reading
        r.server.tick()
        (found,) = [one for one in await probe.check_tags(r.station) if one.subject == "plc.tags.level"]
    assert found.ok if ok else not found.ok and "plc.word_order" in found.text
