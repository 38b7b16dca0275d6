"""The keys of `[control]`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from controller.config import fields as f
from controller.config.keys.section import Section, default


class ControlKeys(Section):
    sample: f.Period = default("5 min")
    horizon: f.Period = default("48 h")
    horizon_mode: Literal["rolling", "shrinking"] = "rolling"
    margin: Annotated[f.Volume | None, BeforeValidator(lambda v: {"auto": None, "0": "0 m3"}.get(str(v), v))] = None
    terminal: Literal["balanced", "last_price"] = "balanced"
    start_cost: f.Cost = 0.0
