import json
from functools import cache

import numpy as np
import pytest

from controller.config.load import REFERENCE, load
from controller.errors import InputError
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.recorded import read_recorded
from plant_sim.plant.plant import Truth
from tests.historians import Historian, wavy
from tests.plants import DAY, HOUR, station
from tests.rig import rig

FILLS = "station.action=fill", "reservoir.inflow=0 ML/day", "reservoir.outflow=25 ML/day"


@cache
def history(days=1, settings=()):
    plant = station(*settings)
    return Historian(plant, days, wavy(plant, days, seed=1))


@pytest.fixture
def errors(tmp_path):
    """Of the bill, and of the flow in its worst hour; and the notes."""

    def against(true, lines, *settings):
        (path := tmp_path / "history.csv").write_text("\n".join(lines), "utf-8")
        hours = true.trace.edges_s[:: HOUR // true.tick_s]
        trace, truth, notes = read_recorded(load(REFERENCE, settings), path, hours[0], hours[-1], Truth())
        true_m3s = true.trace.net_inflow_m3s.reshape(len(hours) - 1, -1).mean(axis=1)
        bill = make_bill(true.station, trace).total / make_bill(true.station, true.trace).total
        return abs(bill - 1), np.abs(truth.net_inflow(true.station, hours) / true_m3s - 1).max(), " ".join(notes)

    return against


@pytest.mark.parametrize("settings", [(), FILLS], ids=["drains", "fills"])
def test_a_week_of_noisy_levels_gives_the_bill_within_half_a_percent(errors, settings):
    week = history(7, settings)
    bill, flow, notes = errors(week, week.lines(), *settings)
    assert bill < 0.005 and flow < 0.05 and "warning" not in notes


def in_words_and_feet(h):
    rows = (
        [h.time(i), f"{h.level_m[i] / 0.3048:.2f}", *(("Stopped", "Running")[on] for on in h.running[i])]
        for i in h.ticks()
    )
    return ["Time,Wet Well Level (ft),K1 Status,K-02 Status,K3_Run,K1 Fault", *(",".join([*row, "0"]) for row in rows)]


def as_currents(h):
    rows = ([h.time(i), f"{h.level_m[i] * 350:.1f}", *(f"{0.3 + 52 * on}" for on in h.running[i])] for i in h.ticks())
    return ["Time,Volume (m3),K1 (A),K2 (A),K3 (A)", *map(",".join, rows)]


def as_tags_logged_on_change(h):
    lines = ["Tag,Time,Value,Unit", *(f"R1.Level,{h.time(i)},{h.level_m[i]:.3f},m" for i in h.ticks(300))]
    for number, on in enumerate(h.running.T, 1):
        lines += [f"K{number}.Running,{h.time(i)},{on[i]}," for i in np.flatnonzero(np.diff(on, prepend=-1))]
    return lines


def as_means_at_their_ends(h):
    size = 900 // h.tick_s
    rows = (
        [h.time(i + size), f"{h.level_m[i + size]:.3f}", *(f"{on:.3f}" for on in h.running[i : i + size].mean(axis=0))]
        for i in h.ticks(900)
    )
    return ["Interval ending,Level (m),K1,K2,K3", *map(",".join, rows)]


def as_a_count(h):
    return ["time,level_m,pumps_on", *(f"{h.time(i)},{h.level_m[i]:.3f},{h.running[i].sum()}" for i in h.ticks())]


@pytest.mark.parametrize(
    "form", [in_words_and_feet, as_currents, as_tags_logged_on_change, as_means_at_their_ends, as_a_count]
)
def test_any_form_of_history_gives_the_same_bill_and_flow(errors, form):
    bill, flow, _ = errors(history(), form(history()))
    assert bill < 0.005 and flow < 0.06


def test_a_setting_finds_columns_that_have_other_names(errors):
    lines = ["Time,AI-7,XS-1,XS-2,XS-3", *history().lines()[1:]]
    settings = [
        f"backtest.recorded.{pair}" for pair in ("column=AI-7", "unit=m", *(f"pumps.K{i}=XS-{i}" for i in "123"))
    ]
    for given, missing in enumerate(["column", "unit", "pumps.K1"]):
        with pytest.raises(InputError, match=f"Set backtest.recorded.{missing}"):
            errors(history(), lines, *settings[:given])
    assert errors(history(), lines, *settings)[0] < 0.005


def test_a_level_that_drops_out_is_left_out_and_reported(errors):
    lines = history().lines()
    lines[500:540] = [",".join([time, "0", *rest]) for time, _, *rest in (line.split(",") for line in lines[500:540])]
    _, flow, notes = errors(history(), lines)
    assert flow < 0.1 and "left out 40 level(s)" in notes


def test_pumps_that_move_less_than_the_file_says_draw_a_warning(errors):
    assert "--pump-scale 0.7" in errors(history(), history().lines(), "pumps[].flow=30 ML/day")[2]


def with_first_pump(lines, written):
    rows = (line.split(",") for line in lines[1:])
    return [lines[0], *(",".join([time, level, written[on], *rest]) for time, level, on, *rest in rows)]


def test_out_of_service_is_off(errors):
    assert errors(history(), with_first_pump(history().lines(), {"0": "Out of service", "1": "Running"}))[0] < 0.005


def test_the_noise_in_the_current_of_a_pump_that_never_ran_is_not_a_run(errors):
    header, *rows = as_currents(history())
    idle = [row.rpartition(",")[0] for row in rows]
    noisy = errors(history(), [header, *(f"{row},0.{1 + i % 4}" for i, row in enumerate(idle))])
    assert noisy[:2] == errors(history(), [header, *(f"{row},0" for row in idle)])[:2]


def test_a_pump_that_never_stops_is_pointed_out(errors):
    assert "K1 never stopped" in errors(history(), with_first_pump(history().lines(), {"0": "1", "1": "1"}))[2]


def test_signals_that_froze_draw_a_warning(errors):
    lines = history().lines()
    lines[300:800] = [line[:19] + lines[300][19:] for line in lines[300:800]]
    assert "warning: the level does not move for 8.3" in errors(history(), lines)[2]


@pytest.mark.parametrize(
    ("spoil", "says"),
    [
        (lambda lines: lines[:700], "it covers .* Change --start or --days"),
        (lambda lines: lines[:300] + lines[800:], "no run signal for 8.*h"),
        (lambda lines: [lines[0], *(x[:-6] + x[-6:].translate({48: 49, 49: 48}) for x in lines[1:])], "that 1 is on"),
        (lambda lines: with_first_pump(lines, {"0": "1", "1": "0"}), "wrong way when K1 is said to run"),
        (lambda lines: with_first_pump(lines, {"0": "-", "1": "On"}), '"K1" is never off'),
        (lambda lines: [lines[0].replace("K2", "K2 not running"), *lines[1:]], "when K2 runs"),
        (lambda _: [x for x in as_tags_logged_on_change(history()) if " 1" not in x], "no run signal for 10.*h"),
        (lambda lines: [line.rpartition(",")[0] for line in lines], "when K3 runs"),
        (lambda lines: [*lines[:-1], lines[-1][:-1] + "Auto"], 'line 1441: .*"Auto" mean on or off'),
    ],
)
def test_a_history_that_cannot_give_the_bill_is_refused(errors, spoil, says):
    with pytest.raises(InputError, match=says):
        errors(history(), spoil(history().lines()))


@pytest.mark.slow
async def test_the_export_of_a_daemon_in_shadow_mode_gives_the_saving_on_what_ran(tmp_path, cli, monkeypatch):
    async with rig(tmp_path) as r:
        r.wire_directly(monkeypatch)
        r.plant.faults.extra_inflow_m3s = 0.05
        true = r.plant.record()
        r.start_daemon(shadow=True)
        await r.polls(720)
    export = cli("pump-mpc", "export", REFERENCE, "--state-dir", tmp_path / "state", "-o", tmp_path / "out.csv")
    assert export.exit_code == 0, export.stderr
    backtest = "pump-sim", "backtest", REFERENCE, "--start", "2025-06-01T11:00", "--days", 0.5
    result = json.loads(cli(*backtest, "--recorded", tmp_path / "out.csv", "--json").stdout)
    assert result["recorded"].keys() == result["level_control"].keys()
    assert result["recorded"]["energy_cost"] == pytest.approx(make_bill(r.station, true).energy_cost, rel=0.005)
    mpc = result["mpc"]
    arrived_m3 = mpc["final_volume_m3"] - 700 + mpc["energy_kwh"] / 300 * 22_000 / 24
    assert arrived_m3 == pytest.approx((25_000 + 0.05 * DAY) / 2, rel=0.01)
