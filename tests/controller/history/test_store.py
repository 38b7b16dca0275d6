"""What a daemon leaves if it dies while it makes the history. A reader may see the same while it lives."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from controller.errors import InputError
from controller.history import store
from tests.controller.history.releases import released


def no_header(folder):
    (folder / store.FILE_NAME).touch()


def no_tables(folder):
    with closing(sqlite3.connect(folder / store.FILE_NAME)) as database:
        database.execute("PRAGMA journal_mode = WAL")


def hot_journal(folder):
    """The change to write-ahead logging goes through a rollback journal, which only a writer can undo."""
    path, copy = folder / store.FILE_NAME, folder / "copy"
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA synchronous = OFF; BEGIN; CREATE TABLE unfinished (x);")
        shutil.copy(f"{path}-journal", copy)
        database.executescript("DROP TABLE unfinished;")
    copy.rename(f"{path}-journal")


@pytest.mark.parametrize("leave", [no_header, no_tables, hot_journal])
def test_a_half_made_history_is_called_empty_and_the_next_daemon_finishes_it(tmp_path, leave):
    leave(tmp_path)
    with pytest.raises(InputError, match="the history is empty"), store.reading(tmp_path) as database:
        store.read_samples(database, 0, 1e12)
    store.open_for_writing(tmp_path / store.FILE_NAME).close()
    with store.reading(tmp_path) as database:
        assert list(store.read_samples(database, 0, 1e12)) == []


def test_a_restored_history_opens_whole_after_a_death_at_its_first_opening(tmp_path):
    path = released(tmp_path, "format_1.sql")
    with store.reading(tmp_path) as database:
        before = list(store.read_samples(database, 0, 1e12))
    hot_journal(tmp_path)
    with closing(store.open_for_writing(path)) as database:
        assert list(store.read_samples(database, 0, 1e12)) == before != []


def test_a_file_that_is_no_database_is_not_called_empty(tmp_path):
    (tmp_path / store.FILE_NAME).write_text("time,level\n")
    with pytest.raises(InputError, match="not a database"), store.reading(tmp_path):
        pass
