"""Write one known series in a random combination of the layouts that exports use."""

import csv
import io
import json
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

# Each zone with its currency, an ordinary day, and its short and its long day.
PLACES = {
    "Europe/Berlin": ("EUR", "2025-01-15", "2025-03-30", "2025-10-26"),
    "Europe/London": ("GBP", "2025-07-04", "2025-03-30", "2025-10-26"),
    "Europe/Helsinki": ("EUR", "2025-06-17", "2025-03-30", "2025-10-26"),
    "Europe/Stockholm": ("SEK", "2025-02-03", "2025-03-30", "2025-10-26"),
    "America/Chicago": ("USD", "2025-07-15", "2025-03-09", "2025-11-02"),
    "Pacific/Auckland": ("NZD", "2025-12-30", "2025-09-28", "2025-04-06"),
    "Asia/Kolkata": ("INR", "2025-05-20", "2025-03-30", "2025-10-26"),
}
MINOR = {"EUR": "ct", "GBP": "p", "SEK": "öre", "USD": "cents", "NZD": "c", "INR": "paise"}
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%Y", "%Y/%m/%d")
CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p")


class Written(NamedTuple):
    data: bytes
    zone: str
    currency: str  # none for a flow
    settings: dict
    edges: list[float]
    values: list[float]  # per kWh, or in m3/h


def write(rng):
    zone = rng.choice(list(PLACES))
    currency, *days = PLACES[zone]
    currency = rng.choice([currency, ""])
    first = date.fromisoformat(rng.choice(days)) - timedelta(rng.randrange(2))
    start, end = (datetime.combine(first + timedelta(n), time(), ZoneInfo(zone)) for n in (0, rng.choice([1, 2])))
    step = rng.choice([3600, 3600, 1800, 900])
    edges = list(range(int(start.timestamp()), int(end.timestamp()) + 1, step))
    values = [rng.randrange(-40 if currency else 100, 400) / (1000 if currency else 1) for _ in edges[1:]]

    titles, times = _times(rng, edges, ZoneInfo(zone))
    more_titles, columns, settings = _values(rng, values, step, currency)
    header = [*times, *columns]
    rows = [list(row) for row in zip(*times.values(), *columns.values(), strict=True)]
    if rng.random() < 0.3:
        header, rows = _among_others(rng, header, rows, len(times))
        settings |= rng.choice([{"where": "ALPHA"}, {"where": "ALPHA"}, {}])
    if rng.random() < 0.2:
        rows.reverse()
    if rng.random() < 0.3:
        order = rng.sample(range(len(header)), len(header))
        header, rows = [header[i] for i in order], [[row[i] for i in order] for row in rows]
    return Written(_saved(rng, titles + more_titles, header, rows), zone, currency, settings, edges, values)


def _times(rng, edges, zone):
    day, clock, step = rng.choice(DATES), rng.choice(CLOCKS), timedelta(seconds=edges[1] - edges[0])
    both, elsewhere = f"{day} {clock}", rng.choice(["Europe/Berlin", "America/New_York", "Asia/Tokyo"])
    starts, ends = ([datetime.fromtimestamp(edge, zone) for edge in part] for part in (edges[:-1], edges[1:]))
    dates = [f"{start:{day}}" for start in starts]
    minutes = [start.hour * 60 + start.minute + step.seconds // 60 for start in starts]

    def local(moments, where=zone, form=both):
        return [f"{moment.astimezone(where):{form}}" for moment in moments]

    def counted():
        return [1 + [other.date() for other in starts[:i]].count(start.date()) for i, start in enumerate(starts)]

    layouts = [
        lambda: ([], {"Time": local(starts)}),
        lambda: ([], {"Interval ending": local(ends)}),
        lambda: (["All times are interval ending"], {"Time": local(ends)}),
        lambda: ([], {"time": [start.isoformat() for start in starts]}),
        lambda: ([], {"end": [end.isoformat() for end in ends]}),
        lambda: ([], {"timestamp": [edge * 1000 for edge in edges[:-1]]}),
        lambda: ([], {"From": local(starts), "To": local(ends)}),
        lambda: ([], {"Period": [f"{a} - {b}" for a, b in zip(local(starts), local(ends), strict=True)]}),
        lambda: ([], {"TimeUTC": local(starts, UTC), "TimeLocal": local(starts)}),
        lambda: ([], {"Interval": local(ends), "GMTIntervalEnd": local(ends, UTC)}),
        lambda: ([], {"Local end": local(ends), "utc": local(ends, UTC)}),
        lambda: ([], {"first": local(starts, UTC), "second": local(starts)}),
        lambda: ([], {"Start (CET)": local(starts, ZoneInfo("Europe/Berlin"))}),
        lambda: ([], {"Time (UTC+10)": local(starts, ZoneInfo("Etc/GMT-10"))}),
        lambda: ([], {"Time (EST)": local(starts, ZoneInfo("Etc/GMT+5"))}),
        lambda: ([], {"Time (HKT)": local(starts, ZoneInfo("Asia/Hong_Kong"))}),
        lambda: ([f"Time zone: {elsewhere}"], {"Time": local(starts, ZoneInfo(elsewhere))}),
        lambda: (["Times are in UTC"], {"Date": local(starts, UTC, day), "Time": local(starts, UTC, clock)}),
        lambda: ([], {"Time": local(starts), "tz": local(starts, form="%Z")}),
        lambda: ([], {"Date": dates, "Time": local(starts, form=clock), "Offset": local(starts, form="%z")}),
        lambda: ([], {"Time": local(starts), "Published": local([starts[0] - timedelta(hours=11)]) * len(starts)}),
        lambda: ([], {"Date": dates, "Time": local(starts, form=clock)}),
        lambda: ([], {"Date": dates, "HourEnding": [f"{m // 60:02}:{m % 60:02}" for m in minutes]}),
        lambda: ([], {"Date": dates, "Hours": [f"{start:%H:%M} - {start + step:%H:%M}" for start in starts]}),
        lambda: ([], {"Date": dates, "Period": counted()}),
        lambda: ([], {"Date": dates, "Period": [m * 60 // step.seconds for m in minutes]}),
        lambda: ([], {"StartTime": local(starts, UTC, "%FT%TZ"), "TradingDate": dates, "TradingPeriod": counted()}),
    ]
    if step.seconds == 3600:
        layouts += [
            lambda: ([], {"Date": dates, "Hour": [start.hour for start in starts]}),
            lambda: ([], {"Date": dates, "Hour": [start.hour + 1 for start in starts]}),
            lambda: ([], {"Date": dates, "HE": counted()}),
        ]
    else:
        within = [1 + start.minute * 60 // step.seconds for start in starts]
        layouts += [lambda: ([], {"Date": dates, "Hour": [start.hour + 1 for start in starts], "Interval": within})]
    return rng.choice(layouts)()


def _values(rng, values, step, currency):
    if currency:
        units = {f"{currency}/MWh": 1000, f"{currency}/kWh": 1, f"{MINOR[currency]}/kWh": 100, "mills/kWh": 1000}
    else:
        units = {"m3/h": 1, "m³/d": 24, "1000 m3/d": 0.024, "m3/h x 10": 0.1, "ML/day": 0.024, "m3": step / 3600}
        units |= {f"m3/{step // 60} min": step / 3600}
    name, unit = "Price" if currency else "Inflow", rng.choice(list(units))
    numbers = [round(value * units[unit], 6) for value in values]
    titles, columns, settings = rng.choice(
        [
            ([], {f"{name} ({unit})": numbers}, {}),
            ([], {f"{name} [{unit}]": numbers}, {}),
            ([], {name: numbers, "Unit": [unit] * len(values)}, {}),
            ([f"Values in {unit}"], {name: numbers}, {}),
            ([], {name: numbers}, {"unit": unit}),
        ]
    )
    others = {
        "Quality": ["Good"] * len(values),
        "Pump 1 Status": [rng.choice(["True", "False"]) for _ in values],
        "Level (m)": [rng.randrange(100, 400) / 100 for _ in values],
        "Volume (MWh)" if currency else "Pump discharge (m3/h)": [rng.choice([0.0, 432.5]) for _ in values],
    }
    return titles, columns | {key: others[key] for key in others if rng.random() < 0.2}, settings


def _among_others(rng, header, rows, at):
    ours = [[*row, "ALPHA"] for row in rows]
    theirs = [[*row[:at], round(row[at] * 2 + 1, 6), *row[at + 1 :], "BRAVO"] for row in rows]
    mixed = [row for pair in zip(ours, theirs, strict=True) for row in pair]
    return [*header, rng.choice(["Node", "TagName", "Ort"])], rng.choice([mixed, theirs + ours])


def _saved(rng, titles, header, rows):
    form = rng.choice([",", ",", ";", "\t", "records", "arrays"])
    notes = {f"note{i}": title for i, title in enumerate(titles)}
    if form == "records":
        return json.dumps(notes | {"data": [dict(zip(header, row, strict=True)) for row in rows]}).encode()
    if form == "arrays":
        return json.dumps(notes | dict(zip(header, zip(*rows, strict=True), strict=True))).encode()
    if form == ";":
        rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=form).writerows([*([title] for title in titles), header, *rows])
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
