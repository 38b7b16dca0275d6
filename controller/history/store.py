"""The database: its format, and reading and writing it. Every call may block; `Recorder` keeps that from control."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from controller.errors import InputError
from controller.history.records import Inputs, Memory, Record, Sample, pack, pack_prices, unpack, unpack_prices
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
)
FORMAT = len(MIGRATIONS)
_SAMPLE = ", ".join(Sample._fields)


class NewerFormatError(Exception):
    def __init__(self, path: Path, version: int) -> None:
        super().__init__(f"{path} has format {version}, newer than this release's {FORMAT}; upgrade pump-mpc")


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=1.0)


def _version(path: Path) -> int:
    """Without changing the file: even closing a writable connection may rewrite it."""
    with path.open("rb") as file:
        header = file.read(64)
    version = int.from_bytes(header[60:]) if header.startswith(b"SQLite format 3") else 0
    if version <= FORMAT:  # a later change may still be in the write-ahead log
        with closing(_read_only(path)) as database:
            version = database.execute("PRAGMA user_version").fetchone()[0]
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
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, ValueError) or code in (
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
    )


def set_aside(path: Path) -> Path:
    kept = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}")
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{kept}{suffix}")
    return kept


def write(database: sqlite3.Connection, records: Sequence[Record]) -> None:
    """All or nothing."""
    digests: dict[Spot | None, str | None] = {None: None}
    with database:
        for _, events, sample, inputs, spot in records:
            if spot and spot not in digests:
                digests[spot], data = pack_prices(spot)
                database.execute("INSERT OR IGNORE INTO prices VALUES (?, ?)", (digests[spot], data))
            if sample:
                row = (*sample, inputs.now.steady_s, digests[spot], pack(inputs))
                database.execute(f"INSERT INTO samples VALUES (NULL{', ?' * len(row)})", row)
            for raised, entry in events:
                event = (inputs.now.utc_s, "raised" if raised else "cleared", entry.code, entry.subject, entry.message)
                database.execute("INSERT INTO alarms VALUES (NULL, ?, ?, ?, ?, ?, ?)", (*event, inputs.now.steady_s))
        database.execute("REPLACE INTO memory VALUES (1, ?, ?)", (pack(records[-1].memory), digests[records[-1].spot]))


def prune(database: sqlite3.Connection, before_steady_s: float) -> None:
    """By the steady clock, so that a wall clock which leaps ahead cannot empty the history."""
    with database:
        for table in ("samples", "alarms"):
            first_kept = f"(SELECT id FROM {table} WHERE steady_s >= ? ORDER BY id LIMIT 1)"
            last = f"(SELECT max(id) FROM {table})"
            limit = f"max(coalesce({first_kept}, {last} + 1), {last} + 1 - ?)"
            database.execute(f"DELETE FROM {table} WHERE id < {limit}", (before_steady_s, MOST_ROWS))
        database.execute(
            "DELETE FROM prices WHERE digest IS NOT (SELECT prices FROM memory) "
            "AND NOT EXISTS (SELECT 1 FROM samples WHERE prices = digest)"
        )


def read_memory(database: sqlite3.Connection) -> tuple[Memory | None, Spot | None]:
    query = "SELECT memory.data, prices.data FROM memory LEFT JOIN prices ON digest = memory.prices"
    memory, prices = database.execute(query).fetchone() or (None, None)
    return memory and unpack(Memory, memory), prices and unpack_prices(prices)


def read_samples(database: sqlite3.Connection, start_s: float, end_s: float) -> Iterator[Sample]:
    query = f"SELECT {_SAMPLE} FROM samples WHERE utc_s >= ? AND utc_s < ? ORDER BY utc_s"
    return map(Sample._make, database.execute(query, (start_s, end_s)))


def read_alarms(
    database: sqlite3.Connection, start_s: float, end_s: float
) -> Iterator[tuple[float, str, str, str, str]]:
    query = "SELECT utc_s, event, alarm, subject, message FROM alarms WHERE utc_s >= ? AND utc_s < ? ORDER BY id"
    return database.execute(query, (start_s, end_s))


def read_steps(
    database: sqlite3.Connection, start_s: float, end_s: float
) -> Iterator[tuple[Sample, Inputs, Spot | None]]:
    query = f"SELECT {_SAMPLE}, inputs, prices FROM samples WHERE utc_s >= ? AND utc_s < ? ORDER BY id"
    last, spot = None, None
    for *sample, inputs, digest in database.execute(query, (start_s, end_s)):
        if digest != last:
            row = database.execute("SELECT data FROM prices WHERE digest = ?", (digest,)).fetchone()
            last, spot = digest, unpack_prices(row[0]) if row else None
        yield Sample._make(sample), unpack(Inputs, inputs), spot


@contextmanager
def reading(state_dir: Path) -> Iterator[sqlite3.Connection]:
    """For commands: any fault becomes a message."""
    path = state_dir / FILE_NAME
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no history here. Give the daemon's own directory with --state-dir.")
        _version(path)
        with closing(_read_only(path)) as database:
            yield database
    except NewerFormatError as error:
        raise InputError(f"{error}.") from None
    except (sqlite3.Error, PermissionError, ValueError) as error:
        raise InputError(
            f"{path}: cannot read the history ({error}). Check its permissions, or use a backup."
        ) from None
