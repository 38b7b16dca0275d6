"""The keys of `[control]`."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainValidator

from controller.config import fields as f
from controller.config.keys.section import Section, default
from controller.model.control import PowerCut
from controller.text import units

_NO_POWER = re.compile(r"(no power|(a )?power (cut|outage|failure))", re.IGNORECASE)
_RESERVES = '"auto", a volume such as "300 m3", or an event such as "60 L/s for 2 h" or "no power for 3 h"'
_LONGEST_EVENT_S = 31 * 86_400


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto"


def _reserve(value: object) -> float | PowerCut | None:
    """A volume in m3, a power cut, or None for "auto"."""
    if _is_auto(value):
        return None
    text = " ".join(str(value).split())
    if text == "0":
        return 0.0
    what, *lasts = re.split(r"(?i) for ", text, maxsplit=1)
    try:
        return _event(what, lasts[0]) if lasts else _not_negative(text, "volume")
    except ValueError as error:
        raise ValueError(f"{error}. A reserve is {_RESERVES}") from None


def _event(what: str, lasts: str) -> float | PowerCut:
    lasts_s = _not_negative(lasts, "duration")
    if lasts_s > _LONGEST_EVENT_S:
        raise ValueError(f'"{lasts}" is past the limit of 31 d')
    return PowerCut(lasts_s) if _NO_POWER.fullmatch(what) else _not_negative(what, "flow") * lasts_s


def _not_negative(text: str, kind: str) -> float:
    quantity = units.parse(text, kind)
    if quantity.value < 0:
        raise ValueError(f'"{quantity.text}" is negative')
    return quantity.value


_OR_AUTO = BeforeValidator(lambda value: None if _is_auto(value) else value)


class ControlKeys(Section):
    sample: f.Period = default("5 min")
    horizon: Annotated[f.Period | None, _OR_AUTO] = None
    horizon_mode: Literal["rolling", "shrinking"] = "rolling"
    margin: Annotated[f.Volume | None, BeforeValidator(lambda v: {"auto": None, "0": "0 m3"}.get(str(v), v))] = None
    reserve: Annotated[float | PowerCut | None, PlainValidator(_reserve)] = None
    terminal: Literal["balanced", "last_price"] = "balanced"
    start_cost: Annotated[f.Cost | None, _OR_AUTO] = None
