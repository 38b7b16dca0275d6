"""The keys of `[[events]]`."""

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.section import Section


class EventKeys(Section):
    name: f.Text
    start: f.Moment = Field(alias="from")
    until: f.Moment
    pumps_out: f.Names = Field([])
    max_power: f.PowerLimit | None = None
    min: f.Amount | None = None
    max: f.Amount | None = None
    price_per_kwh: f.Price | None = None
