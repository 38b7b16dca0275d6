"""Try everything that the daemon needs at its start, and report every problem instead of stopping at the first."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.config.load import Loaded, load_without_prices
from controller.control.explain.outlook import outlooks
from controller.errors import InputError
from controller.plc.link import missing_tags
from controller.plc.probe import Finding, check_tags
from controller.plc.transport import LinkError


async def check_station(path: Path, settings: Sequence[str], shadow: bool, now_s: float) -> list[Finding]:
    try:
        loaded = load_without_prices(path, settings)
    except InputError as error:
        return [Finding(False, "file", problem) for problem in error.args]
    station = replace(loaded.station, control=replace(loaded.station.control, shadow=shadow))
    findings = [Finding(True, "file", f"{station.name}, {len(station.pumps.each)} pumps"), *_prices(loaded, now_s)]
    needed = -station.pump_sign * float(station.reservoir.net_inflow.table.mean())
    if needed > (most := float(station.pumps.flow_m3s[station.pumps.too_many == 0].max())):
        flow = station.units.flow
        problem = f"the pumps move at most {flow(most)}, and must move {flow(needed)}. Check the flows."
        findings.append(Finding(False, "flows", problem))
    findings += [Finding(seen.holds, "event", f"{seen.sentence}.") for seen in outlooks(station, now_s)]
    if not station.plc:
        return [*findings, Finding(True, "connection", "there is no [plc], which is enough for plans and backtests")]
    findings += [Finding(False, "file", f"{path}: {problem}") for problem in missing_tags(station)]
    try:
        return findings + await check_tags(station)
    except InputError as error:
        return [*findings, Finding(False, "file", str(error))]
    except LinkError as error:
        return [*findings, Finding(False, "connection", f"{error}.")]


def _prices(loaded: Loaded, now_s: float) -> list[Finding]:
    try:
        loaded = loaded.with_prices()
    except InputError as error:
        return [Finding(False, "prices", str(error))]
    tariff, iso = loaded.station.tariff, loaded.station.calendar.iso
    notes = [Finding(True, "prices", note) for note in loaded.notes]
    if not tariff.spot:
        price = f"{tariff.price_at(now_s):.4g} {tariff.currency}/kWh now ({tariff.period_at(now_s)})"
        return [*notes, Finding(True, "prices", price)]
    known = f"known from {iso(tariff.spot.known.edges[0])} until {iso(tariff.spot.known_until_s)}"
    if loaded.station.plc and not tariff.spot.covers(now_s):
        return [*notes, Finding(False, "stale prices", f"they are {known}. Fetch current ones into tariff.spot.file.")]
    return [*notes, Finding(True, "prices", known)]
