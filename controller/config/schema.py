"""Every key of the station file. docs/station-file.md explains them, and a test keeps the two in step."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from controller.config import fields as f

ALL_DAY = "all day"  # the period of a tariff that names none


def _default(text: str) -> Any:
    return Field(default=text, validate_default=True)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class When(Section):
    hours: f.Hours = _default("00:00-24:00")
    days: f.Days = _default("mon-sun")
    months: f.Months = _default("jan-dec")


class StationKeys(Section):
    name: f.Text
    timezone: f.Zone
    action: Literal["drain", "fill"]
    min_running: int = Field(0, ge=0, strict=True)
    max_running: int | None = Field(None, ge=1, strict=True)
    max_power: f.Power | None = None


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
    inflow: f.Flow = _default("0 m3/h")
    outflow: f.Flow = _default("0 m3/h")
    pattern: list[FlowPattern] = Field([], max_length=2_500)
    limits: list[Limit] = Field([], max_length=500)


class CurvePoint(Section):
    flow: f.Flow
    head: f.Head
    power: f.Power | None = None
    efficiency: f.Share | None = None


class PumpTagKeys(Section):
    command: f.Text | None = None
    running: f.Text | None = None
    available: f.Text | None = None


class PumpKeys(Section):
    name: f.Text
    flow: f.PumpFlow | None = None
    power: f.Power | None = None
    curve: list[CurvePoint] = Field([], max_length=200)
    min_run: f.Duration = _default("0 s")
    min_rest: f.Duration = _default("0 s")
    max_starts_per_hour: int | None = Field(None, ge=1, strict=True)
    tags: PumpTagKeys = Field(default_factory=PumpTagKeys)


class MainKeys(Section):
    static_lift: f.Level
    friction: f.Head = _default("0 m")
    friction_at: f.PumpFlow | None = None
    lift_follows_level: bool = True


class Combination(Section):
    pumps: list[f.Text] = Field(min_length=1)
    flow: f.PumpFlow
    power: f.Power
    level: f.Level | None = None


class ControlKeys(Section):
    sample: f.Period = _default("5 min")
    horizon: f.Period = _default("48 h")
    horizon_mode: Literal["rolling", "shrinking"] = "rolling"
    margin: Annotated[f.Volume | None, BeforeValidator(lambda v: {"auto": None, "0": "0 m3"}.get(str(v), v))] = None
    terminal: Literal["balanced", "last_price"] = "balanced"
    start_cost: f.Cost = 0.0


class LevelControlKeys(Section):
    start: list[f.Amount] = Field(min_length=1)
    stop: list[f.Amount] = Field(min_length=1)


class Window(When):
    period: f.Text


# One number stands for every period.
Prices = Annotated[dict[str, f.Price], BeforeValidator(lambda v: v if isinstance(v, dict) else {"*": v})]


class Season(Section):
    name: f.Text | None = None
    months: f.Months = _default("jan-dec")
    price_per_kwh: Prices


class Holidays(Section):
    country: f.Text | None = None
    subdivision: f.Text | None = None
    dates: list[date] = []
    treat_as: f.Weekday = _default("sun")


class DemandChargeKeys(Section):
    price_per_kw: f.Cost
    window: f.Period = _default("30 min")
    periods: list[f.Text] | None = Field(None, min_length=1)


class Layout(Section):
    """What settles an ambiguous price or flow file."""

    sheet: f.Text | None = None
    column: f.Text | None = None
    unit: f.Text | None = None
    timezone: f.FileZone | None = None
    stamp: Literal["start", "end"] = "start"
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    good_quality: f.Text | None = None


class SpotKeys(Layout):
    file: f.Text
    published_at: f.Minute = _default("13:00")


class TariffKeys(Section):
    currency: f.Text
    default_period: f.Text | None = None
    price_per_kwh: Prices | None = None
    windows: list[Window] = Field([], max_length=500)
    seasons: list[Season] = []
    holidays: Holidays | None = None
    demand_charge: DemandChargeKeys | None = None
    spot: SpotKeys | None = None


class TagKeys(Section):
    level: f.Text
    remote: f.Text | None = None
    heartbeat: f.Text | None = None
    plc_heartbeat: f.Text | None = None
    inflow: f.Text | None = None
    outflow: f.Text | None = None


class PlcKeys(Section):
    endpoint: f.Text
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"]
    namespace: f.Text | None = None
    level_unit: f.Text
    flow_unit: f.Text | None = None
    poll: f.Period = _default("2 s")
    timeout: f.Period = _default("5 s")
    fallback_after: f.Period | None = None
    response_time: f.Period | None = None
    application_uri: f.Text | None = None
    certificate: f.Text | None = None
    private_key: f.Text | None = None
    server_certificate: f.Text | None = None
    username: f.Text | None = None
    password_file: f.Text | None = None
    allow_clear_password: bool = False
    tags: TagKeys


class WebKeys(Section):
    listen: f.Text = "127.0.0.1:8080"


class HistoryKeys(Section):
    keep: f.Period = _default("400 d")


class BacktestKeys(Section):
    inflow: Layout = Field(default_factory=Layout)
    outflow: Layout = Field(default_factory=Layout)


class StationFile(Section):
    station: StationKeys
    reservoir: ReservoirKeys
    pumps: list[PumpKeys] = Field(min_length=1)
    main: MainKeys | None = None
    combinations: list[Combination] = Field([], max_length=2_500)
    control: ControlKeys = Field(default_factory=ControlKeys)
    level_control: LevelControlKeys | None = None
    tariff: TariffKeys
    plc: PlcKeys | None = None
    web: WebKeys = Field(default_factory=WebKeys)
    history: HistoryKeys = Field(default_factory=HistoryKeys)
    backtest: BacktestKeys = Field(default_factory=BacktestKeys)


class BadKeyError(Exception):
    """A key whose value does not fit the others. The loader adds the file's name."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
