"""Between shadow mode's tally, and what is stored of it."""

from controller.control.shadow import Tally
from controller.history import money
from controller.history.schema import SavedTally
from controller.model.station import Station


def save(tally: Tally) -> SavedTally:
    return SavedTally(
        since_utc_s=tally.since_utc_s,
        ledger=money.save_ledger(tally.ledger),
        earlier=tally.earlier,
        ahead_m3=tally.ahead_m3,
        pumped_m3=tally.pumped_m3,
        pumping_cost=tally.pumping_cost,
    )


def restore(station: Station, saved: SavedTally) -> Tally:
    return Tally(
        since_utc_s=saved.since_utc_s,
        ledger=money.restore_ledger(station, saved.ledger),
        earlier=saved.earlier,
        ahead_m3=saved.ahead_m3,
        pumped_m3=saved.pumped_m3,
        pumping_cost=saved.pumping_cost,
    )
