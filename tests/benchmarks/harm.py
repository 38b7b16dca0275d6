"""On stations that nobody tuned for: is it ever less safe, dearer or harder on the motors than what it replaces?"""

import statistics

from plant_sim.backtest.bill import make_bill, water_price
from plant_sim.backtest.compare import backtest, run_alone
from plant_sim.backtest.loop import Loop
from tests.plants import DAY
from tests.stations import JULY, market_case, random_case, random_tariff, two_rates


def harm(report):
    surges(report)
    tariffs(report)
    markets(report)


def surges(report, seeds=range(24)):
    pairs = []
    for seed in seeds:
        mpc, level = beside_level_control(random_case(seed, 7, two_rates(), surges=2))
        pairs.append((mpc, level))
        minutes = f"{mpc.minutes_out_of_band:g} minutes outside the band against {level.minutes_out_of_band:g}"
        print(f"     station {seed}: {minutes}; saves {_saving(mpc, level):.1%}", flush=True)
    ours, theirs = (sum(bill.minutes_out_of_band for bill in bills) for bills in zip(*pairs, strict=True))
    worse = sum(mpc.minutes_out_of_band > level.minutes_out_of_band for mpc, level in pairs)
    saving = statistics.mean(_saving(mpc, level) for mpc, level in pairs)
    breaches = sum(mpc.motor_limit_breaches for mpc, _ in pairs)
    report.check(ours <= theirs / 2, f"surges: {ours:g} minutes outside the band against level control's {theirs:g}")
    report.check(6 * worse <= len(pairs), f"surges: worse than level control at {worse} of {len(pairs)} stations")
    report.check(saving >= 0.09, f"surges: a mean saving of {saving:.1%}")
    report.check(not breaches, f"surges: {breaches} motor limits broken")


def tariffs(report, seeds=range(100, 115)):
    for seed in seeds:
        tariff = random_tariff(seed)
        days = 31 if "demand_charge" in tariff else 7  # a peak is bought for the whole month
        result = whole_backtest(random_case(seed, days, tariff))
        mpc, timer = (
            bill.corrected_total + bill.starts * result.start_cost for bill in (result.mpc, result.timer_control)
        )
        over_level, over_timer = -_saving(result.mpc, result.level_control), mpc / timer - 1
        kind = "two rates" if len(result.station.tariff.periods) > 1 else "flat"
        kind += " and a demand charge" if result.station.tariff.charges else ""
        report.check(
            over_level <= 0.005 and over_timer <= 0.01,
            f"station {seed}, {kind}: {over_level:+.2%} on level control, {over_timer:+.2%} on the timer",
        )


def markets(report, seeds=range(3)):
    for seed in seeds:
        case = market_case(seed, 7, "control.reserve=0 m3")
        starts = beside_level_control(case)[0].starts / case.days
        report.check(starts <= 8, f"market {seed}: {starts:.1f} starts a day")


def whole_backtest(case):
    return backtest(case.station, case.volume_m3, JULY, JULY + case.days * DAY, case.truth)


def beside_level_control(case):
    """The bills of MPC and of level control, without the time that the timer and the floor would take."""
    loop, alone = (Loop(case.station, case.volume_m3, JULY, case.truth) for _ in range(2))
    trace, ticks = loop.plant.record(), round(case.days * DAY / loop.plant.tick_s)
    for _ in range(ticks):
        loop.poll()
    water_per_m3 = water_price(loop.station, trace)
    return (
        make_bill(loop.station, trace, loop.plant.program.refused_starts, water_per_m3),
        make_bill(alone.station, run_alone(alone.plant, ticks), water_per_m3=water_per_m3),
    )


def _saving(mpc, baseline):
    return 1 - mpc.corrected_total / baseline.corrected_total
