"""Whole commands, as a user runs them."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from controller.config.load import REFERENCE
from tests.plants import ROOT, SHARED
from tests.processes import BIN

FIRST_RELEASE = "8fe181a"

# A child inherits its parent's peak memory, so a small process in between does the measuring.
BETWEEN = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
output = subprocess.check_output(sys.argv[1:], text=True)
print(json.dumps([output, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024]))
"""


def measure(program, *arguments):
    """(output, seconds, peak MB)"""
    return json.loads(subprocess.check_output([sys.executable, "-c", BETWEEN, BIN / program, *arguments]))


def start_up(report):
    bare_s = min(measure("python", "-c", "import numba")[1] for _ in range(5))
    help_s = min(measure("pump-mpc", "--help")[1] for _ in range(5))
    plan_s = min(measure("pump-mpc", "plan", REFERENCE, "--volume", "0.4 ML")[1] for _ in range(5))
    report.check(help_s < bare_s, f"--help: {help_s:.2f} s, {help_s / bare_s:.1f} times a bare import of numba")
    report.check(plan_s < 4 * bare_s, f"plan: {plan_s:.2f} s, {plan_s / bare_s:.1f} times a bare import of numba")


def backtest_time(report):
    """Two weeks of the reference plant, on this tree and on the first release's, in turns."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return print(f"skipped: git has no commit {FIRST_RELEASE} here")

    def seconds(tree, days):
        program = f"import sys; sys.path.insert(0, {str(tree)!r}); from plant_sim.cli import app; app()"
        options = "--start", "2025-06-01", "--days", str(days), "--json"
        return measure("python", "-c", program, "backtest", Path(tree, REFERENCE.relative_to(ROOT)), *options)[1]

    with tempfile.TemporaryDirectory() as released:
        subprocess.run(["tar", "-x", "-C", released], input=archive.stdout, check=True)
        trees = ROOT, released
        for tree in trees:
            seconds(tree, 1)  # compiles
        own_s, before_s = np.min([[seconds(tree, 14) for tree in trees] for _ in range(3)], axis=0)
    report.check(own_s <= 2 * before_s, f"{own_s:.1f} s, {own_s / before_s:.2f} times {FIRST_RELEASE}'s {before_s:.1f}")


def year(report):
    if result := _town_year():
        savings = result["savings"]
        report.check(min(savings.values()) > 0 and not result["mpc"]["minutes_out_of_band"], _described(result))


def year_no_reserve(report):
    if result := _town_year("--set", "control.reserve=0 m3"):
        mpc, least = result["mpc"], min(result["floor_energy_cost"], 28_233)
        report.check(mpc["energy_cost"] <= 1.02 * least and not mpc["minutes_out_of_band"], _described(result))
        report.check(result["megabytes"] < 500, f"the year takes {result['megabytes']:.0f} MB")


def _town_year(*settings):
    if not (SHARED / "data").is_dir():
        return print("skipped: the public data sets are not in ../shared/data")
    town = ["backtest", SHARED / "stations/town.toml", "--start", "2024-01-01", "--volume", "2000 m3", "--json"]
    town += ["--outflow", SHARED / "data/town_demand_2024.csv", "--level-noise", "5 m3", *settings]
    measure("pump-sim", *town, "--days", "1")  # compiles
    output, seconds, megabytes = measure("pump-sim", *town, "--days", "366")
    return json.loads(output) | {"seconds": seconds, "megabytes": megabytes}


def _described(result):
    mpc, floor = result["mpc"], result["floor_energy_cost"]
    starts = ", ".join(f"{result[name]['starts'] / 366:.1f}" for name in ("mpc", "level_control", "timer_control"))
    return (
        f"{result['headline']}. It pays {mpc['energy_cost']:,.0f}, {mpc['energy_cost'] / floor:.3f} times the floor; "
        f"{mpc['minutes_out_of_band']:.0f} min outside the band; starts a day, in that order: {starts}; "
        f"{result['seconds']:.0f} s and {result['megabytes']:.0f} MB"
    )
