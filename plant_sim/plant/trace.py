"""What the true plant did, tick by tick."""

from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.model.station import Station
from controller.solver.problem import Floats


class Trace:
    def __init__(self, start_s: float, tick_s: float, volume_m3: float) -> None:
        self.start_s, self.tick_s = start_s, tick_s
        self.unserved_m3 = 0.0  # asked of an empty reservoir
        self.excused: set[tuple[int, int]] = set()  # (tick, pump): a change then was not up to any controller
        self._running = bytearray()
        self._speeds = array("f")
        self._power = array("d")
        self._site = array("d")
        self._inflow = array("d")
        self._volume = array("d", [volume_m3])

    @classmethod
    def of(
        cls,
        start_s: float,
        tick_s: float,
        volume_m3: Floats,
        running: NDArray[np.bool_],
        power_kw: Floats,
        net_inflow_m3s: Floats,
        site_kw: Floats | None = None,
    ) -> "Trace":
        """From whole arrays, shaped as the properties are."""
        trace = cls(start_s, tick_s, volume_m3[0])
        trace._running = bytearray(np.asarray(running, bool).tobytes())
        trace._power = _doubles(power_kw)
        trace._site = _doubles(np.zeros(len(power_kw)) if site_kw is None else site_kw)
        trace._inflow = _doubles(net_inflow_m3s)
        trace._volume = _doubles(volume_m3)
        return trace

    def excuse(self, pumps: Iterable[int]) -> None:
        """In the tick about to be added, these pumps are at the mercy of a trip, an event or a hand switch."""
        self.excused.update((len(self._power), pump) for pump in pumps)

    def add(
        self,
        running: tuple[bool, ...],
        speeds: tuple[float, ...],
        power_kw: float,
        site_kw: float,
        net_inflow_m3s: float,
        volume_after_m3: float,
    ) -> None:
        """`speeds` is empty at a station with no drive."""
        self._running.extend(running)
        self._speeds.extend(speeds)
        self._power.append(power_kw)
        self._site.append(site_kw)
        self._inflow.append(net_inflow_m3s)
        self._volume.append(volume_after_m3)

    @property
    def edges_s(self) -> Floats:
        return self.start_s + self.tick_s * np.arange(float(len(self._volume)))

    @property
    def volume_m3(self) -> Floats:
        """At each edge."""
        return np.array(self._volume)

    @property
    def power_kw(self) -> Floats:
        """The pumps' own."""
        return np.array(self._power)

    @property
    def site_kw(self) -> Floats:
        """All else behind the meter: negative while it generates."""
        return np.array(self._site)

    @property
    def net_inflow_m3s(self) -> Floats:
        return np.array(self._inflow)

    @property
    def running(self) -> NDArray[np.bool_]:
        """[tick, pump]"""
        return np.frombuffer(bytes(self._running), bool).reshape(len(self._power), -1)

    @property
    def speeds(self) -> Floats:
        """[tick, pump] As shares of the rated speed, and zero for a pump that stands."""
        running = self.running
        return running * (np.array(self._speeds, float).reshape(running.shape) if self._speeds else 1.0)

    def write_csv(self, path: Path, station: Station) -> None:
        """A column for the site's load, or for each pump's speed, is there only if the station has such a thing."""
        more = {"site_kw": self.site_kw} if self.site_kw.any() else {}
        if self._speeds:
            more |= {f"speed_{number}": speed for number, speed in enumerate(self.speeds.T, 1)}
        spec = "seconds" if self.tick_s % 1 == self.start_s % 1 == 0 else "milliseconds"
        columns = self.edges_s, self._volume, self.running.sum(axis=1), self._power, *more.values()
        with path.open("w", encoding="utf-8") as file:
            file.write(",".join(["time", "volume_m3", "pumps_on", "power_kw", *more]) + "\n")
            for utc_s, volume, count, *figures in zip(*columns, strict=False):
                when = station.calendar.local(utc_s).isoformat(timespec=spec)
                file.write(f"{when},{volume:.4f},{count},{','.join(f'{figure:.4f}' for figure in figures)}\n")


def _doubles(values: Floats) -> "array[float]":
    return array("d", np.asarray(values, float).tobytes())
