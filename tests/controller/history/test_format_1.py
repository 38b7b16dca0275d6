"""What release 0.1.0 wrote."""

import csv
import json
import math
from contextlib import closing

import pytest

from controller.config.load import REFERENCE
from controller.history import store
from tests.controller.history.releases import released
from tests.rig import rig


def test_it_opens_whole(tmp_path):
    with closing(store.open_for_writing(released(tmp_path, "format_1.sql"))) as database:
        memory, spot = store.read_memory(database, shadow=False)
        steps, alarms = (list(read(database, 0, math.inf)) for read in (store.read_steps, store.read_alarms))
    assert (len(steps), [alarm[1:4] for alarm in alarms]) == (5, [("raised", "pump_unavailable", "K3")])
    assert spot.known.values.tolist() == [0.25] * 24 and memory.ledger.today.energy > 0
    assert [motor.running for motor in memory.state.motors] == [True, True, False]


def test_it_is_exported_and_replayed_without_being_changed(tmp_path, cli):
    path = released(tmp_path, "format_1_day.sql")
    before, given = path.read_bytes(), (REFERENCE, "--state-dir", tmp_path)
    rows = list(csv.DictReader(cli("pump-mpc", "export", *given).stdout.splitlines()))
    assert [(row["control"], row["K3 running"]) for row in rows] == [("mpc", "1")] * 3
    replayed = json.loads(cli("pump-mpc", "replay", *given, "--json").stdout)
    assert (replayed["samples"], replayed["from_another_release"], path.read_bytes()) == (3, 3, before)


async def test_a_daemon_carries_on_with_its_timers_hours_pattern_and_peak(tmp_path):
    """It ran a day, with 0.02 m3/s more inflow than the file says. K2 had stopped a minute before it ended."""
    released(tmp_path / "state", "format_1_day.sql")
    settings = "tariff.demand_charge={price_per_kw=1}", "pumps[].min_rest=45 min"
    async with rig(tmp_path, *settings, start=1748856780.0) as r:
        r.plant.water.volume_m3, r.program.drives[1].stopped_s = 1290.0, 60.0
        r.plant.faults.out_of_auto, r.plant.faults.extra_inflow_m3s = {0, 2}, -0.28
        first = (await r.polls(1)).snapshot
        pattern = first.state.reservoir.flows.pattern
        assert [motor.hours(0.0) for motor in first.state.motors] == pytest.approx([10.083, 10.167, 10.017], abs=0.001)
        assert (sum(pattern.days_seen), sum(pattern.offsets_m3s)) == (24, pytest.approx(0.99083, abs=1e-5))
        assert [peak.kw for peak in first.state.meter.peaks] == [600]
        assert first.ledger.month.energy == pytest.approx(2499.95, abs=0.01)
        r.plant.faults.extra_inflow_m3s = -0.27
        for _ in range(43):
            assert not (await r.polls(1)).snapshot.decision.pumps[1]
        assert (await r.polls(7)).snapshot.decision.pumps[1]
