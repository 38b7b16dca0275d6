"""NREL's System Advisor Model as the oracle for bills, and seeded tariffs that both it and a station file can state.

Its year begins on a Monday, has no leap day, no holidays and no summer time: 2018 in Phoenix.
"""

import copy
import json

import numpy as np
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from controller.control.learn import meter as metering
from controller.model import tariff_bill
from controller.model.steps import Steps
from controller.model.tariff import Spot
from plant_sim.backtest.utility import invoice
from tests.plants import DAY, station

NEW_YEAR = 1514790000.0  # 2018-01-01 00:00 in Phoenix
NO_LIMIT = 1e38
NET_METERING, NET_BILLING = 1, 2  # its metering options: by month with credit in money, and by time step
_CREDITED_NEXT_MONTH = 3  # net billing too
ENERGY_KINDS = "flat", "time of use", "market", "tiers", "daily tiers", "tiers per kW", "daily tiers per kW"
METER_KINDS = "no panels", "net billing", "net metering"
OTHER_KINDS = "flat demand", "timed demand", "demand tiers", "ratchet", "fixed", "monthly minimum", "yearly minimum"


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}={toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def in_phoenix(tariff, *settings):
    return station("station.timezone=America/Phoenix", f"tariff={toml({'currency': 'USD', **tariff})}", *settings)


def year_edges(steps):
    return NEW_YEAR + np.linspace(0, 365 * DAY, steps + 1)


def sams_bills(rates, pumps_kw, site_kw):
    """Each month's. The powers fill a year in equal steps."""
    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": np.maximum(-site_kw, 0).tolist(), "degradation": [0]})
    model.Load.load = (pumps_kw + np.maximum(site_kw, 0)).tolist()
    model.ElectricityRates.assign({"en_electricity_rates": 1, "rate_escalation": [0], **rates})
    if {"ur_monthly_min_charge", "ur_annual_min_charge"} <= rates.keys():
        # It leaves what is paid up to a monthly minimum out of the year's total, and so would charge that twice.
        model.ElectricityRates.ur_annual_min_charge = 0
        model.execute()
        topped_up = sum(model.Outputs.charge_w_sys_minimum_ym[1])
        model.ElectricityRates.ur_annual_min_charge = rates["ur_annual_min_charge"] - topped_up
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def simulators_bills(plant, pumps_kw, site_kw):
    months = invoice(plant, year_edges(len(pumps_kw)), pumps_kw, site_kw).months
    return np.array([month.total for month in months.values()])


def daemons_bill(plant, meter_kw, month):
    """What the page would show at the end of a month of 2018, having counted the year until then."""
    edges, tariff, number = year_edges(len(meter_kw)), plant.tariff, 12 * 2018 + month - 1
    (first_s, end_s), step_s = plant.calendar.month_span(number), edges[1] - edges[0]
    meter, usage = metering.Meter(), tariff_bill.Usage()
    for utc_s, kw in zip(edges[(edges > NEW_YEAR) & (edges <= end_s)].tolist(), meter_kw.tolist(), strict=False):
        meter, middle_s = metering.count(plant, meter, kw, utc_s, step_s), utc_s - step_s / 2
        if middle_s > first_s:
            usage = tariff_bill.add(tariff, usage, tariff_bill.use_at(tariff, middle_s), kw * step_s / 3600, middle_s)
    lines = tariff_bill.month_lines(tariff, number, usage, lambda c: metering.peaks_of(plant, meter, c, True))
    return sum(line.cost for line in lines)


def seeded_powers(rng, per_hour, solar_kw=0.0):
    """Pumps that are busier in some months than in others, beside works and panels."""
    steps = np.arange(8760 * per_hour)
    busy = rng.uniform(0.2, 1.0, 13)[steps // (720 * per_hour)]
    sun = np.maximum(np.sin(2 * np.pi * (steps / per_hour - 6) / 24), 0)
    return 300 * busy * rng.binomial(3, 0.4, len(steps)), rng.uniform(20, 120, len(steps)) - solar_kw * sun


def _price(rng, low, high):
    return round(float(rng.uniform(low, high)), 4)


def _schedule(rng, periods):
    """[month][hour] in blocks of hours, with a summer that differs. Periods count from zero."""

    def day():
        return rng.integers(periods, size=5)[np.sort(rng.choice(24, 4, replace=False)).searchsorted(range(24))].tolist()

    summer, winter = day(), day()
    return [list(summer if 4 <= month < 9 else winter) for month in range(12)]


def _windows(weekdays, weekends, period):
    return [
        {"hours": hours, "days": days, "months": [month + 1]}
        for days, rows in (("mon-fri", weekdays), ("sat-sun", weekends))
        for month, row in enumerate(rows)
        if (hours := [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24) if row[hour] == period])
    ]


def seeded_tariff(rng, kinds, per_hour):
    """A station, and its tariff as the model's inputs."""
    keys, rates = _seeded_energy(rng, kinds)
    keys["netting"] = "month" if "net metering" in kinds else f"{60 // per_hour} min"
    rates["ur_metering_option"] = NET_BILLING if {"net billing", "market"} & kinds else NET_METERING
    charges, demand_rates = _seeded_demand(rng, kinds)
    keys["demand_charges"] = [{"window": f"{60 // per_hour} min", **charge} for charge in charges]
    if "fixed" in kinds:
        rates["ur_monthly_fixed_charge"] = _price(rng, 50, 900)
        keys["fixed_charges"] = [{"price": rates["ur_monthly_fixed_charge"]}]
    if "monthly minimum" in kinds:
        keys["minimum_per_month"] = rates["ur_monthly_min_charge"] = _price(rng, 20_000, 40_000)
    if "yearly minimum" in kinds:
        keys["minimum_per_year"] = rates["ur_annual_min_charge"] = _price(rng, 1e6, 2e6)
    if "market" not in kinds:
        return in_phoenix(keys), rates | demand_rates
    prices = rng.uniform(0.02, 0.3, 8760)
    rates |= {"ur_en_ts_buy_rate": 1, "ur_ts_buy_rate": prices.repeat(per_hour).tolist()}
    plant = in_phoenix(keys | {"price_per_kwh": 0}).with_spot(Spot(Steps(year_edges(8760), prices), 0))
    return plant, rates | demand_rates


def _seeded_energy(rng, kinds):
    # Under net billing it fills tiers hour by hour, so that a period's share of each depends on the order of use.
    has_tiers = any("tiers" in kind for kind in kinds.intersection(ENERGY_KINDS))
    count = 1 if {"flat", "market"} & kinds or (has_tiers and "net billing" in kinds) else 3
    weekdays, weekends = _schedule(rng, count), _schedule(rng, count)
    unit, key, per, tops = 0, "", "month", []
    if "tiers" in kinds:
        key, tops = "above_kwh", [_price(rng, 5e4, 1e5), _price(rng, 1.5e5, 2.5e5)]
    elif "daily tiers" in kinds:
        unit, key, per, tops = 2, "above_kwh", "day", [_price(rng, 2e3, 3e3), _price(rng, 5e3, 8e3)]
    elif "tiers per kW" in kinds:
        unit, key, tops = 1, "above_kwh_per_kw", [_price(rng, 80, 150), _price(rng, 200, 300)]
    elif "daily tiers per kW" in kinds:
        unit, key, per, tops = 3, "above_kwh_per_kw", "day", [_price(rng, 3, 5), _price(rng, 7, 10)]
    bought = [{f"p{i}": _price(rng, 0.05, 0.3) for i in range(count)} for _ in range(len(tops) + 1)]
    sold = {f"p{i}": _price(rng, 0.01, 0.05) for i in range(count)}
    keys = {
        "default_period": "p0",
        "windows": [{"period": f"p{i}", **when} for i in range(1, count) for when in _windows(weekdays, weekends, i)],
        "price_per_kwh": bought[0],
        "tiers": [{key: top, "per": per, "price_per_kwh": its} for top, its in zip(tops, bought[1:], strict=True)],
        "export_price_per_kwh": sold,
    }
    return keys, {
        "ur_ec_sched_weekday": (np.array(weekdays) + 1).tolist(),
        "ur_ec_sched_weekend": (np.array(weekends) + 1).tolist(),
        "ur_ec_tou_mat": [
            (i + 1, tier + 1, top, unit, bought[tier][f"p{i}"], sold[f"p{i}"])
            for i in range(count)
            for tier, top in enumerate([*tops, NO_LIMIT])
        ],
    }


def _seeded_demand(rng, kinds):
    above = _price(rng, 300, 700)  # it wants the same in every period

    def priced(wanted):
        """A charge's keys, and its rows of (tier, top, price)."""
        first, second = _price(rng, 3, 25) * wanted, _price(rng, 3, 25)
        if not wanted or "demand tiers" not in kinds:
            return {"price_per_kw": first}, [(1, NO_LIMIT, first)]
        keys = {"price_per_kw": first, "tiers": [{"above": f"{above} kW", "price": second}]}
        return keys, [(1, above, first), (2, NO_LIMIT, second)]

    flat, flat_rows = priced(bool({"flat demand", "demand tiers", "ratchet"} & kinds))
    charges, timed_rows, weekdays, weekends = [flat], [], _schedule(rng, 3), _schedule(rng, 3)
    for period in range(3):
        keys, rows = priced("timed demand" in kinds)
        timed_rows += [(period + 1, *row) for row in rows]
        if keys["price_per_kw"] and (times := _windows(weekdays, weekends, period)):
            # With a ratchet it bills each period, in the months that have it, on the demand of all hours.
            months = sorted({when["months"][0] for when in times})
            when = {"months": months, "ratchet_months": "jan-dec"} if "ratchet" in kinds else {"times": times}
            charges.append({"name": f"Timed {period}", **when, **keys})
    rates = {
        "ur_dc_enable": 1,
        "ur_dc_flat_mat": [(month, *row) for month in range(12) for row in flat_rows],
        "ur_dc_tou_mat": timed_rows,
        "ur_dc_sched_weekday": (np.array(weekdays) + 1).tolist(),
        "ur_dc_sched_weekend": (np.array(weekends) + 1).tolist(),
    }
    if "ratchet" in kinds:
        share, back, least_kw = int(rng.integers(60, 101)), int(rng.integers(2, 12)), int(rng.integers(300, 600))
        last_year = rng.integers(300, 1200, 12).tolist()
        for charge in charges:
            charge["peaks"] = {f"2017-{month + 1}": f"{kw} kW" for month, kw in enumerate(last_year)}
            charge |= {"ratchet": f"{share}%", "peak_lasts": f"{back + 1} months", "contracted": f"{least_kw} kW"}
        rates |= {
            "ur_enable_billing_demand": 1,
            "ur_billing_demand_lookback_percentages": [(share, 1)] * 12,
            "ur_billing_demand_lookback_period": back,
            "ur_billing_demand_minimum": least_kw,
            "ur_dc_billing_demand_periods": [(period + 1, 1) for period in range(3)],
            # It looks one month further back into the year before than it does within a year.
            "ur_yearzero_usage_peaks": [*last_year[1:], 0],
        }
    return charges, rates


def pairings():
    """Every kind of energy price with every way of metering that it can have."""
    return [(e, m) for e in ENERGY_KINDS for m in METER_KINDS if (e, m) != ("market", "net metering")]


def seeded_case(seed, kinds, per_hour=1):
    """A station, the model's inputs, and the powers of the pumps and of the rest of the site."""
    rng = np.random.default_rng(seed)
    plant, rates = seeded_tariff(rng, set(kinds), per_hour)
    return plant, rates, *seeded_powers(rng, per_hour, 0 if "no panels" in kinds else 300)


def seeded_record(rng):
    """In the shape of the database's version 8."""

    def steps(low, high, tops, **more):
        limits = [*({"max": top} for top in tops), {}]
        return [{"rate": _price(rng, low, high), "adj": _price(rng, 0, low), **top, **more} for top in limits]

    unit, tops = [("kWh", []), ("kWh", [8e4, 2e5]), ("kWh daily", [4e3]), ("kWh/kW", [100, 250])][rng.integers(4)]
    record = {
        "label": "invented",
        "name": "Large general service",
        "dgrules": "Net Metering" if tops else "Net Billing Hourly",
        "demandwindow": 60,
        "energyratestructure": [steps(0.04, 0.3, tops, unit=unit, sell=_price(rng, 0, 0.04)) for _ in range(4)],
        "energyweekdayschedule": _schedule(rng, 4),
        "energyweekendschedule": _schedule(rng, 4),
        "fixedchargefirstmeter": _price(rng, 100, 2000),
        "fixedchargeunits": ["$/month", "$/year"][rng.integers(2)],
    }
    if rng.random() < 0.7:
        record["flatdemandstructure"] = [steps(2, 20, [500] * rng.integers(2)) for _ in range(2)]
        record["flatdemandmonths"] = rng.integers(2, size=12).tolist()
        if rng.random() < 0.5:
            record |= {"lookbackpercent": _price(rng, 0.6, 1), "lookbackrange": int(rng.integers(2, 12))}
    if rng.random() < 0.7 and "lookbackrange" not in record:  # the two read a ratchet on timed charges differently
        tops = [400] * rng.integers(2)  # it wants the same in every period
        record["demandratestructure"] = [steps(0, 0, tops), steps(2, 20, tops), steps(2, 20, tops)]
        record |= {"demandweekdayschedule": _schedule(rng, 3), "demandweekendschedule": _schedule(rng, 3)}
    if rng.random() < 0.3:
        record |= {"mincharge": _price(rng, 2e4, 4e4), "minchargeunits": "$/month"}
    return record


def record_case(seed, path):
    """As `seeded_case`. Panels come only with net billing: it carries a net meter's surplus over, as kWh."""
    rng = np.random.default_rng(seed)
    record = seeded_record(rng)
    path.write_text(json.dumps({"items": [record]}))
    powers = seeded_powers(rng, 1, 0 if record["dgrules"] == "Net Metering" else 300)
    return in_phoenix({"urdb": str(path)}), _sams_reading(record), *powers


def _sams_reading(record):
    """By its own converter, which changes what it is given."""
    rates = URDBv8_to_ElectricityRates(copy.deepcopy(record))
    if rates["ur_metering_option"] == _CREDITED_NEXT_MONTH:
        rates["ur_metering_option"] = NET_BILLING
    if rates["ur_enable_billing_demand"]:
        rates["ur_yearzero_usage_peaks"] = [0] * 12
        # The converter leaves the month's own peak out of the demand that is billed, which no tariff does.
        shares = rates["ur_billing_demand_lookback_percentages"]
        rates["ur_billing_demand_lookback_percentages"] = [(share, 1) for share, _ in shares]
    return rates
