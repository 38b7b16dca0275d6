"""The database: its format, and reading and writing it. Every call may block; `Recorder` keeps that from control."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.history.packing import (
    pack_memory,
    pack_prices,
    pack_step,
    storable,
    unpack_memory,
    unpack_prices,
    unpack_step,
)
from controller.history.records import Inputs, Record, Sample
from controller.history.schema import Memory, SavedStep
from controller.model.tariff import Spot

FILE_NAME = "history.sqlite3"
MOST_ROWS = 600_000  # over a year of 1 min samples, in about a gigabyte

# MIGRATIONS[n] takes format n to n + 1. A released entry never changes.
MIGRATIONS = (
    """
    CREATE TABLE samples (
        id INTEGER PRIMARY KEY, utc_s REAL NOT NULL, mode TEXT NOT NULL, level_m REAL, volume_m3 REAL,
        inflow_m3s REAL, outflow_m3s REAL, running TEXT, wanted TEXT NOT NULL, power_kw REAL, price_per_kwh REAL,
        trigger TEXT NOT NULL, reason TEXT NOT NULL, steady_s REAL NOT NULL, prices TEXT, inputs BLOB NOT NULL);
    CREATE INDEX samples_by_time ON samples (utc_s);
    CREATE INDEX samples_by_prices ON samples (prices);
    CREATE TABLE alarms (
        id INTEGER PRIMARY KEY, utc_s REAL NOT NULL, event TEXT NOT NULL, alarm TEXT NOT NULL, subject TEXT NOT NULL,
        message TEXT NOT NULL, steady_s REAL NOT NULL);
    CREATE TABLE prices (digest TEXT PRIMARY KEY, data BLOB NOT NULL);
    CREATE TABLE memory (id INTEGER PRIMARY KEY CHECK (id = 1), data BLOB NOT NULL, prices TEXT);
    """,
    # Documents stay as they were written: each says which format it has.
    """
    ALTER TABLE samples ADD COLUMN speeds TEXT;
    ALTER TABLE samples ADD COLUMN wanted_speeds TEXT;
    ALTER TABLE samples ADD COLUMN site_kw REAL;
    CREATE TABLE memories (shadow INTEGER PRIMARY KEY, data BLOB NOT NULL, prices TEXT);
    INSERT INTO memories SELECT 0, data, prices FROM memory;
    DROP TABLE memory;
    """,
)
FORMAT = len(MIGRATIONS)
_SAMPLE = ", ".join(Sample._fields)
_SAMPLE_1 = ", ".join(field for field in Sample._fields if field not in Sample._field_defaults)


class RecordedStep(NamedTuple):
    sample: Sample
    saved: SavedStep
    inputs: Inputs | None  # if this release can take the very same step
    spot: Spot | None


class NewerFormatError(Exception):
    def __init__(self, path: Path, version: int) -> None:
        super().__init__(f"{path} has format {version}, newer than this release's {FORMAT}; upgrade pump-mpc")


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=1.0)


def _peek(path: Path, query: str, otherwise: int) -> int:
    """`otherwise` is for a file whose writer died while turning on the log: only the next writer can undo that."""
    try:
        with closing(_read_only(path)) as database:
            return int(database.execute(query).fetchone()[0])
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
            raise
        return otherwise


def _version(path: Path) -> int:
    """Without changing the file: even closing a writable connection may rewrite it."""
    with path.open("rb") as file:
        header = file.read(64)
    version = int.from_bytes(header[60:]) if header.startswith(b"SQLite format 3") else 0
    if version <= FORMAT:  # a later change may still be in the write-ahead log
        version = _peek(path, "PRAGMA user_version", otherwise=version)
    if version > FORMAT:
        raise NewerFormatError(path, version)
    return version


def open_for_writing(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    version = _version(path) if path.exists() else 0
    database = sqlite3.connect(path, timeout=1.0)
    try:
        database.execute("PRAGMA journal_mode = WAL")  # so that a reader never blocks the daemon
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA journal_size_limit = 8000000")
        for done, script in enumerate(MIGRATIONS[version:], version + 1):
            database.executescript(f"BEGIN; {script} PRAGMA user_version = {done}; COMMIT;")
    except sqlite3.Error:
        database.close()
        raise
    return database


def is_damage(error: Exception) -> bool:
    """Only SQLite's own word counts: anything else may be a fault in what was being written."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    incomplete = code == sqlite3.SQLITE_ERROR and str(error).startswith(("no such table", "unsupported file format"))
    return incomplete or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> Path:
    kept = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}")
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{kept}{suffix}")
    return kept


def write(database: sqlite3.Connection, records: Sequence[Record], earlier_s: float) -> None:
    """All or nothing. `earlier_s` is what `recorded_s` gave before this run wrote anything."""
    digests: dict[Spot | None, str | None] = {None: None}
    with database:
        for _, events, sample, inputs, spot in records:
            steady_s = earlier_s + inputs.now.steady_s
            if spot and spot not in digests:
                digests[spot], data = pack_prices(spot)
                database.execute("INSERT OR IGNORE INTO prices VALUES (?, ?)", (digests[spot], data))
            if sample:
                row = (*sample._replace(reason=storable(sample.reason)), steady_s, digests[spot], pack_step(inputs))
                marks = ", ".join("?" * len(row))
                database.execute(f"INSERT INTO samples ({_SAMPLE}, steady_s, prices, inputs) VALUES ({marks})", row)
            for raised, entry in events:
                words = ("raised" if raised else "cleared", entry.code, entry.subject, entry.message)
                event = (inputs.now.utc_s, *map(storable, words), steady_s)
                database.execute("INSERT INTO alarms VALUES (NULL, ?, ?, ?, ?, ?, ?)", event)
        last = records[-1]
        memory = (last.inputs.shadow, pack_memory(last.memory), digests[last.spot])
        database.execute("REPLACE INTO memories VALUES (?, ?, ?)", memory)


def recorded_s(database: sqlite3.Connection) -> float:
    """The history's own clock. It runs only while a daemon does, so no wall clock or downtime can age a row."""
    query = "SELECT steady_s FROM {} ORDER BY id DESC LIMIT 1"
    rows = [database.execute(query.format(table)).fetchone() for table in ("samples", "alarms")]
    return max((float(row[0]) for row in rows if row), default=0.0)


def prune(database: sqlite3.Connection, before_steady_s: float) -> None:
    with database:
        for table in ("samples", "alarms"):
            first_kept = f"(SELECT id FROM {table} WHERE steady_s >= ? ORDER BY id LIMIT 1)"
            last = f"(SELECT max(id) FROM {table})"
            limit = f"max(coalesce({first_kept}, {last} + 1), {last} + 1 - ?)"
            database.execute(f"DELETE FROM {table} WHERE id < {limit}", (before_steady_s, MOST_ROWS))
        database.execute(
            "DELETE FROM prices WHERE NOT EXISTS (SELECT 1 FROM memories WHERE prices = digest) "
            "AND NOT EXISTS (SELECT 1 FROM samples WHERE prices = digest)"
        )


def read_memory(database: sqlite3.Connection, shadow: bool) -> tuple[Memory | None, Spot | None]:
    """What the last daemon of this kind left; or if there was none, what the other kind did."""
    query = (
        "SELECT memories.data, prices.data FROM memories LEFT JOIN prices ON digest = memories.prices "
        "ORDER BY shadow = ? DESC"
    )
    memory, prices = database.execute(query, (shadow,)).fetchone() or (None, None)
    return memory and unpack_memory(memory), prices and unpack_prices(prices)


def _sample_columns(database: sqlite3.Connection) -> str:
    """A reader migrates nothing."""
    return _SAMPLE_1 if database.execute("PRAGMA user_version").fetchone()[0] == 1 else _SAMPLE


def read_samples(database: sqlite3.Connection, start_s: float, end_s: float) -> Iterator[Sample]:
    query = f"SELECT {_sample_columns(database)} FROM samples WHERE utc_s >= ? AND utc_s < ? ORDER BY utc_s"
    return (Sample(*row) for row in database.execute(query, (start_s, end_s)))


def read_alarms(
    database: sqlite3.Connection, start_s: float, end_s: float
) -> Iterator[tuple[float, str, str, str, str]]:
    query = "SELECT utc_s, event, alarm, subject, message FROM alarms WHERE utc_s >= ? AND utc_s < ? ORDER BY id"
    return database.execute(query, (start_s, end_s))


def read_steps(database: sqlite3.Connection, start_s: float, end_s: float) -> Iterator[RecordedStep]:
    columns = _sample_columns(database)
    query = f"SELECT {columns}, inputs, prices FROM samples WHERE utc_s >= ? AND utc_s < ? ORDER BY id"
    last, spot = None, None
    for *sample, inputs, digest in database.execute(query, (start_s, end_s)):
        if digest != last:
            row = database.execute("SELECT data FROM prices WHERE digest = ?", (digest,)).fetchone()
            last, spot = digest, unpack_prices(row[0]) if row else None
        yield RecordedStep(Sample(*sample), *unpack_step(inputs), spot)


@contextmanager
def reading(state_dir: Path) -> Iterator[sqlite3.Connection]:
    """For commands: any fault becomes a message."""
    path = state_dir / FILE_NAME
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no history here. Give the daemon's own directory with --state-dir.")
        if _version(path) == 0 and _peek(path, "SELECT count(*) FROM sqlite_master", otherwise=0) == 0:
            raise InputError(f"{path}: the history is empty. Try again once the daemon has run, or see its log.")
        with closing(_read_only(path)) as database:
            yield database
    except NewerFormatError as error:
        raise InputError(f"{error}.") from None
    except (sqlite3.Error, PermissionError, ValueError) as error:
        raise InputError(
            f"{path}: cannot read the history ({error}). Check its permissions, or use a backup."
        ) from None
