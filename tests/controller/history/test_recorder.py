import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from controller.config.load import REFERENCE
from controller.history import recorder, store
from tests.processes import PATIENCE_S, until
from tests.rig import rig


@pytest.fixture(autouse=True)
def _retry_quickly(monkeypatch):
    monkeypatch.setattr(recorder, "_RETRY_S", 0.01)


def count(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM samples").fetchone()[0]


async def test_a_locked_database_raises_an_alarm_and_loses_neither_control_nor_samples(tmp_path):
    path = tmp_path / "state" / store.FILE_NAME
    async with rig(tmp_path) as r:
        await r.polls(5)
        with closing(sqlite3.connect(path, timeout=60)) as other:
            other.execute("BEGIN EXCLUSIVE")
            await r.until(lambda: r.alarms)
            assert "locked" in r.alarms["history_failed"] and (await r.polls(30)).control == "mpc"
        await r.until(lambda: not r.alarms)
        samples = r.plant.ticks // 5
        assert until(lambda: count(path) >= samples)  # the last may still be on their way


async def test_a_full_disk_raises_an_alarm_and_history_resumes_when_there_is_room(tmp_path, monkeypatch):
    real = store.open_for_writing

    def with_no_room(path):
        database = real(path)
        database.execute("PRAGMA max_page_count = 1")
        return database

    monkeypatch.setattr(store, "open_for_writing", with_no_room)
    async with rig(tmp_path) as r:
        await r.until(lambda: r.alarms)
        assert "disk is full" in r.alarms["history_failed"] and (await r.polls(5)).control == "mpc"
        monkeypatch.setattr(store, "open_for_writing", real)
        await r.until(lambda: not r.alarms)


@pytest.mark.parametrize("keep", [0, 4096], ids=["header", "tables"])
async def test_a_damaged_file_is_set_aside_not_deleted(tmp_path, keep):
    path = tmp_path / "state" / store.FILE_NAME
    async with rig(tmp_path) as r:
        await (await r.polls(20)).stop_daemon()
        damaged = path.read_bytes()[:keep].ljust(path.stat().st_size, b"\xa5")
        path.write_bytes(damaged)
        await r.until(lambda: r.snapshot.samples_stored and r.program.following and r.alarms)
        assert list(r.alarms) == ["history_damaged"]
    assert damaged in [kept.read_bytes() for kept in path.parent.glob("*.damaged-*")]


async def test_a_newer_format_is_left_untouched(tmp_path):
    path = tmp_path / "state" / store.FILE_NAME
    with closing(store.open_for_writing(path)) as database:
        database.execute(f"PRAGMA user_version = {store.FORMAT + 1}")
    before = path.read_bytes()
    async with rig(tmp_path) as r:
        assert (await r.polls(10)).control == "mpc" and "upgrade pump-mpc" in r.alarms["history_failed"]
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


async def test_a_state_directory_that_cannot_be_made_does_not_stop_control(tmp_path):
    (tmp_path / "state").write_text("a file")
    async with rig(tmp_path) as r:
        assert ((await r.polls(5)).control, list(r.alarms)) == ("mpc", ["history_failed"])


@pytest.mark.parametrize(("keep", "most_rows"), [("2 h", 1000), ("400 d", 24)])
async def test_retention_is_bounded_by_age_and_by_rows(tmp_path, monkeypatch, keep, most_rows):
    monkeypatch.setattr(store, "MOST_ROWS", most_rows)
    async with rig(tmp_path, f"history.keep={keep}") as r:
        r.wire_directly(monkeypatch)
        await (await r.polls(600)).stop_daemon()
        await r.polls(1)
    assert 20 <= count(tmp_path / "state" / store.FILE_NAME) <= 27


async def test_what_was_saved_is_taken_up_when_a_database_locked_at_the_start_is_released(tmp_path, monkeypatch):
    async with rig(tmp_path, "tariff.demand_charge={price_per_kw=1}") as r:
        r.wire_directly(monkeypatch)
        before = (await r.polls(590)).snapshot
        await r.stop_daemon()
        with closing(sqlite3.connect(tmp_path / "state" / store.FILE_NAME)) as other:
            other.executescript("PRAGMA locking_mode = exclusive; BEGIN EXCLUSIVE")
            await r.until(lambda: r.alarms)
            assert (await r.polls(5)).control == "mpc" and not any(r.snapshot.state.reservoir.flows.pattern.days_seen)
        await r.until(lambda: not r.alarms)
        await (await r.polls(5)).stop_daemon()
        after = (await r.polls(5)).snapshot
        assert after.state.meter.peaks[0].kw >= before.state.meter.peaks[0].kw > 500
        assert after.ledger.month.energy >= before.ledger.month.energy
        for old, new in zip(before.state.motors, after.state.motors, strict=True):
            assert 0 <= new.hours(after.state.now.steady_s) - old.hours(before.state.now.steady_s) < 3


async def test_a_name_that_is_not_unicode_in_an_alarm_does_not_set_a_sound_history_aside(tmp_path):
    folder = tmp_path / os.fsdecode(b"Pumpwerk S\xfcd")
    folder.mkdir()
    path = shutil.copy(REFERENCE, folder / "r1.toml")
    async with rig(tmp_path, path=path) as r:
        await r.polls(5)
        path.write_text("[station")
        r.daemon.reload()
        await r.until(lambda: r.alarms)
        await (await r.polls(10)).stop_daemon()
    assert not list(tmp_path.glob("state/*.damaged-*"))
    with store.reading(tmp_path / "state") as database:
        assert [alarm for _, _, alarm, *_ in store.read_alarms(database, 0, 1e12)] == ["reload_refused"]


def test_a_second_daemon_does_not_share_the_history(tmp_path):
    first = recorder.Recorder(tmp_path, 1e6)
    first.recall(PATIENCE_S)
    second = recorder.Recorder(tmp_path, 1e6)
    second.recall(PATIENCE_S)
    assert not first.faults() and "--state-dir" in dict(second.faults())["history_failed"]
    first.close(PATIENCE_S)
    assert until(lambda: not second.faults())
    second.close(PATIENCE_S)
