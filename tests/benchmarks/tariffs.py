"""Whole tariffs: the bill against NREL's model, and the closed loop against hindsight and level control."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from plant_sim.backtest.bill import make_bill
from plant_sim.plant.plant import Truth
from tests import sam
from tests.hindsight import best_bill
from tests.plants import ROOT, station
from tests.sites import against_level_control, controlled, large, site_load, three_charges


def bills(report):
    def worst(cases):
        errors = []
        for seed, (plant, rates, pumps_kw, site_kw) in enumerate(cases):
            theirs, month = sam.sams_bills(rates, pumps_kw, site_kw), seed % 11  # December may hold a yearly minimum
            errors += [*(sam.simulators_bills(plant, pumps_kw, site_kw) / theirs - 1)]
            errors.append(sam.daemons_bill(plant, pumps_kw + site_kw, month + 1) / theirs[month] - 1)
        return np.abs(errors).max()

    rng = np.random.default_rng(0)
    kinds = [(*pair, *(kind for kind in sam.OTHER_KINDS if rng.random() < 0.5)) for pair in 3 * sam.pairings()]
    error = worst(sam.seeded_case(seed, its) for seed, its in enumerate(kinds))
    report.check(error <= 1e-4, f"{len(kinds)} seeded tariffs: the worst month differs from PySAM's by {error:.0e}")
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        error = worst(sam.record_case(seed, Path(folder, "rate.json")) for seed in range(40))
    report.check(error <= 1e-4, f"40 URDB-shaped records: the worst month differs from PySAM's by {error:.0e}")


def _against_hindsight(report, name, most, plant, days, truth=None, **start):
    trace = controlled(plant, days, truth, **start)
    bill, share = make_bill(plant, trace), against_level_control(plant, trace, truth)
    over = bill.total / best_bill(plant, trace) - 1
    text = f"{over:.1%} above hindsight; {share:.2f} of level control's bill; {bill.minutes_out_of_band:g} min outside"
    report.check(0 <= over <= most and share <= 1 and not bill.minutes_out_of_band, f"{name}: {text}")


def demand_month(report):
    for prices in (8, 20, 4), (30, 10, 2), (2, 5, 60):
        _against_hindsight(report, f"three charges of R{prices} per kW", 0.03, large(three_charges(*prices)), 30)


def demand_year(report):
    plant = large(
        'tariff.demand_charge={price_per_kw=100, window="30 min", peak_lasts="year"}', "control.sample=30 min"
    )
    _against_hindsight(report, "a year under an annual peak", 0.03, plant, 365, start="2025-01-01")


def solar(report):
    plant = large(three_charges(), "tariff.export_price_per_kwh=0.03")
    for seed in range(4):
        truth = Truth(site_load=site_load(seed, 30))
        _against_hindsight(report, f"three charges, learned panels and works, seed {seed}", 0.08, plant, 30, truth)


def example_tariffs(report):
    for name in "california", "south-africa", "germany":
        plant, truth = station(path=ROOT / f"deploy/examples/{name}.toml"), Truth(level_noise_m3=3)
        trace = controlled(plant, 30, truth, "2026-06-01", plant.reservoir.min_m3 + plant.reservoir.band_m3 / 2)
        share, outside = against_level_control(plant, trace, truth), make_bill(plant, trace).minutes_out_of_band
        report.check(
            share <= 1 and not outside, f"{name}: {share:.3f} of level control's bill; {outside:g} min outside"
        )
