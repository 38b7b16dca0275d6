"""The units in which people are shown a station: those of its own file. JSON and metrics never use them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in m, m3 or m3/s
    decimals: int

    @classmethod
    def resolving(cls, name: str, size: float, scale: float) -> "Unit":
        """With enough decimals to show a quantity the size of `scale` to three figures."""
        return cls(name, size, max(2 - math.floor(math.log10(scale / size) + 1e-9), 0))

    def number(self, base_value: float) -> str:
        """For a table's cell: "12.3"."""
        return f"{base_value / self.size:z,.{self.decimals}f}"

    def __call__(self, base_value: float) -> str:
        """For a sentence: "12.3 ft"."""
        return f"{self.number(base_value)} {self.name}"


@dataclass(frozen=True)
class Units:
    """As in `station.units.volume(volume_m3)`. Power is always in kW, as on the bill."""

    level: Unit  # from m
    volume: Unit  # from m3
    flow: Unit  # from m3/s

    @property
    def bulk(self) -> Unit:
        """The volume that energy and money are counted per. Single litres and gallons would give all zeros."""
        volume = self.volume
        return Unit(f"1,000 {volume.name}", 1000 * volume.size, 0) if volume.size < 0.1 else volume

    def per_bulk(self, per_m3: float) -> str:
        """For a table's cell: to three figures, or whole."""
        value = per_m3 * self.bulk.size
        return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"

    def per_volume(self, per_m3: float, what: str) -> str:
        """Such as "1,240 kWh/MG"."""
        return f"{self.per_bulk(per_m3)} {what}/{self.bulk.name}"


METRIC = Units(level=Unit("m", 1.0, 2), volume=Unit("m3", 1.0, 0), flow=Unit("m3/h", 1 / 3600, 0))
