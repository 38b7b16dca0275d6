"""Keep history from a thread of its own, so that no state of the disk can stop or delay control."""

import contextlib
import math
import sqlite3
import threading
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from controller.history import store
from controller.history.folder import Folder
from controller.history.packing import UnreadableError
from controller.history.records import Record, Sample
from controller.history.schema import Memory
from controller.model.calendar import DAY_S
from controller.model.tariff import Spot

_MOST_WAITING = 2_000  # a week of 5 min samples waits for the disk; past that the oldest go
_RETRY_S, _HUNG_S = 1.0, 30.0
_BEHIND = "unsaved"  # an empty file, there while records wait: the next run must not rely on the stored timers


class Recalled(NamedTuple):
    memory: Memory | None = None
    spot: Spot | None = None
    past_day: tuple[Sample, ...] = ()
    timers_known: bool = False  # the memory is the last run's latest, or there never was a run


class Recorder:
    def __init__(self, state_dir: Path, keep_s: float, shadow: bool = False) -> None:
        self.keep_s = keep_s
        self.committed = 0  # samples, since this started
        self._folder, self._shadow = Folder(state_dir, shadow), shadow
        self._waiting: deque[Record] = deque(maxlen=_MOST_WAITING)
        self._wake, self._loaded, self._closing = threading.Event(), threading.Event(), threading.Event()
        self._recalled: deque[Recalled] = deque()
        self._has_read = False
        self._failure = self._set_aside = ""
        self._busy_since: float | None = None
        self._database: sqlite3.Connection | None = None
        self._earlier_s: float | None = None  # on the history's own clock, when this run began
        self._pruned_s = -math.inf
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path:
        return self._folder.path / store.FILE_NAME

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
        with contextlib.suppress(OSError):
            if not self._shadow and not self.path.exists():
                self._recalled.append(Recalled(timers_known=not self._is_behind()))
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
                return self._folder.release()
            if self._failure or batch:
                self._closing.wait(_RETRY_S)
            else:
                self._wake.wait()

    def _write(self, batch: list[Record]) -> None:
        database = self._connect()
        if self._earlier_s is None:
            self._earlier_s = store.recorded_s(database)
        if not self._has_read:
            if recalled := self._recall(database):
                self._recalled.append(recalled)
            self._has_read = True
        if not batch:
            return
        now_s = self._earlier_s + batch[-1].inputs.now.steady_s
        if abs(now_s - self._pruned_s) > min(3600, self.keep_s / 10):
            store.prune(database, now_s - self.keep_s)  # first, since on a full disk it makes the room
            self._pruned_s = now_s
        store.write(database, batch, self._earlier_s)
        self.committed += sum(record.sample is not None for record in batch)
        self._mark_behind(False)

    def _connect(self) -> sqlite3.Connection:
        was = self.path
        self._folder.claim()
        if self.path != was:
            self._disconnect()
            self._earlier_s = None
        if not self.path.exists():  # if it was deleted under us, writes would vanish without an error
            self._disconnect()
        self._database = self._database or store.open_for_writing(self.path)
        return self._database

    def _recall(self, database: sqlite3.Connection) -> Recalled | None:
        try:
            memory, spot = store.read_memory(database, self._shadow)
        except UnreadableError:
            return None
        up_to_date = not self._is_behind()
        if not memory:
            return Recalled(timers_known=up_to_date)
        past = store.read_samples(database, memory.state.utc_s - DAY_S, memory.state.utc_s + 1)
        one_a_minute = {sample.utc_s // 60: sample for sample in past}
        return Recalled(memory, spot, tuple(one_a_minute.values()), timers_known=up_to_date)

    def _is_behind(self) -> bool:
        return self.path.with_name(_BEHIND).exists()

    def _mark_behind(self, behind: bool) -> None:
        if self._shadow:
            return
        with contextlib.suppress(OSError):
            if behind:
                self.path.with_name(_BEHIND).touch()
            else:
                self.path.with_name(_BEHIND).unlink()

    def _recover(self, error: Exception) -> None:
        self._disconnect()
        try:
            if not store.is_damage(error):
                raise error
            self._set_aside = str(store.set_aside(self.path))
            self._mark_behind(True)
        except store.NewerFormatError as newer:
            self._failure = str(newer)
        except Exception as failure:
            self._failure = f"{self.path}: {getattr(failure, 'strerror', None) or failure}"
            self._mark_behind(True)

    def _disconnect(self) -> None:
        database, self._database = self._database, None
        if database:
            database.close()
