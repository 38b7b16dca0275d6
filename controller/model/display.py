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

    def per_volume(self, per_m3: float, what: str) -> str:
        """Such as "1,240 kWh/MG". Single litres and gallons would give all zeros, so those go by the thousand."""
        name, size = self.volume.name, self.volume.size
        if size < 0.1:
            name, size = f"1,000 {name}", 1000 * size
        value = per_m3 * size
        return f"{value:,.0f} {what}/{name}" if abs(value) >= 100 else f"{value:#.3g} {what}/{name}"


METRIC = Units(level=Unit("m", 1.0, 2), volume=Unit("m3", 1.0, 0), flow=Unit("m3/h", 1 / 3600, 0))
