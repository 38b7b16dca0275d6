import json
import subprocess
import sys

import pytest

from controller.config.load import REFERENCE
from tests.processes import free_port

PAPER = "--set", "control.sample=15 min", "--set", "control.terminal=last_price", "--set", "control.start_cost=1000"
NO_RESERVE = "--set", "control.reserve=0 m3"
PLAN = "pump-mpc", "plan", REFERENCE, "--volume", "0,4 ML", "--at", "2025-06-02"


@pytest.mark.parametrize(
    ("options", "objective", "starts"), [(NO_RESERVE, 11151.85, 6), (("--method", "paper"), 12043.22, 7)]
)
def test_json_reproduces_the_papers_table_whose_method_knows_no_reserve(cli, options, objective, starts):
    plan = json.loads(cli(*PLAN, *PAPER, *options, "--json").stdout)
    assert (plan["objective"], plan["starts"], plan["feasible"]) == (pytest.approx(objective, abs=0.006), starts, True)
    assert [len(plan[key]) for key in ("times", "price_per_kwh", "pumps_on", "volume_m3")] == [192, 192, 192, 193]
    assert (plan["times"][1], plan["energy_kwh"]) == ("2025-06-02T00:15:00+02:00", 75 * sum(plan["pumps_on"]))


def test_a_person_can_read_it(cli):
    assert "K1 stops at 07:00, to avoid the 07:00 peak" in cli(*PLAN, *NO_RESERVE).stdout
    assert "Without power it would last" in cli(*PLAN).stdout
    assert "NOT held" in cli(*PLAN, "--volume", "2 ML").stdout


def test_it_says_when_min_running_gives_way(cli):
    assert "it runs fewer pumps than station.min_running" in cli(*PLAN, "--set", "station.min_running=3").stdout
    assert "min_running" not in cli(*PLAN, "--set", "station.min_running=1").stdout


def test_it_says_when_prices_are_a_forecast(tmp_path, cli):
    (tmp_path / "p.csv").write_text("time,ZAR/MWh\n2025-06-02 00:00,-500\n2025-06-02 01:00,100\n")
    result = cli(*PLAN, "--set", f"tariff.spot.file={tmp_path}/p.csv", "--json")
    assert json.loads(result.stdout)["price_per_kwh"][0] == pytest.approx(-0.5 + 0.1187) and "forecast" in result.stderr


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--volume", "400"], "--volume: 400 has no unit"),
        (["--at", "noon"], '--at: "noon" is not a time'),
        (["--set", "sample"], "KEY=VALUE"),
        (["--html", REFERENCE], "already uses that file"),
        (["--html", "/no/such/folder/plan.html"], "cannot be written"),
        (["--method", "paper", "--set", "pumps.K1.power=200 kW"], "identical pumps"),
    ],
)
def test_bad_input_exits_with_2_and_prints_nothing_on_standard_output(cli, options, says):
    result = cli(*PLAN, "--json", *options)
    assert (result.exit_code, result.stdout) == (2, "") and says in result.stderr


@pytest.mark.parametrize(("arguments", "code"), [(["--help"], 0), (["status", "--set", "web.listen=127.0.0.1:{}"], 1)])
def test_help_and_status_do_not_load_numba(arguments, code):
    command = [sys.executable, "-X", "importtime", "-c", "from controller.cli.app import app; app()"]
    result = subprocess.run(command + [word.format(free_port()) for word in arguments], capture_output=True, text=True)
    assert result.returncode == code and "typer" in result.stderr and "numba" not in result.stderr


def test_the_daemon_imports_only_what_it_uses():
    program = "import sys, controller.daemon.service; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"plant_sim", "highspy", "openpyxl", "holidays", "plotly"} & set(modules)


def test_an_output_never_replaces_the_stations_private_key(tmp_path, cli):
    (tmp_path / "r1.toml").write_text(REFERENCE.read_text())
    (tmp_path / "r1.key").write_text("secret")
    result = cli("pump-mpc", "plan", tmp_path / "r1.toml", "--volume", "1 ML", "--html", tmp_path / "r1.key")
    assert (result.exit_code, (tmp_path / "r1.key").read_text()) == (2, "secret")
