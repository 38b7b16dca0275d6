"""Keep history from a thread of its own, so that no state of the disk can stop or delay control."""

import contextlib
import fcntl
import os
import sqlite3
import threading
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from controller.errors import FailedError
from controller.history import store
from controller.history.records import Memory, Record, Sample
from controller.model.calendar import DAY_S
from controller.model.tariff import Spot

_MOST_WAITING = 2_000  # a week of 5 min samples waits for the disk; past that the oldest go
_RETRY_S, _HUNG_S = 1.0, 30.0


class Recalled(NamedTuple):
    memory: Memory | None = None
    spot: Spot | None = None
    past_day: tuple[Sample, ...] = ()


class Recorder:
    def __init__(self, state_dir: Path, keep_s: float) -> None:
        self.path, self.keep_s = state_dir / store.FILE_NAME, keep_s
        self.committed = 0  # samples, since this started
        self._waiting: deque[Record] = deque(maxlen=_MOST_WAITING)
        self._wake, self._loaded, self._closing = threading.Event(), threading.Event(), threading.Event()
        self._recalled: deque[Recalled] = deque()
        self._has_read, self._failure, self._set_aside = False, "", ""
        self._lock: int | None = None
        self._busy_since: float | None = None
        self._database: sqlite3.Connection | None = None
        self._pruned_s = -float("inf")
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._thread.start()

    def recall(self, wait_s: float) -> Recalled:
        """What the last run left, once; or nothing if it cannot be had yet."""
        self._loaded.wait(wait_s)
        return self._recalled.popleft() if self._recalled else Recalled()

    def add(self, record: Record) -> None:
        self._waiting.append(record)
        self._wake.set()

    def faults(self) -> list[tuple[str, str]]:
        since, kept = self._busy_since, self._set_aside
        if kept:
            self._set_aside = ""
        failure = "the disk does not answer" if since and time.monotonic() - since > _HUNG_S else self._failure
        return [(code, detail) for code, detail in (("history_failed", failure), ("history_damaged", kept)) if detail]

    def close(self, wait_s: float) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        batch: list[Record] = []
        while True:
            last_try = self._closing.is_set()
            self._wake.clear()
            while self._waiting:
                batch.append(self._waiting.popleft())
            del batch[:-_MOST_WAITING]
            self._busy_since = time.monotonic()
            try:
                self._write(batch)
                batch, self._failure = [], ""
            except Exception as error:  # this thread must outlive anything that the disk can do
                self._recover(error)
            self._busy_since = None
            self._loaded.set()
            if last_try:
                self._disconnect()
                return None if self._lock is None else os.close(self._lock)
            if self._failure or batch:
                self._closing.wait(_RETRY_S)
            else:
                self._wake.wait()

    def _claim_folder(self) -> None:
        if self._lock is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path.parent, os.O_RDONLY)
        with contextlib.suppress(OSError):  # a file system that has no locks
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FailedError("another daemon keeps its history here; give each its own --state-dir") from None

    def _write(self, batch: list[Record]) -> None:
        self._claim_folder()
        if self._database and not self.path.exists():  # deleted under us: writes would vanish without an error
            self._disconnect()
        database = self._database = self._database or store.open_for_writing(self.path)
        if not self._has_read:
            memory, spot = store.read_memory(database)
            if memory:
                past = store.read_samples(database, memory.state.now.utc_s - DAY_S, memory.state.now.utc_s + 1)
                self._recalled.append(Recalled(memory, spot, tuple({s.utc_s // 60: s for s in past}.values())))
            self._has_read = True
        if batch:
            if abs((now_s := batch[-1].inputs.now.steady_s) - self._pruned_s) > min(3600, self.keep_s / 10):
                store.prune(database, now_s - self.keep_s)  # first, since on a full disk it makes the room
                self._pruned_s = now_s
            store.write(database, batch)
            self.committed += sum(record.sample is not None for record in batch)

    def _recover(self, error: Exception) -> None:
        self._disconnect()
        try:
            if not store.is_damage(error):
                raise error
            self._set_aside = str(store.set_aside(self.path))
        except store.NewerFormatError as newer:
            self._failure = str(newer)
        except Exception as failure:
            self._failure = f"{self.path}: {getattr(failure, 'strerror', None) or failure}"

    def _disconnect(self) -> None:
        database, self._database = self._database, None
        if database:
            database.close()
