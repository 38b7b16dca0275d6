"""Run the simulated plant in real time, for a real daemon to talk to."""

import asyncio
import signal
import time

import structlog

from controller.model.plc import Plc
from controller.model.station import Station
from plant_sim.device.habits import Device
from plant_sim.device.modbus import ModbusServer
from plant_sim.device.opcua import PlcServer, simulated_plc
from plant_sim.device.points import Server
from plant_sim.plant.plant import Plant, Truth

log = structlog.get_logger()

_SCAN_S = 0.05  # twice in the shortest poll
_STAGGER_POLLS = 2.5  # 5 s at the default poll, and as much shorter as a bench rig's poll is


def make_server(plant: Plant, plc: Plc, device: Device) -> Server:
    return (ModbusServer if plc.protocol == "modbus" else PlcServer)(plant, plc, device)


async def serve(station: Station, volume_m3: float, truth: Truth, device: Device) -> None:
    """Until SIGTERM or SIGINT."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    plant = Plant(station, volume_m3, time.time(), _SCAN_S, truth, _STAGGER_POLLS * min(station.control.poll_s, 2))
    server = make_server(plant, station.plc or simulated_plc(station, 4840), device)
    await server.start()
    log.info("serving", endpoint=server.plc.endpoint, falls_back_after_s=station.control.fallback_s)
    began, shown = time.monotonic(), None
    try:
        while not stop.is_set():
            while plant.ticks * _SCAN_S <= time.monotonic() - began:
                server.tick()
            if shown != (shown := (plant.program.following, plant.running)):
                names = [pump.name for pump, on in zip(station.pumps.each, plant.running, strict=True) if on]
                who = "following the daemon" if plant.program.following else "level control"
                log.info(who, running=names, volume_m3=round(plant.water.volume_m3, 1))
            await asyncio.sleep(_SCAN_S)
    finally:
        await server.stop()
