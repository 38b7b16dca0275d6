"""The emulated machine, as checks.py sees it from inside. It has only Python's standard library."""

import json
import re
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

UNIT = "pump-mpc@r1"
STATION = Path("/etc/pump-mpc/r1.toml")
PASSWORD = "only root may read this"
BENCH = Path("/srv/plc/opt/pump-mpc")  # a copy of the release, which serves the simulated PLC
PATIENCE_S = 150  # only ever reached by a failure


def attempt(*command):
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def run(*command):
    result = attempt(*command)
    assert result.returncode == 0, f"{command}: {result.stdout}"
    return result.stdout


def until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(2)
    return value


def show(name, unit=UNIT):
    return run("systemctl", "show", "--value", "--property", name, unit).strip()


def until_status(words):
    until(lambda: words in show("StatusText"), f"the status to say {words!r}")


def journal(*options, unit=UNIT):
    run("journalctl", "--sync")
    return run("journalctl", "--quiet", "--no-pager", "--output=cat", "--unit", unit, *options)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def page():
    with urllib.request.urlopen("http://127.0.0.1:8080/api/status", timeout=60) as response:
        return json.load(response)


def plc_follows():
    """By the PLC's own log."""
    return re.findall("following the daemon|level control", journal(unit="plc"))[-1:] == ["following the daemon"]


def sound_station():
    """The release's reference plant, with a signed and encrypted link and a password."""
    text = next(BENCH.glob("lib/*/site-packages/controller/config/reference.toml")).read_text()
    secure = 'security = "Basic256Sha256"\nusername = "mpc"\ntimeout = "15 s"'
    return text.replace('security = "none"', secure).replace('sample = "5 min"', 'sample = "1 min"')


def commission():
    STATION.write_text(sound_station())
    STATION.with_suffix(".password").touch(0o600)
    STATION.with_suffix(".password").write_text(PASSWORD)
    run("pump-mpc", "cert", STATION)
    # The PLC has a folder of its own, so that the checks can spoil the daemon's files.
    run("cp", "-a", STATION.parent, "/srv/plc/station")
    start_plc()
    run("cp", "/srv/plc/station/pump-sim.der", STATION.with_suffix(".server.der"))


def start_plc():
    served = journal(unit="plc").count('"serving"')
    run("systemd-run", "--collect", "--unit=plc", BENCH / "bin/pump-sim", "serve", "/srv/plc/station/r1.toml")
    until(lambda: journal(unit="plc").count('"serving"') > served, "the PLC to serve")


def take_control():
    """From whatever the last check left, whether it passed or not."""
    if show("ActiveState", "plc") != "active":
        start_plc()
    run("systemctl", "start", UNIT)
    until_status("pump-mpc is in control")
    until(plc_follows, "the PLC to follow")


def put_right():
    STATION.write_text(sound_station())
    STATION.with_suffix(".password").write_text(PASSWORD)
    attempt("systemctl", "revert", UNIT)
    attempt("systemctl", "stop", UNIT)
