"""What a kWh for the pumps really adds to the bill, where tiers or the site's own generation change it."""

import numpy as np

from controller.control.learn import forecast, site
from controller.control.learn.forecast import Flows
from controller.control.learn.meter import Meter, bought_kwh
from controller.control.learn.site import Forecast
from controller.model.station import Station
from controller.model.tariff_bill import Use, energy_lines
from controller.solver.problem import Floats

_SAMPLE_S = 1800.0
_NUDGE = 0.01  # of the month's energy: a threshold nearer than this is as good as reached


def surplus_kw(site_kw: Floats, pumps_kw: Floats) -> Floats:
    """[stage, mode] What the pumps would take of power that the site would otherwise export."""
    return np.minimum(np.maximum(-site_kw, 0.0)[:, None], pumps_kw)


def with_surplus(station: Station, load: Forecast, price: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The price per kWh for the smallest load of pumps, and [stage, mode] what each mode costs beyond that price."""
    mode_kw = station.pumps.power_kw.mean(axis=1)
    least_kw = mode_kw[mode_kw > 0].min(keepdims=True)
    every_kw = np.append(mode_kw, least_kw)
    # The cost bends where export ends, so the mean load alone would promise too much.
    used_kw = (
        surplus_kw(load.low, every_kw) + 4 * surplus_kw(load.mean, every_kw) + surplus_kw(load.high, every_kw)
    ) / 6
    gain = (price - station.tariff.export_prices(edges))[:, None] * used_kw
    per_kwh = gain[:, -1] / least_kw
    return price - per_kwh, (per_kwh[:, None] * mode_kw - gain[:, :-1]) * (np.diff(edges)[:, None] / 3600)


def expected_use(station: Station, meter: Meter, flows: Flows, month: int, start_s: float) -> tuple[Use, ...]:
    """By period, the month's net energy: what has been counted, and the rest at an even pace."""
    tariff, (first_s, end_s) = station.tariff, station.calendar.month_span(month)
    edges = np.arange(first_s, end_s + 1, _SAMPLE_S)
    need_m3s = max(-station.pump_sign * float(forecast.usual_inflow(station, flows, edges).mean()), 0.0)
    pumps_kw = need_m3s * 3600 * station.pumps.kwh_per_m3 / flows.estimate.pump_factor
    kwh = (pumps_kw + site.usual(station, meter.site, edges).mean) * _SAMPLE_S / 3600
    if tariff.netting_s:
        kwh = np.maximum(kwh, 0.0)
    if tariff.has_tiers and kwh.sum() > 0:
        kwh *= max(bought_kwh(meter, month) + kwh[edges[1:] > start_s].sum(), 1e-6) / kwh.sum()
    rates = tariff.rates_at(start_s)
    period = tariff.period.between(first_s, end_s).at(edges[:-1])
    price = tariff.rates[rates].bought.mean(edges)
    uses = []
    for index, name in enumerate(tariff.periods):
        inside = period == index
        its_kwh = float(kwh[inside].sum()) or 1e-9 * bool(inside.any())
        its_price = float(price[inside].mean()) if inside.any() else 0.0
        uses.append(Use(name, rates, kwh=its_kwh, cost=its_kwh * its_price))
    return tuple(uses)


def energy_cost(station: Station, month: int, uses: tuple[Use, ...], demand_kw: float) -> float:
    bought = tuple(use for use in uses if use.kwh > 0)
    return sum(line.cost for line in energy_lines(station.tariff, month, bought, demand_kw))


def extra_by_period(station: Station, month: int, uses: tuple[Use, ...], demand_kw: float) -> tuple[float, ...]:
    """What one more kWh costs beyond the first tier's price, given where the month is expected to end."""
    tariff = station.tariff
    nudge_kwh = max(_NUDGE * sum(abs(use.kwh) for use in uses), 1.0)
    before, extra = energy_cost(station, month, uses, demand_kw), []
    for index, use in enumerate(uses):
        price = use.cost / use.kwh if use.kwh else 0.0
        if use.kwh > 0:
            more = use._replace(kwh=use.kwh + nudge_kwh, cost=use.cost + nudge_kwh * price)
            after = energy_cost(station, month, (*uses[:index], more, *uses[index + 1 :]), demand_kw)
            extra.append((after - before) / nudge_kwh - price)
        elif use.kwh < 0 and not tariff.export_at:  # netted over the month, it is only a kWh less to sell
            sold = tariff.rates[use.rates].sold.table[month % 12][tariff.period.table[month % 12] == index]
            extra.append(float(sold.mean()) - price)
        else:
            extra.append(0.0)
    return tuple(extra)
