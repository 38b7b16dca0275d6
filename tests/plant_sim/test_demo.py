import json

import pytest

from controller.config.load import REFERENCE
from tests.plants import ROOT


@pytest.mark.slow
def test_the_demo_saves_money_inside_the_band(cli):
    result = cli("pump-sim", "demo", "--hours", 24, "--speed", 1e6, "--json")
    bills = json.loads(result.stdout)
    assert (bills["mpc"]["minutes_out_of_band"], bills["alarms"], bills["start"][5:7]) == (0, {}, "06")
    assert bills["mpc"]["energy_cost"] < 0.95 * bills["level_control"]["energy_cost"]
    assert "page is at http://127.0.0.1:" in result.stderr


@pytest.mark.slow
def test_the_demo_runs_a_station_that_has_no_plc(cli):
    result = cli("pump-sim", "demo", ROOT / "deploy/examples/morning-reserve.toml", "--hours", 8, "--speed", 1e6)
    assert result.exit_code == 0 and "Well 1" in result.stdout and "Level control" in result.stdout


def test_the_simulator_serves_only_on_loopback(cli):
    result = cli("pump-sim", "serve", REFERENCE, "--set", "plc.endpoint=opc.tcp://plc.invalid:4840")
    assert result.exit_code == 2 and "only on loopback" in result.stderr
