"""Every key of the station file. The tables in docs/ explain them, and a test keeps the two in step."""

from typing import Literal

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.control import ControlKeys
from controller.config.keys.events import EventKeys
from controller.config.keys.files import BacktestKeys
from controller.config.keys.level_control import LevelControlKeys
from controller.config.keys.plc import PlcKeys
from controller.config.keys.pumps import Combination, MainKeys, PumpKeys
from controller.config.keys.reservoir import ReservoirKeys
from controller.config.keys.section import Section, default
from controller.config.keys.tariff import TariffKeys


class StationKeys(Section):
    name: f.Text
    timezone: f.Zone
    action: Literal["drain", "fill"]
    min_running: int = Field(0, ge=0, strict=True)
    max_running: int | None = Field(None, ge=1, strict=True)
    max_power: f.Power | None = None


class WebKeys(Section):
    listen: f.Text = "127.0.0.1:8080"


class HistoryKeys(Section):
    keep: f.Period = default("400 d")


class StationFile(Section):
    station: StationKeys
    reservoir: ReservoirKeys
    pumps: list[PumpKeys] = Field(min_length=1)
    main: MainKeys | None = None
    combinations: list[Combination] = Field([], max_length=2_500)
    control: ControlKeys = Field(default_factory=ControlKeys)
    level_control: LevelControlKeys | None = None
    tariff: TariffKeys
    events: list[EventKeys] = Field([], max_length=2_000)
    plc: PlcKeys | None = None
    web: WebKeys = Field(default_factory=WebKeys)
    history: HistoryKeys = Field(default_factory=HistoryKeys)
    backtest: BacktestKeys = Field(default_factory=BacktestKeys)
