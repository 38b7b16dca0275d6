"""Whole commands, as a user runs them."""

import json
import subprocess
import sys

from controller.config.load import REFERENCE
from tests.plants import SHARED
from tests.processes import BIN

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


def year(report):
    if not (SHARED / "data").is_dir():
        return print("skipped: the public data sets are not in ../shared/data")
    town = ["backtest", SHARED / "stations/town.toml", "--start", "2024-01-01", "--volume", "2000 m3", "--json"]
    town += ["--outflow", SHARED / "data/town_demand_2024.csv", "--level-noise", "5 m3"]
    measure("pump-sim", *town, "--days", "1")  # compiles
    output, seconds, megabytes = measure("pump-sim", *town, "--days", "366")
    result = json.loads(output)
    mpc, floor = result["mpc"], result["floor_energy_cost"]
    saving = 1 - mpc["energy_cost"] / result["level_control"]["energy_cost"]
    text = f"EUR {mpc['energy_cost']:,.0f}, {mpc['energy_cost'] / floor:.3f} times the floor of {floor:,.0f}"
    text += f", {saving:.0%} under level control, {mpc['minutes_out_of_band']:.0f} min outside the band"
    report.check(mpc["energy_cost"] <= 1.02 * min(floor, 28_233) and not mpc["minutes_out_of_band"], text)
    report.check(seconds < 60 and megabytes < 500, f"the year takes {seconds:.0f} s and {megabytes:.0f} MB")
