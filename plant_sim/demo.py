"""The real daemon against the simulated PLC, over real OPC UA, on a clock that runs fast."""

import asyncio
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from controller.config.load import Loaded
from controller.daemon.loop import Daemon
from controller.history import store
from controller.history.schema import Uptime
from controller.model.calendar import TABLE_SHAPE
from controller.model.station import Station
from plant_sim.backtest.baselines import Course
from plant_sim.backtest.compare import MpcRun, Result, compare
from plant_sim.backtest.loop import on_virtual_time
from plant_sim.device.habits import Device
from plant_sim.device.opcua import PlcServer, simulated_plc
from plant_sim.plant.plant import Plant, Truth


class PlantClock:
    """The plant's time. It passes only while the daemon waits, so a busy host slows the run but cannot change it."""

    def __init__(self, server: PlcServer, speed: float, after_tick: Callable[[], None]) -> None:
        self.speed, self._server, self._after_tick = speed, server, after_tick
        self._due = 0.0

    def utc_s(self) -> float:
        return self._server.plant.utc_s

    def monotonic_s(self) -> float:
        return self._server.plant.ticks * self._server.plant.tick_s

    def uptime(self) -> Uptime | None:
        return Uptime("plant", self.monotonic_s())

    async def wait(self, seconds: float, wake: asyncio.Event) -> None:
        for _ in range(max(round(seconds / self._server.plant.tick_s), 1)):
            self._server.tick()
            self._after_tick()
        self._due = max(self._due + seconds / self.speed, time.monotonic())
        await asyncio.sleep(self._due - time.monotonic())


def dearest_season(station: Station) -> float:
    """A week into the known market prices; or else the first Monday of the first of the dearest months."""
    if spot := station.tariff.spot:
        return max(min(spot.known.edges[0] + 7 * 86_400, spot.known_until_s - 2 * 86_400), float(spot.known.edges[0]))
    month = 1 + int(np.broadcast_to(station.tariff.fixed.table, TABLE_SHAPE).max(axis=(1, 2)).argmax())
    return station.calendar.midnight(date(2025, month, 1 + -date(2025, month, 1).weekday() % 7))


async def demo(
    loaded: Loaded, volume_m3: float, hours: float, speed: float, watch: Callable[[Plant, Daemon], None]
) -> Result:
    """`watch` is called after each tick of the plant."""
    station, stop = on_virtual_time(loaded.station), asyncio.Event()
    plant = Plant(station, volume_m3, dearest_season(station), station.control.poll_s, Truth(), stagger_s=0.0)
    trace, course = plant.record(), Course.ahead_of(plant, max(round(hours * 3600 / plant.tick_s), 1))
    server = PlcServer(plant, simulated_plc(station, 0), Device())  # never the station's own PLC

    def after_tick() -> None:
        if not stop.is_set():
            watch(plant, daemon)
        if plant.ticks >= course.ticks:
            plant.trace = None
            stop.set()

    await server.start()
    try:
        with tempfile.TemporaryDirectory(prefix="pump-sim-") as folder:
            simulated = replace(loaded, station=replace(station, plc=server.plc, listen=_listen(loaded)))
            daemon = Daemon(lambda: simulated, PlantClock(server, speed, after_tick), Path(folder))
            await daemon.run(stop)
            with store.reading(Path(folder)) as database:
                alarms = Counter(
                    code for _, event, code, *_ in store.read_alarms(database, 0, np.inf) if event == "raised"
                )
    finally:
        await server.stop()
    reserve_m3 = np.full(course.ticks + 1, course.first_reserve_m3)  # the demo has no surge to make it grow
    return compare(course, MpcRun(trace, reserve_m3, plant.program.refused_starts, dict(alarms)))


def _listen(loaded: Loaded) -> tuple[str, int]:
    """Any free port, unless one was asked for: the station's own daemon may be using the file's."""
    asked = any(setting.strip().startswith("web.") for setting in loaded.settings)
    return loaded.station.listen if asked else ("127.0.0.1", 0)
