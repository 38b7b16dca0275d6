"""The installed `pump-mpc run` as its own process, against `pump-sim serve`, in real time."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile

import pytest

from tests.plants import ROOT
from tests.processes import PATIENCE_S, Bench, get, until

pytestmark = pytest.mark.slow


def test_the_plc_follows_the_daemon_and_falls_back_when_it_is_killed(tmp_path):
    bench = Bench(tmp_path)
    with bench.serve("--volume", "1299 m3") as plc, bench.daemon() as daemon:
        daemon.wait_for("in control", mode="mpc")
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


def test_the_units_reload_command_fails_on_a_bad_file_and_succeeds_once_it_is_mended(tmp_path):
    unit = (ROOT / "deploy/pump-mpc@.service").read_text()
    module = re.search(r"ExecReload=\S+/python -I -m (\S+)", unit)[1]
    sound, station = (ROOT / "controller/config/reference.toml").read_text(), tmp_path / "r1.toml"
    station.write_text(sound)
    with tempfile.TemporaryDirectory() as folder:
        env = {"RUNTIME_DIRECTORY": folder}

        def reload(text):
            station.write_text(text)
            command = sys.executable, "-m", module
            return subprocess.run(command, env=os.environ | env, capture_output=True, text=True, timeout=PATIENCE_S)

        with Bench(tmp_path, station=station).daemon(env=env) as daemon:
            daemon.wait_for("started")
            refused = reload(sound.replace("350 m2", "350 kW"))
            assert refused.returncode == 1 and "reservoir.area" in refused.stderr
            assert reload(sound).returncode == 0 and daemon.events("reloaded")
