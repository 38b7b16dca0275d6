"""Ten years of bad luck: a year each at ten invented stations, under MPC and under level control alone.

Both meet the same surges, trips and power cuts. Bad signals and lost links reach only the daemon, since the PLC has
level switches of its own: that favours level control.
"""

import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.control.poll import Readings, Sent
from controller.model.steps import Steps
from plant_sim.backtest.bill import breaches, make_bill, water_price
from plant_sim.backtest.loop import Loop
from plant_sim.plant.plant import Plant, Truth
from tests.plants import DAY, HOUR, station

YEARS = 10
START = 1735686000.0  # 2025-01-01 00:00 in Berlin

# How many a year, and the least and most minutes that each lasts.
MISHAPS = {
    "trip": (12, 10, 24 * 60),  # the starter reports it
    "silent trip": (6, 10, 12 * 60),  # the pump just does not turn
    "power cut": (6, 1, 4 * 60),  # the PLC and the daemon are on a UPS
    "bad level": (12, 1, 6 * 60),
    "frozen level": (6, 30, 24 * 60),
    "level spike": (24, 1, 2),
    "bad run signal": (6, 1, 2 * 60),
    "lost link": (24, 1, 12 * 60),
}
SURGES_A_YEAR = 26

STATION = """
[station]
name = "Invented"
timezone = "Europe/Berlin"
action = "{action}"

[reservoir]
min_volume = "{low:.0f} m3"
max_volume = "{high:.0f} m3"
area = "{area:.0f} m2"
{side} = "{load:.2f} m3/h"

[control]
sample = "15 min"

[tariff]
currency = "EUR"
default_period = "low"
price_per_kwh = {{ low = 0.12, high = 0.24 }}
windows = [{{ period = "high", hours = "07:00-23:00" }}]
"""
PUMP = """
[[pumps]]
name = "P{number}"
flow = "{flow:.0f} m3/h"
power = "{power:.0f} kW"
min_run = "{run} min"
min_rest = "{rest} min"
max_starts_per_hour = {starts}
"""


class Mishap(NamedTuple):
    kind: str
    pump: int
    share: float  # of the band, where a spike lands


class Outcome(NamedTuple):
    minutes_outside: float
    breaches: int
    bill: float
    starts: int


def invent(seed, days):
    """A station, its true flows, and for each minute at which they change, the mishaps under way."""
    rng, fills = np.random.default_rng(seed), seed % 2 == 0
    count, flow = int(rng.integers(2, 5)), round(rng.uniform(80, 400))
    load = count * flow * rng.uniform(0.25, 0.45)
    band = load * rng.uniform(5, 16)
    side = "outflow" if fills else "inflow"
    sizes = {"low": band / 3, "high": band * 4 / 3, "area": band / 3, "load": load}
    text = STATION.format(action="fill" if fills else "drain", side=side, **sizes)
    limits = {"run": rng.choice([5, 10, 20]), "rest": rng.choice([5, 10, 20]), "starts": rng.choice([2, 4, 6])}
    text += "".join(PUMP.format(number=i + 1, flow=flow, power=flow / 5, **limits) for i in range(count))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "station.toml"
        path.write_text(text)
        plant = station(path=path)

    hours = np.arange(days * 96) / 4
    wave = 0.35 * np.sin(2 * np.pi * (hours / 24 + rng.uniform())) + 0.15 * np.sin(2 * np.pi * hours / 8760)
    flows = load * np.maximum(1 + wave + rng.normal(0, 0.08, len(hours)), 0)
    for begin in rng.integers(len(hours), size=rng.poisson(SURGES_A_YEAR * days / 365)):
        quarters = int(rng.integers(2, 13))
        beyond_the_pumps = band * rng.uniform(0.1, 0.7) / (quarters / 4)
        flows[begin : begin + quarters] = count * flow + beyond_the_pumps
    true = Steps(START + HOUR / 4 * np.arange(len(hours) + 1.0), flows / HOUR)
    return plant, Truth(**{side: true}, level_noise_m3=band / 1000, seed=seed), _mishaps(rng, days, count)


def _mishaps(rng, days, pumps):
    begin, end = defaultdict(list), defaultdict(list)
    for kind, (a_year, least, most) in MISHAPS.items():
        for minute in rng.integers(days * 1440, size=rng.poisson(a_year * days / 365)).tolist():
            mishap = Mishap(kind, int(rng.integers(pumps)), rng.uniform(-0.3, 1.3))
            begin[minute].append(mishap)
            end[minute + round(np.exp(rng.uniform(np.log(least), np.log(most))))].append(mishap)
    changes, under_way = {}, []
    for minute in sorted(begin.keys() | end.keys()):
        changes[minute] = under_way = [m for m in under_way + begin[minute] if m not in end[minute]]
    return changes


def afflict(plant, mishaps):
    """Set the plant's faults to these, and no others."""
    faults, reservoir, kinds = plant.faults, plant.station.reservoir, {m.kind: m for m in mishaps}
    faults.out_of_auto = {m.pump for m in mishaps if m.kind == "trip"}
    stopped = {m.pump for m in mishaps if m.kind in ("trip", "silent trip")}
    faults.forced = dict.fromkeys(range(len(plant.running)) if "power cut" in kinds else stopped, False)
    if "bad level" in kinds:
        faults.level = lambda level_m: None
    elif spike := kinds.get("level spike"):
        faults.level = lambda level_m: reservoir.shape.level(reservoir.min_m3 + spike.share * reservoir.band_m3)
    elif "frozen level" not in kinds:
        faults.level = None
    elif not isinstance(faults.level, Frozen):
        faults.level = Frozen()


class Frozen:
    held_m = None

    def __call__(self, level_m):
        if self.held_m is None:
            self.held_m = level_m
        return self.held_m


class Unlucky(Loop):
    link_up, unread = True, frozenset()

    def suffer(self, mishaps):
        afflict(self.plant, mishaps)
        self.link_up = all(m.kind != "lost link" for m in mishaps)
        self.unread = {m.pump for m in mishaps if m.kind == "bad run signal"}

    def read(self):
        if not self.link_up:
            return Readings(sent=self.sent, faults=(("link_down", "cut"),))
        readings = super().read()
        if not self.unread:
            return readings
        return readings._replace(
            running=tuple(None if i in self.unread else on for i, on in enumerate(readings.running))
        )

    def write(self, decision):
        return super().write(decision) if self.link_up else Sent(decision.commands, problem="no link")


def live_through(seed, days=365):
    """(under MPC, under level control, the share of the time that the PLC followed, the alarms raised)"""
    plant, truth, changes = invent(seed, days)
    volume_m3 = plant.reservoir.min_m3 + plant.reservoir.band_m3 / 2
    loop, alarms, followed = Unlucky(plant, volume_m3, START, truth), Counter(), 0
    alone = Plant(loop.station, volume_m3, START, loop.plant.tick_s, truth, stagger_s=0.0)
    traces = loop.plant.record(), alone.record()
    for minute in range(round(days * DAY / alone.tick_s)):
        if minute in changes:
            loop.suffer(changes[minute])
            afflict(alone, changes[minute])
        alarms.update(event.entry.code for event in loop.poll().events if event.raised)
        followed += loop.plant.program.following
        alone.tick()

    def outcome(trace):
        bill = make_bill(plant, trace, water_per_m3=water_price(plant, traces[0]))
        return Outcome(bill.minutes_out_of_band, breaches(plant, trace), bill.corrected_total, bill.starts)

    return outcome(traces[0]), outcome(traces[1]), followed / alone.ticks, alarms


def decade(report):
    years = []
    with ProcessPoolExecutor(2) as pool:
        for seed, (mpc, level, followed, _) in enumerate(pool.map(live_through, range(YEARS))):
            years.append((mpc, level))
            print(
                f"     station {seed}: {mpc.minutes_outside:,.0f} min outside against {level.minutes_outside:,.0f}; "
                f"saves {1 - mpc.bill / level.bill:.1%}; {mpc.starts / 365:.1f} starts a day against "
                f"{level.starts / 365:.1f}; {mpc.breaches} limits broken; followed {followed:.1%} of the time",
                flush=True,
            )
    mpc, level = (Outcome(*np.sum(each, axis=0)) for each in zip(*years, strict=True))
    text = f"{mpc.minutes_outside:,.0f} min outside the band, against level control's {level.minutes_outside:,.0f}"
    report.check(mpc.minutes_outside < level.minutes_outside, f"{YEARS} years: {text}")
    report.check(not mpc.breaches, f"{mpc.breaches:.0f} motor limits broken, against {level.breaches:.0f}")
