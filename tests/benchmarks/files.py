"""The reader at its limit of rows, and a backtest on a week of recorded history."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from controller.config.load import REFERENCE, load
from controller.series.rows import MOST_ROWS
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.loop import Loop
from plant_sim.backtest.recorded import read_recorded
from plant_sim.plant.plant import Truth
from tests.historians import Historian, wavy
from tests.plants import DAY, JUNE, ROOT
from tests.processes import BIN

# A child inherits its parent's peak memory, so a small process in between does the measuring.
BETWEEN = """
import json, resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6]))
"""
LAYOUTS = {
    "price": ("time,price (ZAR/MWh)", "{time}Z,{value}"),
    "inflow": ("Time,Inflow (m3/h),Level (m),Quality", "{time},1{value},2.51,Good"),
}


def inspected(folder, kind, rows, *options):
    """(CPU seconds, peak MB)"""
    header, form = LAYOUTS[kind]
    times = np.datetime64("2021-01-01T00:00:00") + np.arange(rows) * np.timedelta64(1, "m")
    with (path := Path(folder, "data.csv")).open("w") as file:
        file.write(f"{header}\n")
        for i, time in enumerate(times):
            file.write(form.format(time=time, value=f"{100 + i * 7919 % 90_000 / 100:.2f}") + "\n")
    command = [BIN / "pump-mpc", "inspect", REFERENCE, path, "--as", kind, *options]
    return json.loads(subprocess.check_output([sys.executable, "-c", BETWEEN, *command]))


def reading(report):
    with tempfile.TemporaryDirectory() as folder:
        start_s, _ = inspected(folder, "price", 10)
        for kind in LAYOUTS:
            quarter_s, _ = inspected(folder, kind, MOST_ROWS // 4)
            whole_s, megabytes = inspected(folder, kind, MOST_ROWS)
            growth = (whole_s - start_s) / (quarter_s - start_s)
            text = f"{MOST_ROWS:,} rows of {kind}: {megabytes:.0f} MB and {whole_s:.0f} s of CPU"
            report.check(megabytes < 500 and growth < 5, f"{text}, {growth:.1f} times a quarter of the rows")
        _, megabytes = inspected(folder, "price", MOST_ROWS, "--json")
        report.check(megabytes < 500, f"the same prices, printed as JSON: {megabytes:.0f} MB")


def mpc_bill(station, volume_m3, truth):
    loop = Loop(station, volume_m3, JUNE, truth)
    trace = loop.plant.record()
    while loop.plant.utc_s < JUNE + 7 * DAY:
        loop.poll()
    return make_bill(station, trace).total


def recorded(report):
    for path in (REFERENCE, ROOT / "deploy/examples/booster.toml", ROOT / "deploy/examples/mine-sump.toml"):
        loaded = load(path)
        station, truth = loaded.station, wavy(loaded.station, 7, seed=2)
        true = Historian(station, 7, truth, tick_s=10, noise_m=0.02)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "history.csv")).write_text("\n".join(true.lines()))
            trace, worked_out, _ = read_recorded(loaded, file, JUNE, JUNE + 7 * DAY, Truth())
        bill = make_bill(station, trace).total / make_bill(station, true.trace).total - 1
        mpc = mpc_bill(station, trace.volume_m3[0], worked_out) / mpc_bill(station, true.volume_m3, truth) - 1
        text = f"{path.stem}: the recorded bill is {bill:+.2%} from the true one, and MPC's {mpc:+.2%}"
        report.check(abs(bill) < 0.005 and abs(mpc) < 0.025, text)
