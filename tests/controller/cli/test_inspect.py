import json

import pytest
from structlog.testing import capture_logs

from controller.config.load import REFERENCE, load_without_prices
from controller.daemon.prices import PriceWatcher
from tests.plants import HOUR, JUNE


@pytest.fixture
def hourly(tmp_path):
    """A file of three days from 1 June, with the fourth hour missing."""

    def write(header, value):
        rows = [f"{int(JUNE) + HOUR * hour},{value}\n" for hour in range(72) if hour != 3]
        (path := tmp_path / f"{header.split()[0]}.csv").write_text(f"time,{header}\n{''.join(rows)}")
        return path

    return write


@pytest.mark.parametrize(
    ("kind", "header", "setting", "written", "value"),
    [
        ("price", "Spot", "tariff.spot.unit=c/kWh", 25, 0.25),
        ("inflow", "Meter", "backtest.inflow.unit=L/s", 500, 1800),
        ("outflow", "Meter", "backtest.outflow.unit=ML/day", 24, 1000),
        ("site-load", "Meter", "backtest.site_load.unit=MW", -0.2, -200),
    ],
)
def test_json_gives_edges_and_values_by_the_settings_of_its_kind(cli, hourly, kind, header, setting, written, value):
    result = cli("pump-mpc", "inspect", REFERENCE, hourly(header, written), "--as", kind, "--set", setting, "--json")
    found = json.loads(result.stdout)
    assert (found["edges"][0], found["edges"][-1]) == ("2025-06-01T00:00:00+02:00", "2025-06-04T00:00:00+02:00")
    assert found["values"] == [value] * (len(found["edges"]) - 1) and "warning" not in result.stderr
    assert found["gaps"] == [["2025-06-01T03:00:00+02:00", "2025-06-01T04:00:00+02:00"]]


def test_a_person_sees_how_it_was_read_in_the_stations_units(cli, hourly):
    text = cli("pump-mpc", "inspect", REFERENCE, hourly("Inflow (L/s)", 500), "--as", "inflow").stdout
    facts = ["Column  Inflow (L/s)", "Unit    L/s", "Zone    UTC", "Step    1 h", "Gaps    1 h from 2025-06-01 03:00"]
    assert [fact for fact in [*facts, "to 2025-06-04 00:00", "43.2 ML/d", "█" * 64] if fact not in text] == []


@pytest.mark.parametrize(("kind", "header"), [("inflow", "Inflow (m3/h)"), ("price", "Price (EUR/kWh)")])
def test_a_mean_far_from_the_stations_own_draws_a_warning(cli, hourly, kind, header):
    result = cli("pump-mpc", "inspect", REFERENCE, hourly(header, 80), "--as", kind, "--set", "tariff.currency=EUR")
    assert result.exit_code == 0 and "warning: its mean of" in result.stderr


def test_a_refusal_exits_with_2_and_a_files_text_cannot_steer_the_terminal(cli, hourly):
    result = cli("pump-mpc", "inspect", REFERENCE, hourly("Meter \x1b[2J", 80), "--as", "inflow", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "backtest.inflow.unit" in result.stderr and "Meter ?[2J" in result.stderr


def test_every_command_and_the_daemons_log_say_in_one_line_how_the_prices_were_read(cli, hourly, tmp_path):
    (station := tmp_path / "r1.toml").write_text(REFERENCE.read_text().split("[plc]")[0])
    prices, inflow = hourly("Spot (ZAR/MWh)", 250), hourly("Inflow (L/s)", 500)
    spot = "--set", f"tariff.spot.file={prices}"
    line = 'read "Spot (ZAR/MWh)" in ZAR/MWh, at "time" as starts in UTC, every 1 h, from 2025-06-01 00:00 to'
    assert line in cli("pump-mpc", "check", station, *spot).stdout
    assert line in cli("pump-mpc", "plan", station, *spot, "--volume", "1 ML", "--at", "2025-06-01").stderr
    said = cli(
        "pump-sim", "backtest", station, *spot, "--inflow", inflow, "--start", "2025-06-01", "--days", 0.05
    ).stderr
    assert line in said and 'read "Inflow (L/s)" in L/s' in said
    with capture_logs() as logs:
        PriceWatcher(load_without_prices(station, spot[1:]), None, JUNE)
    assert line in logs[0]["notes"][0]
