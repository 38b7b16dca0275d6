"""An OpenEI Utility Rate Database record, as the keys that would say the same in a station file."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from controller.config.keys.section import BadKeyError
from controller.config.keys.tariff import TariffKeys, UrdbKeys
from controller.config.urdb_record import Record, Step
from controller.errors import InputError
from controller.text.files import decode, read_bytes

_LIMIT_MB = 20  # the API's largest answer holds 500 records
_KW_PER_HP = 0.745699872
_NETTING = {"Net Billing Instantaneous": "1 min", "Net Billing Hourly": "60 min"}
_PER = {"$/day": "day", "$/month": "month", "$/year": "year"}
_RECORDS_OWN = ("price_per_kwh", "tiers", "windows", "default_period")


def with_urdb(keys: TariffKeys, path: Path) -> tuple[TariffKeys, tuple[str, ...]]:
    """The record's keys with the station file's own on top, and notes on all that is not modelled."""
    assert keys.urdb
    for name in _RECORDS_OWN:
        if getattr(keys, name):
            raise BadKeyError(f"tariff.{name}", "the URDB record gives this. Remove it, or remove tariff.urdb")
    if any(season.first is None for season in keys.seasons):
        raise BadKeyError("tariff.seasons", "the URDB record gives these. Remove them, or give each a `from`")
    record = Record(path, _find(keys.urdb, path))
    found = _energy(record) | _export(record, keys) | _fixed(record)
    found["demand_charges"] = _demand(record, keys)
    try:
        theirs = TariffKeys.model_validate({"currency": keys.currency, **found})
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise record.error(f"as tariff.{place}", problem["msg"].removeprefix("Value error, ")) from None

    charges = {charge.name: charge for charge in theirs.demand_charges}
    for name, peaks in keys.urdb.peaks.items():
        if name not in charges:
            choices = ", ".join(f'"{name}"' for name in charges) or "none"
            raise BadKeyError(f"tariff.urdb.peaks.{name}", f"the record has no such charge. It has: {choices}")
        charges[name] = charges[name].model_copy(update={"peaks": peaks})
    ours = {name: getattr(keys, name) for name in keys.model_fields_set}
    ours["seasons"] = [*keys.seasons, *theirs.seasons]
    ours["demand_charges"] = [*keys.demand_charges, *charges.values()]
    ours["fixed_charges"] = [*keys.fixed_charges, *theirs.fixed_charges]
    for name in _RECORDS_OWN:
        ours.pop(name, None)
    if ended := record.number("enddate"):
        record.note(
            f"it ended on {datetime.fromtimestamp(min(max(ended, 0), 4e9), UTC):%Y-%m-%d}, and is used regardless"
        )
    return theirs.model_copy(update=ours), record.all_notes()


def _find(keys: UrdbKeys, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(decode(path, read_bytes(path, _LIMIT_MB)))
    except InputError as error:
        raise BadKeyError("tariff.urdb.file", str(error).rstrip(".")) from None
    except (ValueError, RecursionError) as error:
        raise BadKeyError("tariff.urdb.file", f"{path} is not JSON ({error}). Save the record again") from None
    records = document.get("items", [document]) if isinstance(document, dict) else document
    if not isinstance(records, list) or not records or not all(isinstance(record, dict) for record in records):
        raise BadKeyError("tariff.urdb.file", f"{path} holds no record. Save the API's answer, with detail=full")
    chosen = [record for record in records if keys.label in (None, record.get("label"))]
    if len(chosen) != 1:
        choices = ", ".join(f"{record.get('label')!r:.40} ({record.get('name')!r:.60})" for record in records[:10])
        raise BadKeyError("tariff.urdb.label", f"{path} holds {len(records)} records. Give one's label: {choices}")
    return {name.lower(): value for name, value in chosen[0].items()}


def _spans(schedule: dict[str, list[list[int]]], period: int) -> Iterator[dict[str, Any]]:
    """When a period applies, as hours, days and months."""
    for days, rows in schedule.items():
        for row in dict.fromkeys(map(tuple, rows)):
            runs = [list(run) for inside, run in groupby(range(24), [p == period for p in row].__getitem__) if inside]
            if runs:
                yield {
                    "hours": [f"{run[0]:02}:00-{run[-1] + 1:02}:00" for run in runs],
                    "days": days,
                    "months": [month + 1 for month in range(12) if tuple(rows[month]) == row],
                }


def _used(schedule: dict[str, list[list[int]]]) -> list[int]:
    return sorted({period for rows in schedule.values() for row in rows for period in row})


def _energy(record: Record) -> dict[str, Any]:
    structure = record.structure("energyratestructure")
    if not structure and record.take("energyratestrux"):
        problem = "this is the form of the database's bulk download. Ask the API for the record, with detail=full"
        raise record.error("energyRateStrux", problem)
    if not structure:
        raise record.error("energyratestructure", "it is missing, so there are no prices. Ask the API for detail=full")
    schedule = record.schedule("energy", len(structure))
    names = {period: f"period {period + 1}" for period in _used(schedule)}
    blocks = {name: _blocks(record, structure[period], name) for period, name in names.items()}
    tiers = [
        {
            "above_kwh": before.top_kwh,
            "above_kwh_per_kw": before.top_kwh_per_kw,
            "per": before.per,
            "price_per_kwh": {name: block.rate},
        }
        for name, its in blocks.items()
        for before, block in pairwise(its)
    ]
    if any(step.sell != structure[period][0].sell for period in names for step in structure[period]):
        record.note("sell prices that differ by tier are not modelled; the first tier's is used")
    return {
        "default_period": next(iter(names.values())),
        "windows": [{"period": name, **span} for period, name in names.items() for span in _spans(schedule, period)],
        "seasons": [{"price_per_kwh": {name: its[0].rate for name, its in blocks.items()}, "tiers": tiers}],
        "export_price_per_kwh": {name: structure[period][0].sell for period, name in names.items()},
    }


class _Block(NamedTuple):
    rate: float
    top_kwh: float | None
    top_kwh_per_kw: float | None
    per: str


def _blocks(record: Record, steps: list[Step], period: str) -> list[_Block]:
    """A step in kWh per kW that steps in kWh follow is only a heading: they divide it, and give the prices."""
    units = [step.unit.removesuffix(" daily") or "kwh" for step in steps]
    blocks: list[_Block] = []
    heading: float | None = None
    for i, (step, unit) in enumerate(zip(steps, units, strict=True)):
        if unit not in ("kwh", "kwh/kw"):
            record.note(f'tiers in "{step.unit:.30}" are not modelled; {period} stops at its tier {i + 1}')
            return [*blocks, _Block(step.rate, None, None, "month")]
        if unit == "kwh/kw":
            heading = step.top
            # A last step with no max, whatever unit it was left with, is simply what comes after.
            if units[i + 1 : i + 2] == ["kwh"] and steps[i + 1].top is not None:
                continue
        block = _Block(
            step.rate, step.top if unit == "kwh" else None, heading, "day" if "daily" in step.unit else "month"
        )
        blocks.append(block)
        if i + 1 < len(steps) and block.top_kwh is None and block.top_kwh_per_kw is None:
            record.note(f"{period} has tiers after one with no max, which are left out")
            break
    return blocks


def _export(record: Record, keys: TariffKeys) -> dict[str, Any]:
    rules = record.text("dgrules") or ("Net Metering" if record.take("usenetmetering") is True else "")
    if rules == "Net Metering" and keys.spot:
        record.note("net metering is not modelled beside market prices; export is paid at the import price")
        return {"export_price_per_kwh": "import"}
    if rules == "Net Metering":
        record.note("under net metering, a month's surplus is paid at its period's price, not carried over as kWh")
        return {"netting": "month", "export_price_per_kwh": "import"}
    if rules and rules not in _NETTING:
        record.note(f'dgrules "{rules:.40}" is not modelled; generation behind the meter is netted against the load')
    return {"netting": _NETTING[rules]} if rules in _NETTING else {}


def _fixed(record: Record) -> dict[str, Any]:
    def per(name: str) -> str:
        if (unit := record.text(name) or "$/month") not in _PER:
            raise record.error(name, f'"{unit:.30}" is unknown. Use one of {", ".join(_PER)}')
        return _PER[unit]

    found: dict[str, Any] = {}
    fixed_per, least_per = per("fixedchargeunits"), per("minchargeunits")
    # The later names in each pair are those of the API's version 3.
    if price := record.number("fixedchargefirstmeter") or record.number("fixedmonthlycharge"):
        found["fixed_charges"] = [{"name": "Customer charge", "price": price, "per": fixed_per}]
    if least := record.number("mincharge") or record.number("minmonthlycharge"):
        name = "minimum_per_year" if least_per == "year" else "minimum_per_month"
        found[name] = least * (365 / 12 if least_per == "day" else 1)
    if least := record.number("annualmincharge"):
        found["minimum_per_year"] = least
    return found


def _demand(record: Record, keys: TariffKeys) -> list[dict[str, Any]]:
    minutes = record.number("demandwindow") or 15
    if minutes % 1 or minutes < 0 or 60 % minutes:
        record.note(f"a demandwindow of {minutes:g} min is not modelled; 15 min is used")
        minutes = 15
    flat, timed = [], []
    if structure := record.structure("flatdemandstructure"):
        months = record.periods("flatdemandmonths", 12, len(structure))
        unit = record.text("flatdemandunit") or record.text("flatdemandunits") or record.text("demandunits")
        for period in sorted(set(months)):
            name = f"Flat demand, period {period + 1}" if len(set(months)) > 1 else "Flat demand"
            if prices := _demand_prices(record, keys, structure[period], unit, name):
                flat.append({"months": [month + 1 for month in range(12) if months[month] == period], **prices})
    if structure := record.structure("demandratestructure"):
        schedule = record.schedule("demand", len(structure))
        unit = record.text("demandrateunit") or record.text("demandrateunits") or record.text("demandunits")
        for period in _used(schedule):
            if prices := _demand_prices(record, keys, structure[period], unit, f"Demand, period {period + 1}"):
                timed.append({"times": list(_spans(schedule, period)), **prices})
    if ratchet := _ratchet(record):
        # The record does not say which charges its ratchet is for.
        record.note(f"its ratchet is taken to apply to the {'flat' if flat or not timed else 'timed'} demand charges")
        for charge in flat or timed:
            charge.setdefault("months", sorted({month for span in charge.get("times", ()) for month in span["months"]}))
            charge.update(ratchet)
    return [{"window": f"{minutes:g} min", **charge} for charge in flat + timed]


def _demand_prices(record: Record, keys: TariffKeys, steps: list[Step], unit: str, name: str) -> dict[str, Any] | None:
    if not any(step.rate for step in steps):
        return None
    unit = (unit or steps[0].unit or "kw").lower()
    base, scale = {"kw": ("kW", 1.0), "kva": ("kVA", 1.0), "hp": ("kW", _KW_PER_HP)}.get(unit.split()[0], ("", 1.0))
    if not base or min(step.rate for step in steps) < 0:
        record.note(f'"{name}" is not modelled: ' + ("it is a credit" if base else f'its unit is "{unit:.30}"'))
        return None
    if base == "kVA" and not keys.power_factor:
        raise BadKeyError("tariff.power_factor", "the record bills kVA. Give the site's at its peak, such as 0.9")
    tiers = []
    for step, following in pairwise(steps):
        if step.top is None:
            record.note(f'"{name}" has tiers after one with no max, which are left out')
            break
        tiers.append({"above": f"{step.top * scale:f} {base}", "price": following.rate / scale})
    per = "day" if unit.endswith(" daily") else "month"
    return {"name": name, f"price_per_{base.lower()}": steps[0].rate / scale, "per": per, "tiers": tiers}


def _ratchet(record: Record) -> dict[str, Any]:
    share, reach, flags = (
        record.number("lookbackpercent"),
        record.number("lookbackrange"),
        record.take("lookbackmonths"),
    )
    if not share:
        return {}
    if flags and (not isinstance(flags, list) or len(flags) != 12):
        raise record.error("lookbackmonths", "it must be 12 values of true or false")
    return {
        "ratchet": f"{share if share > 1 else 100 * share:f}%",  # a fraction, though some records give a percentage
        "peak_lasts": f"{int(reach or 11) + 1} months",
        "ratchet_months": [month + 1 for month, flag in enumerate(flags or ()) if flag] or "jan-dec",
    }
