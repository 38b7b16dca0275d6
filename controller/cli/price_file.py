"""Bring the price file up to date. Whatever goes wrong, it stays as it was."""

import codecs
import io
import os
import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from controller.cli import common
from controller.cli.download import Reply, download, fill_url, read_token, without_token
from controller.config.load import Loaded
from controller.config.spot import spot_path, wanted, with_price_warning
from controller.errors import FailedError, InputError
from controller.series.entsoe import lacks_an_end
from controller.series.merge import known_intervals, merge, write_prices
from controller.series.read import FETCHED, Series, parse_series, read_series
from controller.text.files import decode

_FIRST_DAYS = 7  # of the past, for a new file: the forecast beyond the known prices is the last week's mean
_CATCH_UP_DAYS = 31
_MOST_DAYS_AHEAD = 31  # no spot market knows its prices further ahead


def refresh(loaded: Loaded, now_s: float) -> tuple[str, list[str]]:
    """What was done, and notes on how the reply was read."""
    spot, path = loaded.keys.tariff.spot, spot_path(loaded.keys, loaded.path)
    if not (spot and spot.url and path):
        missing = "file" if spot and spot.url else "url"
        raise InputError(f"{loaded.path}: tariff.spot.{missing}: this is missing. Add it; docs/files.md has examples.")
    path = path.resolve()  # a link stays a link
    common.check_outputs({"tariff.spot.file": path}, [loaded.path])
    token = read_token(loaded.path.parent / spot.token_file) if spot.token_file else ""
    old = _old_prices(loaded, path)
    try:
        url = fill_url(spot.url, _days(loaded, old, now_s), loaded.station.calendar.zone, token)
    except ValueError as error:
        raise InputError(f"{loaded.path}: tariff.spot.url: {without_token(str(error), token)}.") from None

    try:
        reply = download(url, "" if "{token}" in spot.url else token, spot.timeout.value)
        new = _checked(loaded, f"the reply from {urlsplit(url).hostname}", reply, now_s)
    except (InputError, FailedError) as error:
        raise FailedError(f"{without_token(str(error), token)[:800]}\n{path} is unchanged.") from None

    prices = merge(known_intervals(old), known_intervals(new)) if old else known_intervals(new)
    text = io.StringIO()
    write_prices(text, prices, loaded.station.tariff.currency, loaded.station.calendar.zone)
    data, notes = text.getvalue().encode(), [without_token(note, token) for note in new.notes]
    known = f"prices are known until {loaded.station.calendar.iso(prices.ends_s[-1])}"
    if prices.ends_s[-1] < now_s:
        notes.append("warning: the prices end in the past. Check the dates in tariff.spot.url.")
    if old and old.steps.edges[-1] < new.steps.edges[0]:
        since, until = (loaded.station.calendar.iso(edge) for edge in (old.steps.edges[-1], new.steps.edges[0]))
        notes.append(f"warning: no price is known from {since} until {until}. Put {{start}} in tariff.spot.url.")
    if old and path.read_bytes() == data:
        return f"{path}: nothing new; {known}.", notes
    parse_series(f"{path} (merged)", data, wanted(loaded.keys, "price"))  # as the daemon will read it
    if old and FETCHED.encode() not in path.read_bytes()[:200]:
        copy = shutil.copy2(path, path.with_name(f"{path.name}.{datetime.fromtimestamp(now_s, UTC):%Y%m%dT%H%M%S}.old"))
        notes.append(f"{path} now holds only the prices that are used. The file as it was is kept as {copy}.")
    _replace(path, data)
    return f"{path}: updated; {known}.", notes


def _old_prices(loaded: Loaded, path: Path) -> Series | None:
    if not path.exists() or not path.stat().st_size:
        return None
    try:
        return read_series(path, wanted(loaded.keys, "price"))
    except InputError as error:
        raise InputError(str(error), "New prices cannot be merged into that. Mend it, or move it aside.") from None


def _days(loaded: Loaded, old: Series | None, now_s: float) -> dict[str, date]:
    """From where the file ends, or from today if that is sooner, until the end of tomorrow."""
    local = loaded.station.calendar.local
    today = local(now_s).date()
    start = local(old.steps.edges[-1]).date() if old else today - timedelta(_FIRST_DAYS)
    return {
        "start": max(min(start, today), today - timedelta(_CATCH_UP_DAYS)),
        "end": today + timedelta(2),
        "today": today,
        "tomorrow": today + timedelta(1),
    }


def _checked(loaded: Loaded, name: str, reply: Reply, now_s: float) -> Series:
    if not reply.body.strip():
        raise FailedError(f"{name} is empty.")
    series = parse_series(name, reply.body, wanted(loaded.keys, "price"))
    iso = loaded.station.calendar.iso
    for start_s, end_s in series.gaps_s[:1].tolist():
        raise FailedError(f"{name} is partial: it has no price from {iso(start_s)} until {iso(end_s)}.")
    is_xml = reply.body.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<") and series.time_column == "start"
    if is_xml and lacks_an_end(decode(name, reply.body).strip()):
        raise FailedError(f"{name} is partial: a Period lacks its first or its last prices.")
    # JSON, XML and workbooks show whether they are whole. Text that stops within a line may stop within a number.
    is_closed = reply.body.startswith(b"PK") or reply.body.rstrip().endswith((b"}", b"]", b">"))
    is_closed |= b"\n" in reply.body[-2:]
    if not (is_closed or reply.is_framed) or (not is_closed and not _ends_a_day(loaded, series)):
        raise FailedError(f"{name} seems cut short: its last line has no end.")
    if any(warning.startswith("left out") for warning in series.warnings) and not is_closed:
        raise FailedError(f"{name} seems cut short: its last line has no time.")
    if series.steps.edges[-1] > now_s + _MOST_DAYS_AHEAD * 86_400:
        raise FailedError(
            f"{name} runs until {iso(series.steps.edges[-1])}. Check its dates, and this machine's clock."
        )
    return with_price_warning(series, loaded.station.tariff.currency)


def _ends_a_day(loaded: Loaded, series: Series) -> bool:
    first_s, last_s = series.steps.edges[[0, -1]].tolist()
    clocks = (loaded.station.calendar.zone, UTC, ZoneInfo("Europe/Berlin"))  # Europe's markets share one day
    at_midnight = any(f"{datetime.fromtimestamp(last_s, zone):%H%M}" == "0000" for zone in clocks)
    return at_midnight or (last_s - first_s) % 86_400 == 0


def _replace(path: Path, data: bytes) -> None:
    """On the disk before it takes the old file's place, so that a power cut leaves one or the other."""
    with common.replacing(path) as draft, draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
