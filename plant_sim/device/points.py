"""The simulated PLC's tags, whichever protocol serves them."""

from collections import deque
from collections.abc import Callable
from functools import partial
from ipaddress import ip_address
from typing import Any, NamedTuple

from controller.errors import InputError
from controller.model.plc import Plc, Tag
from plant_sim.device.habits import Device
from plant_sim.plant.plant import Plant


class Point(NamedTuple):
    """One tag."""

    text: str  # as the station file writes it
    kind: str  # its type in the PLC, by OPC UA's name
    get: Callable[[], Any]  # None is a bad value
    put: Callable[[Any], None] | None = None


class Memory:
    """What a client sees of the PLC, with the habits that do not depend on the protocol."""

    def __init__(self, plant: Plant, plc: Plc, device: Device) -> None:
        self._plant, self._plc, self._device = plant, plc, device
        self.writes = 0
        self.for_scada: dict[str, float] = dict.fromkeys(("state", "alarms", "next_change", "power_limit"), 0)
        self.points = [self.point(tag) for tag in plc.tags.every()]
        self._cache: deque[tuple[float, dict[str, Any]]] = deque()

    def read(self, point: Point) -> Any:
        if point.text == self._device.slow_tag:
            return None
        return self._cache[0][1][point.text] if self._cache else point.get()

    def may_write(self, point: Point) -> bool:
        return point.put is not None and point.text != self._device.read_only_tag

    def write(self, point: Point, value: Any) -> None:
        if point.put and point.text != self._device.lost_tag:
            point.put(value)

    def tick(self) -> None:
        device, plant = self._device, self._plant
        if device.clear_commands:
            for drive in plant.program.drives:
                drive.command = False
        if device.read_lag_s:
            # Of tags with the same address, the first is the one that is served.
            self._cache.append((plant.utc_s, {point.text: point.get() for point in reversed(self.points)}))
        else:
            self._cache.clear()
        plant.tick()
        while len(self._cache) > 1 and self._cache[1][0] <= plant.utc_s - device.read_lag_s:
            self._cache.popleft()

    def point(self, tag: Tag) -> Point:
        """`remote`, `available` and `power_limit` can be written, so that any client can play the operator."""
        access = self._station_access() if tag.pump is None else self._pump_access(tag.pump)
        return Point(tag.node, *access[tag.role])

    def _station_access(self) -> dict[str, tuple[Any, ...]]:
        plant, program = self._plant, self._plant.program

        def held(kind: str, role: str) -> tuple[Any, ...]:
            return kind, partial(self.for_scada.get, role), partial(self.for_scada.__setitem__, role)

        return {
            "level": ("Double", self._level),
            "level_ok": ("Boolean", lambda: plant.measure_level_m() is not None),
            "remote": ("Boolean", lambda: program.remote, partial(setattr, program, "remote")),
            "heartbeat": ("Int16", lambda: program.heartbeat, partial(setattr, program, "heartbeat")),
            "plc_heartbeat": ("Int16", lambda: program.plc_heartbeat),
            "following": ("Boolean", lambda: program.following),
            "inflow": ("Float", partial(self._flow, "inflow")),
            "outflow": ("Float", partial(self._flow, "outflow")),
            "site_power": ("Float", self._site_power),
            "power_limit": held("Float", "power_limit"),
            "state": held("Int16", "state"),
            "alarms": held("UInt16", "alarms"),
            "next_change": held("Int16", "next_change"),
        }

    def _pump_access(self, i: int) -> dict[str, tuple[Any, ...]]:
        plant, drive = self._plant, self._plant.program.drives[i]
        full_speed = self._plc.tags.pumps[i].full_speed

        def set_auto(auto: bool) -> None:
            (plant.faults.out_of_auto.discard if auto else plant.faults.out_of_auto.add)(i)

        def set_speed(value: float) -> None:
            drive.speed_command = value / full_speed

        def speed() -> float:
            return full_speed * (plant.speeds[i] if plant.speeds else 1.0) if plant.running[i] else 0.0

        return {
            "command": ("Boolean", lambda: drive.command, lambda on: setattr(drive, "command", bool(on))),
            "running": ("Boolean", lambda: plant.running[i]),
            "available": ("Boolean", lambda: i not in plant.faults.out_of_auto, set_auto),
            "speed_command": ("Float", lambda: full_speed * (drive.speed_command or 0.0), set_speed),
            "speed": ("Float", speed),
        }

    def _level(self) -> float | None:
        metres = self._plant.measure_level_m()
        return None if metres is None else (metres - self._plc.level_offset_m) / self._plc.metres_per_unit

    def _flow(self, role: str) -> float:
        reservoir, net, now_s = self._plant.station.reservoir, self._plant.net_inflow_m3s(), self._plant.utc_s
        flow = net + reservoir.outflow.at(now_s) if role == "inflow" else reservoir.inflow.at(now_s) - net
        return flow / self._plc.m3s_per_unit

    def _site_power(self) -> float:
        plant = self._plant
        if (power_kw := plant.measure_site_kw()) is None:  # the pumps are all that the site has
            power_kw = plant.water.duty(plant.running, plant.water.volume_m3, plant.speeds)[1]
        return power_kw / self._plc.kw_per_unit / self._plc.site_power_scale


class Server:
    """What the two protocols' servers share. After `start`, `plc` holds the port that it really has."""

    def __init__(self, plant: Plant, plc: Plc, device: Device) -> None:
        self.plant, self.plc, self.device = plant, plc, device
        self.memory = Memory(plant, plc, device)
        self._dropped_s = plant.utc_s

    async def start(self) -> None:
        raise NotImplementedError

    async def stop(self) -> None:
        raise NotImplementedError

    def cut_links(self) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        self.memory.tick()
        if 0 < self.device.drop_every_s <= self.plant.utc_s - self._dropped_s:
            self._dropped_s = self.plant.utc_s
            self.cut_links()

    def _loopback(self, example: str) -> tuple[str, int]:
        host, port = self.plc.host_and_port
        host = "127.0.0.1" if host == "localhost" else host
        try:
            if ip_address(host).is_loopback:
                return host, port
        except ValueError:
            pass
        remedy = f"Add --set plc.endpoint={example}"
        raise InputError(f"plc.endpoint: the simulator serves only on loopback, not {host}. {remedy}.")
