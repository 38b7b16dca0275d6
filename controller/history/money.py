"""Between the meter and the ledger, and what is stored of them."""

from controller.control.explain.ledger import Costs, Ledger
from controller.control.learn import meter as metering
from controller.control.learn.meter import Meter, Peak, Window
from controller.control.learn.site import Hour, Site
from controller.history import schema
from controller.history.schema import SavedCosts, SavedLedger, SavedMeter, SavedSite, SavedUsage
from controller.model.station import Station
from controller.model.tariff_bill import Usage, Use


def save_meter(meter: Meter) -> SavedMeter:
    site = meter.site
    return SavedMeter(
        peaks=tuple(schema.SavedPeak(**peak._asdict()) for peak in meter.peaks),
        windows=tuple(schema.SavedWindow(**window._asdict()) for window in meter.windows),
        month=meter.month,
        month_kwh=meter.month_kwh,
        site=SavedSite(
            hours=tuple(schema.SavedHour(**hour._asdict()) for hour in site.hours),
            steady_kw=site.steady_kw,
            slot=site.slot,
            gathered_s=site.gathered_s,
            gathered=schema.SavedHour(**site.gathered._asdict()),
        ),
    )


def restore_meter(station: Station, saved: SavedMeter) -> Meter:
    if saved.single_peak_kw:
        return metering.from_single_peak(station, saved.single_peak_month_s, saved.single_peak_kw)
    site = saved.site
    return Meter(
        peaks=tuple(Peak(**peak._asdict()) for peak in saved.peaks),
        windows=tuple(Window(**window._asdict()) for window in saved.windows),
        month=saved.month,
        month_kwh=saved.month_kwh,
        site=Site(
            hours=tuple(Hour(**hour._asdict()) for hour in site.hours),
            steady_kw=site.steady_kw,
            slot=site.slot,
            gathered_s=site.gathered_s,
            gathered=Hour(**site.gathered._asdict()),
        ),
    )


def save_ledger(ledger: Ledger) -> SavedLedger:
    return SavedLedger(
        today=_save_costs(ledger.today),
        month=_save_costs(ledger.month),
        volume_m3=ledger.volume_m3,
        pumps_on=ledger.pumps_on,
        meter=save_meter(ledger.meter),
        usage=_save_usage(ledger.usage),
        imagined_usage=_save_usage(ledger.imagined_usage),
    )


def restore_ledger(station: Station, saved: SavedLedger) -> Ledger:
    return Ledger(
        today=_restore_costs(saved.today),
        month=_restore_costs(saved.month),
        volume_m3=saved.volume_m3,
        pumps_on=saved.pumps_on,
        meter=restore_meter(station, saved.meter),
        usage=_restore_usage(saved.usage, saved.month.energy),
        imagined_usage=_restore_usage(saved.imagined_usage, saved.month.level_control),
    )


def _save_usage(usage: Usage) -> SavedUsage:
    bought, netting = (
        tuple(schema.SavedUse(**use._asdict()) for use in uses) for uses in (usage.bought, usage.netting)
    )
    return SavedUsage(bought, usage.sold_kwh, usage.earned, netting, usage.netting_end_s)


def _restore_usage(saved: SavedUsage | None, month_cost: float) -> Usage:
    if saved is None:
        return Usage(bought=(Use("before the upgrade", rates=0, is_event=True, cost=month_cost),))
    bought, netting = (tuple(Use(**use._asdict()) for use in uses) for uses in (saved.bought, saved.netting))
    return Usage(bought, saved.sold_kwh, saved.earned, netting, saved.netting_end_s)


def _save_costs(costs: Costs) -> SavedCosts:
    return SavedCosts(start_s=costs.start_s, end_s=costs.end_s, energy=costs.energy, level_control=costs.level_control)


def _restore_costs(saved: SavedCosts) -> Costs:
    return Costs(start_s=saved.start_s, end_s=saved.end_s, energy=saved.energy, level_control=saved.level_control)
