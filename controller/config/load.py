"""Load a station file into frozen values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from controller.config.control import build_control, check_control
from controller.config.display import build_units
from controller.config.document import read_keys
from controller.config.events import build_events, tighten
from controller.config.keys.section import BadKeyError
from controller.config.level_control import build_set_points, build_timer
from controller.config.plc import build_listen, build_plc
from controller.config.pumps import build_pumps
from controller.config.reservoir import build_reservoir, to_volume
from controller.config.schema import StationFile
from controller.config.spot import read_spot, spot_path
from controller.config.tariff import build_calendar, build_tariff, urdb_path
from controller.errors import InputError
from controller.model.calendar import Calendar
from controller.model.events import NO_EVENTS
from controller.model.station import Station
from controller.text import units

T = TypeVar("T")

REFERENCE = Path(__file__).with_name("reference.toml")  # the paper's plant


@dataclass(frozen=True)
class Loaded:
    path: Path
    settings: tuple[str, ...]
    keys: StationFile
    station: Station
    price_notes: tuple[str, ...] = ()  # on how the market prices were read

    @property
    def notes(self) -> tuple[str, ...]:
        """With what the tariff's source holds that is not modelled."""
        return *self.price_notes, *self.station.tariff.notes

    @property
    def files(self) -> list[Path | None]:
        plc = self.station.plc
        secrets = [plc.certificate, plc.private_key, plc.server_certificate, plc.password_file] if plc else []
        return [self.path, spot_path(self.keys, self.path), urdb_path(self.keys.tariff, self.path.parent), *secrets]

    def with_prices(self) -> "Loaded":
        if not self.keys.tariff.spot:
            return self
        spot, notes = read_spot(self.keys, self.path)
        return replace(self, station=self.station.with_spot(spot), price_notes=tuple(notes))


def load(path: Path, settings: Sequence[str] = ()) -> Loaded:
    return load_without_prices(path, settings).with_prices()


def load_without_prices(path: Path, settings: Sequence[str] = ()) -> Loaded:
    keys, problems = read_keys(path, settings), []

    def attempt(build: Callable[[], T]) -> T | None:
        try:
            return build()
        except BadKeyError as error:
            problems.append(f"{path}: {error}.")
            return None

    # Each section is tried even if another is wrong, so that one run shows as much as it can.
    calendar = attempt(lambda: build_calendar(keys)) or Calendar(keys.station.timezone)
    tariff = attempt(lambda: build_tariff(keys.tariff, calendar, path.parent))
    control, listen = attempt(lambda: build_control(keys)), attempt(lambda: build_listen(keys))
    if reservoir := attempt(lambda: build_reservoir(keys.reservoir, calendar)):
        events = attempt(lambda: build_events(keys, calendar, reservoir)) or NO_EVENTS
        pumps = attempt(lambda: build_pumps(keys, reservoir))
        points = attempt(lambda: build_set_points(keys, reservoir))
        timer = attempt(lambda: build_timer(keys, reservoir, calendar)) if points else None
        plc = attempt(lambda: build_plc(keys, reservoir, path))
        if tariff and control and listen and pumps and points:
            station = Station(
                name=keys.station.name,
                calendar=calendar,
                fills=keys.station.action == "fill",
                reservoir=tighten(reservoir, events),
                pumps=pumps,
                control=control,
                tariff=replace(tariff, events=events),
                set_points=points,
                timer=timer,
                plc=plc,
                listen=listen,
                keep_history_s=keys.history.keep.value,
                events=events,
                units=build_units(keys, reservoir, pumps),
            )
            attempt(lambda: check_control(station))
    if problems:
        raise InputError(*problems)
    return Loaded(path, tuple(settings), keys, station)


def parse_volume(station: Station, flag: str, text: str) -> float:
    """A volume, a level or a share of the capacity, from the command line."""
    try:
        volume = to_volume(
            units.parse(text, "volume", "length", "share"), station.reservoir.shape, station.reservoir.full_m3
        )
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
    if not 0 <= volume <= 100 * station.reservoir.full_m3:
        raise InputError(f'{flag}: "{text}" is impossible in this reservoir. Check the number and its unit.')
    return volume


def parse_time(station: Station, flag: str, text: str) -> float:
    """An ISO time from the command line. With no offset it is the station's."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f'{flag}: "{text}" is not a time. Write it like 2025-06-01 or 2025-06-01T06:00.') from None
    if not 1972 <= moment.year <= 2200:
        raise InputError(f"{flag}: the year {moment.year} is out of range. Give one from 1972 to 2200.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=station.calendar.zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f'{flag}: the clocks change at "{text}". Add the offset, like {moment.isoformat()}.')
    return moment.timestamp()
