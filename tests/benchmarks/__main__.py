"""`make bench`, or `python -m tests.benchmarks NAME...` for some of it. It fails if a target is missed."""

import platform
import sys

from tests.benchmarks import commands, decade, files, harm, pumps, savings, shadow, soak, solvers, tariffs
from tests.benchmarks.measure import Report

parts = [
    solvers.rdpa,
    solvers.soft_limits,
    solvers.horizon,
    solvers.general,
    solvers.effort,
    pumps.curves,
    pumps.week,
    pumps.released,
    pumps.speeds,
    pumps.compiling,
    commands.start_up,
    commands.backtest_time,
    savings.savings,
    savings.no_reserve,
    shadow.shadow,
    commands.year,
    commands.year_no_reserve,
    tariffs.bills,
    tariffs.demand_month,
    tariffs.demand_year,
    tariffs.solar,
    tariffs.example_tariffs,
    files.reading,
    files.recorded,
    harm.harm,
    decade.decade,
    soak.soak,
]
by_name, report = {part.__name__: part for part in parts}, Report()
if not set(sys.argv[1:]) <= set(by_name):
    sys.exit(f"Choose from: {' '.join(by_name)}")
print(platform.platform(), "Python", platform.python_version())
for name in sys.argv[1:] or by_name:
    print(f"\n{name}")
    by_name[name](report)
sys.exit(f"\n{len(report.missed)} target(s) missed" if report.missed else 0)
