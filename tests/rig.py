"""The real daemon and the simulated PLC in one process, over real OPC UA or Modbus, on the plant's clock."""

import asyncio
import contextlib
from dataclasses import replace
from types import SimpleNamespace

import pytest

from controller.config.load import REFERENCE, load_without_prices
from controller.control.alarms import raised
from controller.daemon.loop import Daemon
from controller.plc.link import Link
from plant_sim.backtest.loop import Loop
from plant_sim.demo import PlantClock
from plant_sim.device.habits import Device
from plant_sim.device.serve import make_server
from plant_sim.plant.plant import Plant, Truth
from tests.plants import HOUR, JUNE
from tests.processes import PATIENCE_S, free_port

both_protocols = pytest.mark.parametrize("protocol", ["opc.tcp", "modbus"])

# The reference plant on Modbus, with a tag of each kind, and gaps between them.
MODBUS = [
    'plc={security="none", level_unit="m", tags={level="input:0:float32"}}',
    *("plc.tags.remote=discrete:3", "plc.tags.heartbeat=holding:200", "plc.tags.plc_heartbeat=input:2"),
    *(
        f'pumps[{i}].tags={{command="coil:{10 + i}", running="input:40:bit{i}", available="input:40:bit{8 + i}"}}'
        for i in range(3)
    ),
]


class Rig(PlantClock):
    """A poll is a minute. The daemon stands still between calls of `polls`, so every run is the same."""

    def __init__(self, folder, settings, path, device, start, protocol):
        self.folder, self.path = folder, path
        self.settings = [*MODBUS] if protocol == "modbus" else []
        self.settings += [f"plc.endpoint={protocol}://127.0.0.1:{free_port()}", "web.listen=127.0.0.1:0"]
        self.settings += ["plc.poll=1 min", "plc.fallback_after=210 s", *settings]
        self.station = self.load().station
        self.plant = Plant(self.station, 700.0, start, 60.0, Truth(level_noise_m3=1.0), stagger_s=0.0)
        self.server, self.device, self.program = (
            make_server(self.plant, self.station.plc, device),
            device,
            self.plant.program,
        )
        super().__init__(self.server, 1e-3, lambda: None)  # so slow that the scheduler never rings
        self.events, self._left, self.sent = [], 0, None
        self._paused, self._go, self._task = asyncio.Event(), asyncio.Event(), None

    def tag(self, key):
        """As this protocol spells it."""
        return next(tag.node for tag in self.station.plc.tags.every() if tag.key.endswith(key))

    def load(self):
        return load_without_prices(self.path, self.settings)

    async def wait(self, seconds, wake):
        self.events += [f"{'+' if up else '-'}{e.code} {e.subject}".strip() for up, e in self.snapshot.decision.events]
        self.server.tick()
        self._left -= 1
        await asyncio.sleep(0)
        if self._left <= 0:
            self._go.clear()
            self._paused.set()
            await self._go.wait()

    def start_daemon(self, shadow=False, **plc):
        def source():
            loaded = self.load()
            return replace(loaded, station=replace(loaded.station, plc=replace(loaded.station.plc, **plc)))

        self.daemon, self._stop = Daemon(source, self, self.folder / "state", shadow), asyncio.Event()
        self._task = asyncio.create_task(self.daemon.run(self._stop))

    def wire_directly(self, monkeypatch):
        """Bypass the protocol, which is most of a poll's time, for a long run that is not about the link."""

        async def read(link, now_s):
            return Loop.read(self)

        async def command(link, commands, beat):
            return Loop.write(self, SimpleNamespace(commands=commands, beat=beat))

        monkeypatch.setattr(Link, "read", read)
        monkeypatch.setattr(Link, "command", command)

    async def stop_daemon(self):
        if self._task:
            self._stop.set()
            task, self._task = self._task, None
            await task

    async def polls(self, count):
        if not self._task:
            self.start_daemon()
        self._left = count
        self._paused.clear()
        self._go.set()
        paused = asyncio.create_task(self._paused.wait())
        await asyncio.wait([paused, self._task], return_when=asyncio.FIRST_COMPLETED, timeout=3 * PATIENCE_S)
        assert paused.done() or self._task.result()
        return self

    async def until(self, condition):
        """Poll until something that another thread does has taken effect."""
        for _ in range(PATIENCE_S * 10):
            if await self.polls(1) and condition():
                return
            await asyncio.sleep(0.1)
        raise AssertionError("gave up waiting")

    @property
    def snapshot(self):
        return self.daemon.web.snapshot

    @property
    def alarms(self):
        return {entry.code: entry.message for entry in raised(self.snapshot.state.alarms)}

    @property
    def control(self):
        assert (self.snapshot.decision.mode == "mpc") == self.program.following
        return self.snapshot.decision.mode


@contextlib.asynccontextmanager
async def linked(r, retired=()):
    """A link alone, with no daemon."""
    link = Link(r.load().station, retired)
    try:
        yield link
    finally:
        await link.close()


@contextlib.asynccontextmanager
async def rig(folder, *settings, path=REFERENCE, start=JUNE + 11 * HOUR, serve=True, protocol="opc.tcp", **device):
    made = Rig(folder, settings, path, Device(**device), start, protocol)
    if serve:
        await made.server.start()
    try:
        yield made
    finally:
        await made.stop_daemon()
        await made.server.stop()
