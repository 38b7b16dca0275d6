"""The daemon, alone in its process, through 20,000 samples and 200 cut links."""

import asyncio
import contextlib
import json
import logging
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import psutil

from controller.config.load import REFERENCE, load
from controller.daemon.host import configure_logs
from controller.daemon.loop import Daemon
from controller.history.schema import Uptime

SAMPLES, CUTS, START_S = 20_000, 200, 1748728800.0
SETTINGS = ["control.sample=1 min", "plc.poll=1 min", "web.listen=127.0.0.1:0"]


class RemoteClock:
    """Each wait is one tick of the plant in the parent process."""

    speed, ticks = 1.0, 0

    def __init__(self, stop):
        self.stop = stop

    def utc_s(self):
        return START_S + 60.0 * self.ticks

    def monotonic_s(self):
        return 60.0 * self.ticks

    def uptime(self):
        return Uptime("plant", self.monotonic_s())

    async def wait(self, seconds, wake):
        me = psutil.Process()
        print(json.dumps([me.memory_info().rss / 2**20, me.num_fds(), len(asyncio.all_tasks())]), flush=True)
        self.ticks += 1
        if not sys.stdin.readline():
            self.stop.set()
        await asyncio.sleep(0)


async def daemon(endpoint):
    configure_logs(logging.ERROR)
    stop = asyncio.Event()
    with tempfile.TemporaryDirectory() as folder:
        await Daemon(
            lambda: load(REFERENCE, [*SETTINGS, f"plc.endpoint={endpoint}"]), RemoteClock(stop), Path(folder)
        ).run(stop)


async def plant_side():
    from controller.control.plan.replan import plan_from_rest
    from plant_sim.device.habits import Device
    from plant_sim.device.opcua import PlcServer
    from plant_sim.plant.plant import Plant, Truth

    station = load(REFERENCE, SETTINGS).station
    plan_from_rest(station, 400.0, START_S)  # fills the cache, so that the daemon does not compile
    plant = Plant(station, 400.0, START_S, 60.0, Truth(level_noise_m3=5), 0.0)
    device = Device(max_sessions=2, keep_lost_sessions=True, drop_every_s=60 * SAMPLES // CUTS)
    server = PlcServer(plant, replace(station.plc, endpoint="opc.tcp://127.0.0.1:0"), device)
    await server.start()
    command = sys.executable, "-m", "tests.benchmarks.soak", server.plc.endpoint
    child = await asyncio.create_subprocess_exec(
        *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ
    )
    readings, following = [], 0
    while len(readings) < SAMPLES + 10:
        readings.append([*json.loads(await child.stdout.readline()), server.inner.sessions])
        server.tick()
        following += plant.program.following
        child.stdin.write(b"\n")
    child.stdin.close()
    with contextlib.suppress(ConnectionError):
        await child.communicate()
    await server.stop()
    return readings, following


def soak(report):
    readings, following = asyncio.run(plant_side())
    early, late = (list(map(max, zip(*part, strict=True))) for part in (readings[4000:8000], readings[-4000:]))
    report.check(
        following >= SAMPLES, f"in control for {following:,} of {len(readings):,} samples, through {CUTS} cuts"
    )
    report.check(late[0] < min(250, 1.02 * early[0]), f"memory: {early[0]:.0f} MB early, {late[0]:.0f} MB at the end")
    for i, name in ((1, "files and sockets"), (2, "tasks"), (3, "sessions on the PLC")):
        report.check(late[i] <= early[i], f"{name}: at most {early[i]} early, {late[i]} at the end")


if __name__ == "__main__":
    asyncio.run(daemon(sys.argv[1]))
