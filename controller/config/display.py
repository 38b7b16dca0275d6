"""Find the station's own units, from the way that its file is written."""

from collections.abc import Iterator

from pydantic import BaseModel

from controller.config.schema import StationFile
from controller.model.display import Unit, Units
from controller.model.pumps import PumpSet
from controller.model.reservoir import Reservoir
from controller.text import units
from controller.text.units import Quantity

_CUSTOMARY = {
    "length": ("ft", "in", "psi"),
    "area": ("ft2", "acre"),
    "volume": ("gal", "kgal", "MG", "ft3", "acre-ft"),
    "flow": ("gpm", "MGD", "cfs", "gal/h", "gal/day"),
}
_DEEP_M = 5.0  # however much deeper it is, a level is still shown to a centimetre, or a tenth of a foot
_MANY_M3 = 2000  # over half a million gallons: from here a tank is spoken of in MG


def build_units(keys: StationFile, reservoir: Reservoir, pumps: PumpSet) -> Units:
    """The first unit written for each kind. A kind that the file never uses follows the others."""
    limits = keys.reservoir.max_volume, keys.reservoir.max_level
    written = [*_quantities([limits, keys.pumps, keys.combinations, keys.reservoir])]
    of_reservoir = [*_quantities([limits, keys.reservoir])]  # a pump's head may be in psi, and says nothing of levels
    customary = any(_is_customary(quantity) for quantity in written)
    flow = _first(written, "flow") or "m3/h"
    level = _first(of_reservoir, "length") or ("ft" if customary else "m")
    volume = _first(of_reservoir, "volume") or _volume_beside(flow, customary, reservoir.max_m3)
    depth_m = reservoir.shape.level(reservoir.max_m3) - reservoir.shape.level(reservoir.min_m3)
    return Units(
        level=_unit(level, "length", min(depth_m, _DEEP_M)),
        volume=_unit(volume, "volume", reservoir.band_m3),
        flow=_unit(flow, "flow", pumps.capacity_m3s / len(pumps.each)),
    )


def _quantities(value: object) -> Iterator[Quantity]:
    """Those that the file gives, leaving out defaults."""
    if isinstance(value, Quantity):
        yield value
    elif isinstance(value, BaseModel):
        yield from _quantities([item for name, item in value if name in value.model_fields_set])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _quantities(item)


def _first(written: list[Quantity], kind: str) -> str | None:
    return next((quantity.unit for quantity in written if quantity.kind == kind), None)


def _is_customary(quantity: Quantity) -> bool:
    return any(_same(quantity.unit, name, quantity.kind) for name in _CUSTOMARY.get(quantity.kind, ()))


def _same(unit: str, other: str, kind: str) -> bool:
    return abs(_size(unit, kind) / _size(other, kind) - 1) < 1e-9


def _volume_beside(flow: str, customary: bool, max_m3: float) -> str:
    if customary:
        return "MG" if max_m3 > _MANY_M3 or _same(flow, "MGD", "flow") else "gal"
    return "ML" if _same(flow, "ML/day", "flow") else "m3"


def _size(name: str, kind: str) -> float:
    size = units.factor(name, kind)
    assert size, "it was read from the file, or is one of those above"
    return size


def _unit(name: str, kind: str, scale: float) -> Unit:
    return Unit.resolving(name, _size(name, kind), scale)
