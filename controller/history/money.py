"""Between the meter and the ledger, and what is stored of them."""

from controller.control.explain.ledger import Costs, Ledger
from controller.control.learn.meter import Meter
from controller.history.schema import SavedCosts, SavedLedger, SavedMeter
from controller.model.station import Station


def save_meter(meter: Meter) -> SavedMeter:
    return SavedMeter(meter.month_start_s, meter.month_end_s, meter.peak_kw, meter.window_end_s, meter.window_kws)


def restore_meter(station: Station, saved: SavedMeter) -> Meter:
    return Meter(saved.month_start_s, saved.month_end_s, saved.peak_kw, saved.window_end_s, saved.window_kws)


def save_ledger(ledger: Ledger) -> SavedLedger:
    return SavedLedger(
        today=_save_costs(ledger.today),
        month=_save_costs(ledger.month),
        volume_m3=ledger.volume_m3,
        pumps_on=ledger.pumps_on,
        meter=save_meter(ledger.meter),
    )


def restore_ledger(station: Station, saved: SavedLedger) -> Ledger:
    return Ledger(
        today=_restore_costs(saved.today),
        month=_restore_costs(saved.month),
        volume_m3=saved.volume_m3,
        pumps_on=saved.pumps_on,
        meter=restore_meter(station, saved.meter),
    )


def _save_costs(costs: Costs) -> SavedCosts:
    return SavedCosts(start_s=costs.start_s, end_s=costs.end_s, energy=costs.energy, level_control=costs.level_control)


def _restore_costs(saved: SavedCosts) -> Costs:
    return Costs(start_s=saved.start_s, end_s=saved.end_s, energy=saved.energy, level_control=saved.level_control)
