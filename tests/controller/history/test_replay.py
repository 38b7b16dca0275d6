import json
import sqlite3
import zlib
from contextlib import closing

import pytest

from controller.config.load import REFERENCE
from controller.history import store
from tests.rig import rig


@pytest.mark.slow
async def test_a_day_with_restarts_and_faults_replay_without_a_difference(tmp_path, cli, monkeypatch):
    settings = "pumps[].min_rest=10 min", "plc.fallback_after=210 s", "plc.poll=1 min", "control.sample=15 min"
    async with rig(tmp_path, *settings) as r:
        r.wire_directly(monkeypatch)
        for day in range(3):
            r.plant.faults.out_of_auto = {day % 3} if day % 2 else set()
            r.plant.faults.level = lambda level: None
            (await r.polls(20)).plant.faults.level = None
            await (await r.polls(450)).stop_daemon()
            for _ in range(10):
                r.plant.tick()
    command = ["pump-mpc", "replay", REFERENCE, "--state-dir", tmp_path / "state", "--json"]
    command += [word for setting in settings for word in ("--set", setting)]
    same = cli(*command)
    found = json.loads(same.stdout)
    assert (same.exit_code, found["differences"]) == (0, []) and found["samples"] >= 3 * 470 // 15 - 3
    assert found["from_another_release"] == 0
    command.remove("--json")
    other = cli(*command, "--set", "control.reserve=0 m3", "--end", "2025-06-02")
    assert other.exit_code == 1 and "recorded  In control, it ran K" in other.stdout and "error" not in other.output


async def test_steps_whose_inner_values_have_changed_are_planned_again_from_what_is_stored(tmp_path, cli, monkeypatch):
    async with rig(tmp_path) as r:
        r.wire_directly(monkeypatch)
        await (await r.polls(300)).stop_daemon()
    with closing(sqlite3.connect(tmp_path / "state" / store.FILE_NAME)) as database, database:
        for number, data in database.execute("SELECT id, inputs FROM samples").fetchall():
            document = json.loads(zlib.decompress(data))
            del document["inner"]["state"]["planning"]["overdue"]
            data = zlib.compress(json.dumps(document).encode())
            database.execute("UPDATE samples SET inputs = ? WHERE id = ?", (data, number))
    found = json.loads(cli("pump-mpc", "replay", REFERENCE, "--state-dir", tmp_path / "state", "--json").stdout)
    assert found["from_another_release"] == found["samples"] >= 60 and len(found["differences"]) <= 3
