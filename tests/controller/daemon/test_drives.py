"""A station on drives, from its file to the PLC, the page, the history and a replay."""

import csv
import json

import pytest

from controller.web.status import status
from tests.curves import MONDAY
from tests.plants import ROOT
from tests.rig import rig

PATH = ROOT / "deploy/examples/variable-speed.toml"


async def test_a_speed_reaches_the_drive_the_page_and_the_history(tmp_path, cli):
    async with rig(tmp_path, path=PATH, start=MONDAY) as r:
        r.plant.water.volume_m3 = 2400
        await r.polls(12)
        speed = r.plant.speeds[0]
        shown = status(r.snapshot, 0.0)["pumps"][0]
        assert r.control == "mpc" and 0.6 < speed < 0.95
        assert (shown["speed"], shown["wanted_speed"]) == pytest.approx((speed, speed))

        r.plant.faults.stuck_speeds[0] = 1.0
        await r.polls(8)
        assert r.control == "mpc" and "it turns at 100%" in r.alarms["drive_not_following"]

    state = "--state-dir", tmp_path / "state"
    rows = list(csv.DictReader(cli("pump-mpc", "export", PATH, *state).stdout.splitlines()))
    assert {f"{100 * speed:.1f}", "100.0"} <= {row["P1 speed (%)"] for row in rows}
    settings = [word for setting in r.settings for word in ("--set", setting)]
    replayed = json.loads(cli("pump-mpc", "replay", PATH, *state, *settings, "--json").stdout)
    assert replayed["samples"] >= 4 and not replayed["differences"]
    slower = cli("pump-mpc", "replay", PATH, *state, *settings, "--set", "pumps[].speed.min=96%")
    assert slower.exit_code == 1 and f"P1 at {speed:.0%}" in slower.stdout
