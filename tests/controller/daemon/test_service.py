"""The installed `pump-mpc run` as its own process, against `pump-sim serve`, in real time."""

import json
import random
import signal
import socket
import sqlite3
import time
from contextlib import closing
from datetime import datetime
from itertools import pairwise

import pytest

from tests.processes import PATIENCE_S, Bench, get, until


def test_the_plc_follows_the_daemon_and_falls_back_when_it_is_killed(tmp_path):
    bench = Bench(tmp_path)
    with bench.serve("--volume", "1299 m3") as plc, bench.daemon() as daemon:
        until(lambda: [event for event in plc.events("following the daemon") if event["running"]])
        before = len(plc.events("level control"))
        daemon.popen.kill()
        assert plc.wait_for("level control", before + 1)["running"]


def test_systemd_is_told_of_readiness_life_reloads_and_a_clean_stop_even_with_no_plc(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE_S)

        def hear(word):
            while word not in systemd.recv(999).decode():
                pass

        with Bench(tmp_path).daemon(
            env={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "400000"}
        ) as daemon:
            assert systemd.recv(99) == b"READY=1"
            daemon.wait_for("alarm raised", alarm="link_down")
            hear("WATCHDOG=1")
            assert get(daemon.wait_for("started")["page"] + "healthz") == (503, "the PLC is unreachable\n")
            daemon.popen.send_signal(signal.SIGHUP)
            hear("RELOADING=1")
            daemon.wait_for("reloaded")
            daemon.popen.terminate()
            hear("STOPPING=1")
            assert daemon.popen.wait(PATIENCE_S) == 0
    assert [json.loads(line) for line in daemon.log.read_text().splitlines()][-1]["event"] == "stopped"


def test_of_two_daemons_one_commands_and_the_other_takes_over_when_it_stops(tmp_path):
    bench = Bench(tmp_path)
    with bench.serve(), bench.daemon() as one, bench.daemon("--state-dir", tmp_path / "other") as two:
        standby = until(lambda: [d for d in (one, two) if d.events("alarm raised", alarm="other_daemon")])[0]
        pages = {daemon: daemon.wait_for("started")["page"] + "api/status" for daemon in (one, two)}

        def modes():
            return {daemon: json.loads(get(page)[1])["mode"] for daemon, page in pages.items()}

        until(lambda: sorted(modes().values()) == ["mpc", "plc"])
        count = len(standby.events("sample"))
        standby.wait_for("sample", count + 3)
        leader = next(daemon for daemon, mode in modes().items() if mode == "mpc")
        assert sorted(modes().values()) == ["mpc", "plc"]
        leader.popen.terminate()
        del pages[leader]
        assert until(lambda: list(modes().values()) == ["mpc"])


@pytest.mark.system
def test_fifty_kills_lose_no_committed_sample_and_neither_bump_a_pump_nor_cut_a_rest(tmp_path):
    # A tank that one pump empties and the inflow refills within seconds, and a PLC that outwaits a restart.
    small = "reservoir.area=7 m2", "reservoir.min_volume=4 m3", "reservoir.max_volume=26 m3", "control.margin=4 m3"
    limits = "pumps[].min_rest=8 s", "pumps[].min_run=8 s", "plc.fallback_after=60 s", "reservoir.inflow=31 ML/day"
    bench, rng = Bench(tmp_path, *small, *limits, "control.horizon=3 min", "control.start_cost=0"), random.Random(0)

    def rows():
        with closing(sqlite3.connect(f"file:{tmp_path}/state/history.sqlite3?mode=ro", uri=True)) as database:
            assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
            return database.execute("SELECT id, utc_s, trigger, running, wanted FROM samples ORDER BY id").fetchall()

    # The PLC is not told of the motor limits, so only the daemon can keep them.
    with bench.serve("--set", "pumps[].min_rest=0 s", "--set", "pumps[].min_run=0 s", "--volume", "15 m3") as plc:
        for kill in range(50):
            with bench.daemon() as daemon:
                daemon.wait_for("in control", mode="mpc") if kill % 5 == 0 else daemon.wait_for("started")
                time.sleep(rng.uniform(0, 0.8))  # the random moment
                committed = rows()
            assert rows()[: len(committed)] == committed
        changes = plc.events("following the daemon")

    takeovers = [(running, wanted) for _, _, trigger, running, wanted in rows() if trigger == "taking over"]
    assert len(takeovers) > 25 and len(changes) > 4
    for running, wanted in takeovers:  # none swaps one pump for another
        assert not {("1", "0"), ("0", "1")} <= set(zip(running, wanted, strict=True))
    for pump in ("K1", "K2", "K3"):
        times = [b["timestamp"] for a, b in pairwise(changes) if (pump in a["running"]) != (pump in b["running"])]
        assert all((b - a).total_seconds() >= 7.9 for a, b in pairwise(map(datetime.fromisoformat, times)))
