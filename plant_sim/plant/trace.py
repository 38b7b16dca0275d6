"""What the true plant did, tick by tick."""

from array import array
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.model.station import Station
from controller.solver.problem import Floats


class Trace:
    def __init__(self, start_s: float, tick_s: float, volume_m3: float) -> None:
        self.start_s, self.tick_s = start_s, tick_s
        self._running, self._power, self._volume = bytearray(), array("d"), array("d", [volume_m3])
        self._inflow = array("d")

    def add(self, running: tuple[bool, ...], power_kw: float, net_inflow_m3s: float, volume_after_m3: float) -> None:
        self._running.extend(running)
        self._power.append(power_kw)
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
        return np.array(self._power)

    @property
    def net_inflow_m3s(self) -> Floats:
        return np.array(self._inflow)

    @property
    def running(self) -> NDArray[np.bool_]:
        """[tick, pump]"""
        return np.array(self._running, bool).reshape(len(self._power), -1)

    def write_csv(self, path: Path, station: Station) -> None:
        spec = "seconds" if self.tick_s % 1 == self.start_s % 1 == 0 else "milliseconds"
        columns = self.edges_s, self._volume, self.running.sum(axis=1), self._power
        with path.open("w", encoding="utf-8") as file:
            file.write("time,volume_m3,pumps_on,power_kw\n")
            for utc_s, volume, count, power in zip(*columns, strict=False):
                file.write(
                    f"{station.calendar.local(utc_s).isoformat(timespec=spec)},{volume:.4f},{count},{power:.4f}\n"
                )
