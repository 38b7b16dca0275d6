"""A day of three pumps on drives, beside a site load of 20 kW. P3 left auto 20 minutes before it ended."""

import csv
import json

import pytest

from tests.controller.history.releases import released
from tests.plants import ROOT
from tests.rig import rig

STATION = ROOT / "deploy/examples/variable-speed.toml"
SETTINGS = "tariff.demand_charge={price_per_kw=3}", "plc.tags.site_power=s=Site.Power", "control.sample=15 min"


def test_it_is_exported_and_replayed_without_being_changed(tmp_path, cli):
    path = released(tmp_path, "format_2.sql")
    before, given = path.read_bytes(), (STATION, "--state-dir", tmp_path)
    rows = list(csv.DictReader(cli("pump-mpc", "export", *given).stdout.splitlines()))
    assert [row["control"] for row in rows] == ["mpc"] * 3 and rows[-1]["P1 running"] == "1"
    assert "pump_unavailable" in cli("pump-mpc", "export", *given, "--alarms").stdout
    replayed = json.loads(cli("pump-mpc", "replay", *given, "--json").stdout)
    assert (replayed["samples"], path.read_bytes()) == (3, before)


async def test_a_daemon_carries_on_with_its_hours_wear_patterns_and_peak(tmp_path):
    released(tmp_path / "state", "format_2.sql")
    async with rig(tmp_path, *SETTINGS, path=STATION, start=1748901600.0) as r:
        r.plant.water.volume_m3 = 1728.0
        state = (await r.polls(1)).snapshot.state
    assert [motor.hours(0.0) for motor in state.motors] == pytest.approx([0.567, 0.35, 23.167], abs=0.001)
    assert state.reservoir.wear.factors == pytest.approx([0.9823, 0.9786, 0.9953], abs=1e-4)
    assert sum(state.reservoir.flows.pattern.days_seen) == 24  # with the hour that was open
    assert [peak.kw for peak in state.meter.peaks] == pytest.approx([54.504305])
    assert state.meter.site.hours[0].mean_kw == pytest.approx(20, abs=0.001)
