"""All that is made from the station file. It is made whole before it is used, so a bad reload changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.config.load import Loaded
from controller.control.plan.replan import plan_from_rest
from controller.daemon.prices import PriceWatcher
from controller.errors import InputError
from controller.history.schema import SavedCommands
from controller.model.station import Station
from controller.model.tariff import Spot
from controller.plc.link import Link, command_tags


@dataclass
class Setup:
    station: Station
    prices: PriceWatcher
    link: Link

    def current(self) -> Station:
        """With the newest prices."""
        if (spot := self.prices.spot) and spot is not self.station.tariff.spot:
            self.station = self.station.with_spot(spot)
        return self.station

    def commands(self) -> SavedCommands:
        """The tags that a later run must clear, if its file no longer has them."""
        assert self.station.plc
        return SavedCommands(self.station.plc.device, (*command_tags(self.station), *self.link.retired))

    def retire(self, earlier: SavedCommands) -> None:
        assert self.station.plc
        if earlier.endpoint == self.station.plc.device:
            self.link.retire([tag for tag in earlier.tags if tag not in command_tags(self.station)])


def prepare(source: Callable[[], Loaded], shadow: bool, last_prices: Spot | None, utc_s: float) -> Setup:
    """Reads files and compiles the solver, so call it from a thread."""
    loaded = source()
    station = replace(loaded.station, control=replace(loaded.station.control, shadow=shadow))
    if not station.plc:
        raise InputError(f"{loaded.path}: plc: this is missing. Add it; `pump-mpc init` writes an example.")
    try:
        link = Link(station)
    except InputError as error:
        raise InputError(*(f"{loaded.path}: {problem}" for problem in error.args)) from None
    setup = Setup(station, PriceWatcher(loaded, last_prices, utc_s), link)
    plan_from_rest(setup.current(), station.reservoir.min_m3, utc_s)  # the first solve must not overrun
    return setup
