"""Invented stations, tariffs and flows, each made from a seed."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.config.load import load
from controller.model.station import Station
from controller.model.steps import Steps
from controller.model.tariff import Spot
from plant_sim.plant.plant import Truth
from tests.plants import DAY, HOUR

JULY = 1751320800.0  # 2025-07-01 00:00 in Berlin, a Tuesday
STEP_S = 900

FLAT = "price_per_kwh = 0.2"


def two_rates(low=0.12, high=0.24, hours="07:00-23:00", days="mon-sun"):
    return (
        f'default_period = "low"\nprice_per_kwh = {{ low = {low}, high = {high} }}\n'
        f'windows = [{{ period = "high", hours = "{hours}", days = "{days}" }}]'
    )


def demand_charge(price_per_kw):
    return f'\ndemand_charge = {{ price_per_kw = {price_per_kw}, window = "15 min" }}'


def random_tariff(seed):
    """Flat or two rates, and a demand charge on two in five."""
    rng = np.random.default_rng([seed, 1])
    high = round(0.12 * rng.uniform(1.1, 3), 3)
    hours, days = rng.choice(["07:00-23:00", "16:00-21:00", "08:00-20:00"]), rng.choice(["mon-sun", "mon-fri"])
    energy = FLAT if seed % 3 == 0 else two_rates(0.12, high, hours, days)
    return energy + (demand_charge(round(rng.uniform(4, 20), 1)) if seed % 5 in (1, 3) else "")


def build(*settings, fills=False, band_m3=1000, load_ls=40, pumps=3, pump_ls=40, motor="", tariff=FLAT):
    """A station of like pumps, with every `[control]` key at its default."""
    pump = f'flow = "{pump_ls:.2f} L/s"\npower = "{pump_ls / 2:.2f} kW"\n{motor}\n'
    text = (
        f'[station]\nname = "Invented"\ntimezone = "Europe/Berlin"\naction = "{"fill" if fills else "drain"}"\n'
        f'[reservoir]\nmin_volume = "{band_m3 / 4:.3f} m3"\nmax_volume = "{band_m3 * 5 / 4:.3f} m3"\n'
        f'area = "{band_m3 / 3:.3f} m2"\n{"outflow" if fills else "inflow"} = "{load_ls:.2f} L/s"\n'
        + "".join(f'[[pumps]]\nname = "P{i + 1}"\n{pump}' for i in range(pumps))
        + f'[tariff]\ncurrency = "EUR"\n{tariff}\n'
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.toml")
        path.write_text(text)
        return load(path, settings).station


class Case(NamedTuple):
    station: Station
    truth: Truth
    days: int

    @property
    def volume_m3(self):
        return self.station.reservoir.min_m3 + self.station.reservoir.band_m3 / 2


def truth_of(station, load_m3s, noise=0.001, seed=0):
    """`load_m3s` is for each quarter of an hour from JULY, and `noise` is a share of the band."""
    flow = Steps(JULY + STEP_S * np.arange(len(load_m3s) + 1.0), np.asarray(load_m3s, float))
    side = "outflow" if station.fills else "inflow"
    return Truth(**{side: flow}, level_noise_m3=noise * station.reservoir.band_m3, seed=seed)


def town_flow(rng, mean_m3s, days):
    """A morning and an evening peak, a quiet night, and days that differ a little."""
    hour = np.arange(days * DAY // STEP_S) * STEP_S / HOUR
    shape = 1 + 0.3 * np.sin(2 * np.pi * (hour - 8) / 24) + 0.18 * np.sin(2 * np.pi * (hour - 5) / 12)
    by_day = np.repeat(rng.normal(1, 0.05, days), DAY // STEP_S)
    return mean_m3s * shape * by_day * rng.normal(1, 0.04, len(hour))


def random_case(seed, days, tariff, *settings, surges=0):
    """Two to four pumps and 4 to 14 h of storage. Odd seeds fill. The file's flow is up to 15% out.

    A surge lasts one to three hours, and brings 10 to 55% of the band more than all the pumps could meet.
    """
    rng = np.random.default_rng(seed)
    load_ls, pumps = rng.uniform(20, 120), int(rng.integers(2, 5))
    capacity_ls, band_m3 = load_ls * rng.uniform(2, 3.6), load_ls * 3.6 * rng.uniform(4, 14)
    station = build(
        *settings,
        fills=bool(seed % 2),
        band_m3=band_m3,
        load_ls=load_ls * rng.uniform(0.85, 1.15),
        pumps=pumps,
        pump_ls=capacity_ls / pumps,
        motor='min_run = "5 min"\nmin_rest = "5 min"',
        tariff=tariff,
    )
    flow = town_flow(rng, load_ls / 1000, days)
    for part in np.array_split(np.arange(len(flow)), surges) if surges else ():
        steps = int(rng.integers(4, 13))
        first = rng.choice(part[:-steps])
        flow[first : first + steps] = capacity_ls / 1000 + rng.uniform(0.1, 0.55) * band_m3 / (steps * STEP_S)
    return Case(station, truth_of(station, flow, seed=seed), days)


def market_case(seed, days, *settings):
    """Three pumps on hourly prices with a dear morning and evening, and a noon that is cheap or below zero."""
    rng = np.random.default_rng(seed)
    station = build(*settings, fills=True, band_m3=145, load_ls=5, pump_ls=5, tariff="price_per_kwh = 0")
    hour = np.arange(-24, 24 * (days + 2))
    sun = np.repeat(rng.uniform(0.02, 0.13, days + 3), 24) * np.exp(-(((hour % 24 - 13) / 3) ** 2))
    peaks = 0.03 * np.exp(-(((hour % 24 - 7) / 1.5) ** 2)) + 0.07 * np.exp(-(((hour % 24 - 20) / 1.8) ** 2))
    prices = 0.08 + peaks - sun + rng.normal(0, 0.008, len(hour))
    known = Steps(JULY + HOUR * np.append(hour, hour[-1] + 1.0), prices)
    station = station.with_spot(Spot(known, published_minute=13 * 60))
    return Case(station, truth_of(station, town_flow(rng, 0.005, days), noise=0.002, seed=seed), days)
