"""The keys of `[reservoir]`."""

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.section import Section, When, default


class TablePoint(Section):
    level: f.Level
    volume: f.Volume


class Limit(When):
    by: f.Minute | None = None
    min: f.Amount | None = None
    max: f.Amount | None = None


class FlowPattern(When):
    inflow: f.Flow | None = None
    outflow: f.Flow | None = None


class ReservoirKeys(Section):
    min_volume: f.Amount | None = None
    max_volume: f.Amount | None = None
    min_level: f.Amount | None = None
    max_level: f.Amount | None = None
    capacity: f.Amount | None = None
    area: f.Area | None = None
    table: list[TablePoint] = Field([], max_length=10_000)
    sensor_range: tuple[f.Level, f.Level] | None = None
    inflow: f.Flow = default("0 m3/h")
    outflow: f.Flow = default("0 m3/h")
    pattern: list[FlowPattern] = Field([], max_length=2_500)
    limits: list[Limit] = Field([], max_length=500)
