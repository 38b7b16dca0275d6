"""No unknown may shorten a rest or delete history. A poll is a minute."""

import contextlib
import shutil
import sqlite3

import pytest

from controller.config.load import REFERENCE
from controller.history import recorder, store
from tests.plants import DAY
from tests.rig import Rig, rig

REST = "pumps[].min_rest=30 min"


@pytest.fixture(autouse=True)
def _retry_quickly(monkeypatch):
    monkeypatch.setattr(recorder, "_RETRY_S", 0.01)


def commanded(r):
    return any(drive.command for drive in r.program.drives)


async def trip_every_pump(r):
    """All three run and then stop, with the level so high that each is wanted as soon as it has rested."""
    r.plant.water.volume_m3, r.plant.faults.extra_inflow_m3s = 1280.0, 0.2
    r.plant.faults.forced = dict.fromkeys(range(3), True)
    await r.polls(4)
    r.plant.faults.forced, r.plant.faults.out_of_auto = {}, {0, 1, 2}
    r.plant.faults.extra_inflow_m3s = -0.26
    await r.polls(3)
    r.plant.faults.out_of_auto = set()
    await r.polls(1)


async def rests_then_starts(r):
    for _ in range(20):
        assert not commanded(await r.polls(1))
    assert r.program.following and any([commanded(await r.polls(1)) for _ in range(20)])


@contextlib.contextmanager
def locked(r, script="PRAGMA locking_mode = exclusive; BEGIN EXCLUSIVE"):
    with contextlib.closing(sqlite3.connect(r.folder / "state" / store.FILE_NAME, timeout=60)) as other:
        other.executescript(script)
        yield


async def test_a_restart_keeps_what_was_learned_the_timers_the_hours_and_the_peak(tmp_path, monkeypatch):
    async with rig(tmp_path, "tariff.demand_charge={price_per_kw=1}") as r:
        r.wire_directly(monkeypatch)
        r.plant.water.pump_scale = 0.9
        before = (await r.polls(590)).snapshot
        await r.stop_daemon()
        after = (await r.polls(1)).snapshot
    old, new = before.state, after.state
    assert new.reservoir.flows.estimate.pump_factor == pytest.approx(0.9, rel=0.02)
    assert (new.reservoir.flows.pattern, new.meter.peaks[0].kw) == (old.reservoir.flows.pattern, 600)
    for then, now in zip(old.motors, new.motors, strict=True):
        assert now.served_s(new.now.steady_s) == pytest.approx(then.served_s(old.now.steady_s + 60))
        assert now.hours(new.now.steady_s) == pytest.approx(then.hours(old.now.steady_s + 60))
    assert after.ledger.today.energy == before.ledger.today.energy > 0 and len(after.past) > 100


async def test_a_first_start_waits_for_nothing(tmp_path):
    async with rig(tmp_path, REST) as r:
        r.plant.water.volume_m3 = 1280.0
        assert commanded(await r.polls(4))


async def test_timers_in_a_locked_history_count_as_just_stopped(tmp_path):
    async with rig(tmp_path, REST) as r:
        await trip_every_pump(r)
        await r.stop_daemon()
        with locked(r):
            await rests_then_starts(r)


async def test_timers_in_a_damaged_history_count_as_just_stopped(tmp_path):
    async with rig(tmp_path, REST) as r:
        await trip_every_pump(r)
        await r.stop_daemon()
        (tmp_path / "state" / store.FILE_NAME).write_bytes(b"\xa5" * 8192)
        await rests_then_starts(r)


async def test_timers_that_never_reached_the_disk_count_as_just_stopped(tmp_path):
    async with rig(tmp_path, REST) as r:
        r.plant.faults.out_of_auto, r.plant.water.volume_m3 = {0, 1, 2}, 1280.0
        await (await r.polls(1)).stop_daemon()
        await r.polls(1)
        with locked(r, "BEGIN EXCLUSIVE"):
            await trip_every_pump(r)
            await r.stop_daemon()
        await rests_then_starts(r)


async def test_a_shadow_daemon_that_starts_first_displaces_nothing(tmp_path):
    async with rig(tmp_path, REST) as r:
        await trip_every_pump(r)
        await r.stop_daemon()
        other = Rig(tmp_path, [], REFERENCE, r.device, r.plant.utc_s, "opc.tcp")
        await other.server.start()
        try:
            other.start_daemon(shadow=True)
            await other.polls(12)
            await rests_then_starts(r)
            assert "history_failed" not in r.alarms
            await other.until(lambda: (tmp_path / "state/shadow" / store.FILE_NAME).exists())
        finally:
            await other.stop_daemon()
            await other.server.stop()


@pytest.mark.parametrize("rebooted", [False, True], ids=["same boot", "after a reboot"])
@pytest.mark.parametrize("errors_s", [(0, 730 * DAY), (-730 * DAY, 0)], ids=["ahead", "behind then right"])
async def test_a_wrong_clock_deletes_nothing_cuts_no_rest_and_raises_an_alarm(tmp_path, errors_s, rebooted):
    async with rig(tmp_path, REST) as r:
        r.utc_s = lambda: r.plant.utc_s + errors_s[0]
        await trip_every_pump(r)
        await r.stop_daemon()
        with store.reading(tmp_path / "state") as database:
            before = database.execute("SELECT * FROM samples").fetchall()
        r.utc_s = lambda: r.plant.utc_s + errors_s[1]
        if rebooted:
            same_boot = r.uptime
            r.uptime = lambda: same_boot()._replace(boot="another")
        await rests_then_starts(r)
        await r.stop_daemon()
        assert "+clock_stepped" in r.events
    with store.reading(tmp_path / "state") as database:
        assert database.execute("SELECT * FROM samples").fetchall()[: len(before)] == before


@pytest.mark.parametrize("how", ["reload", "restart"])
async def test_a_commanded_pump_that_is_removed_in_local_does_not_run_on_in_remote(tmp_path, how):
    path = shutil.copy(REFERENCE, tmp_path / "r1.toml")
    async with rig(tmp_path, path=path) as r:
        r.plant.water.volume_m3 = 1280.0
        await r.until(lambda: r.plant.running[0] and r.program.following)
        r.program.remote = False
        await (await r.polls(2)).stop_daemon()
        head, _, *rest = REFERENCE.read_text().split("[[pumps]]")
        await r.polls(2)
        path.write_text("[[pumps]]".join([head, *rest]))
        r.daemon.reload() if how == "reload" else await r.stop_daemon()
        await r.until(lambda: len(r.snapshot.state.motors) == 2)
        r.program.remote = True
        assert (await r.polls(8)).control == "mpc" and not r.plant.running[0]


async def test_a_respelt_command_tag_changes_nothing(tmp_path):
    path = shutil.copy(REFERENCE, tmp_path / "r1.toml")
    async with rig(tmp_path, "pumps[].min_run=30 min", path=path) as r:
        r.plant.water.volume_m3 = 1280.0
        await r.until(lambda: r.plant.running[0] and r.program.following)
        before, writes, points = (await r.polls(2)).snapshot.station, [], r.server.inner.points
        for key, point in points.items():
            if point.text == "s=K1.Command":
                points[key] = point._replace(put=lambda value, put=point.put: (writes.append(value), put(value)))
        path.write_text(REFERENCE.read_text().replace('"s=K1.Command"', f'"nsu={before.plc.namespace};s=K1.Command"'))
        r.daemon.reload()
        await r.until(lambda: r.snapshot.station is not before)
        assert {d.snapshot.decision.mode for d in [await r.polls(1) for _ in range(5)]} == {"mpc"}
        assert writes and all(writes) and not r.events
