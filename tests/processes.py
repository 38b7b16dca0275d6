"""The installed commands, as processes of their own."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

BIN = Path(sys.executable).parent
PATIENCE_S = 120  # only ever reached by a failure; a first run may have to compile


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def get(url):
    """(status, text), or (None, "") if nothing answers."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


class Process:
    """It logs JSON lines to a file, and is killed on leaving a `with`."""

    def __init__(self, folder, program, *arguments, env=None, **options):
        self.log = folder / f"{Path(program).name}-{len(list(folder.glob('*.log')))}.log"
        with self.log.open("w") as log:
            command, env = [BIN / program, *map(str, arguments)], os.environ | (env or {})
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, env=env, **options)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.popen.kill()
        self.popen.wait()

    def events(self, event=None, **fields):
        found = []
        for line in self.log.read_text().splitlines():
            with contextlib.suppress(ValueError):
                found.append(json.loads(line))
        return [e for e in found if event in (None, e["event"]) and fields.items() <= e.items()]

    def wait_for(self, event, count=1, **fields):
        def logged():
            alive, found = self.popen.poll() is None, self.events(event, **fields)
            assert alive or len(found) >= count, self.log.read_text()
            return found[count - 1 :]

        return until(logged, f"{event} {fields} in {self.log}")[0]


class Bench:
    """The reference plant in real time, on free ports."""

    def __init__(self, folder, *settings, station=None):
        self.folder, self.endpoint = folder, f"opc.tcp://127.0.0.1:{free_port()}"
        self.station = station or Path(__file__).parent.parent / "controller/config/reference.toml"
        quick = ["control.sample=1 s", "control.horizon=5 min", "plc.poll=0.1 s", "web.listen=127.0.0.1:0"]
        self.settings = [word for s in (*quick, f"plc.endpoint={self.endpoint}", *settings) for word in ("--set", s)]

    def serve(self, *arguments):
        server = Process(self.folder, "pump-sim", "serve", self.station, *self.settings, *arguments)
        server.wait_for("serving")
        return server

    def daemon(self, *arguments, **options):
        state = "--state-dir", self.folder / "state"
        return Process(self.folder, "pump-mpc", "run", self.station, *state, *self.settings, *arguments, **options)
