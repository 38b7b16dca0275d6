"""The keys of `[[pumps]]`, `[main]` and `[[combinations]]`."""

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.plc import PumpTagKeys
from controller.config.keys.section import Section, default


class CurvePoint(Section):
    flow: f.Flow
    head: f.Head
    power: f.Power | None = None
    efficiency: f.Share | None = None


class SpeedKeys(Section):
    min: f.Share
    max: f.Share = default("100%")
    fallback: f.Share | None = None
    min_flow: f.PumpFlow | None = None
    max_flow: f.PumpFlow | None = None
    drive_efficiency: f.Share = default("97%")


class PumpKeys(Section):
    name: f.Text
    flow: f.PumpFlow | None = None
    power: f.Power | None = None
    curve: list[CurvePoint] = Field([], max_length=200)
    speed: SpeedKeys | None = None
    min_run: f.Duration = default("0 s")
    min_rest: f.Duration = default("0 s")
    max_starts_per_hour: int | None = Field(None, ge=1, strict=True)
    tags: PumpTagKeys = Field(default_factory=PumpTagKeys)


class MainKeys(Section):
    static_lift: f.Level
    friction: f.Head = default("0 m")
    friction_at: f.PumpFlow | None = None
    lift_follows_level: bool = True


class Combination(Section):
    pumps: list[f.Text] = Field(min_length=1)
    flow: f.PumpFlow
    power: f.Power
    level: f.Level | None = None
