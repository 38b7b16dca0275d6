import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path

from controller.config.load import REFERENCE
from controller.control.poll import Now
from controller.control.state import resume
from controller.control.step import step
from controller.history import store
from tests.plants import station
from tests.rig import rig


async def test_a_week_with_restarts_and_faults_replays_without_a_difference(tmp_path, cli, monkeypatch):
    settings = "pumps[].min_rest=10 min", "plc.fallback_after=210 s", "plc.poll=1 min", "control.sample=15 min"
    async with rig(tmp_path, *settings) as r:
        r.wire_directly(monkeypatch)
        for day in range(7):
            r.plant.faults.out_of_auto = {day % 3} if day % 2 else set()
            r.plant.faults.level = lambda level: None
            (await r.polls(20)).plant.faults.level = None
            await (await r.polls(1410)).stop_daemon()
            for _ in range(10):
                r.plant.tick()
    command = ["pump-mpc", "replay", REFERENCE, "--state-dir", tmp_path / "state", "--json"]
    command += [word for setting in settings for word in ("--set", setting)]
    same = cli(*command)
    found = json.loads(same.stdout)
    assert (same.exit_code, found["differences"]) == (0, []) and found["samples"] >= 7 * 1430 // 15 - 7
    other = cli(*command, "--set", "control.start_cost=1000", "--end", "2025-06-03")
    assert other.exit_code == 1 and json.loads(other.stdout)["differences"]


def test_format_1_opens_whole(tmp_path):
    """The file is what release 0.1.0 wrote. Never regenerate it: add one for each new format."""
    with closing(sqlite3.connect(tmp_path / store.FILE_NAME)) as database:
        database.executescript(Path(__file__).with_name("format_1.sql").read_text())
    with closing(store.open_for_writing(tmp_path / store.FILE_NAME)) as database:
        memory, spot = store.read_memory(database)
        steps, alarms = (list(read(database, 0, math.inf)) for read in (store.read_steps, store.read_alarms))
    assert (len(steps), [alarm[1:4] for alarm in alarms]) == (5, [("raised", "pump_unavailable", "K3")])
    assert spot.known.values.tolist() == [0.25] * 24 and memory.ledger.today.energy > 0
    assert [motor.running for motor in memory.state.motors] == [True, True, False]
    now = Now(*(seconds + 60 for seconds in memory.state.now))
    assert step(station(), resume(station(), memory.state, now), steps[-1][1].readings, now)[1].plan
