"""Pick up a replaced price file, and keep the last good prices when it is broken or half written."""

import contextlib
import os

import numpy as np
import structlog

from controller.config.load import Loaded
from controller.config.spot import read_spot, spot_path
from controller.errors import InputError
from controller.model.steps import Steps
from controller.model.tariff import Spot

log = structlog.get_logger()

_LONGEST_HOLE_S = 31 * 86_400  # between one file and the next; older prices are no guide


class PriceWatcher:
    """Every call reads the disk, so make it from a thread."""

    def __init__(self, loaded: Loaded, last_good: Spot | None, now_s: float) -> None:
        """Raises InputError if there are no prices at all to start from."""
        self._loaded, self._path = loaded, spot_path(loaded.keys, loaded.path)
        self.spot, self.failure = (last_good if self._path else None), ""
        self._seen = self._read = self._signature()
        self._ended_lines = False
        if self._path:
            self._take(now_s, may_shorten=True)
            if not self.spot:
                raise InputError(self.failure)

    def _signature(self) -> tuple[int, ...] | None:
        with contextlib.suppress(OSError):
            if self._path:
                status = self._path.stat()
                return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return None

    def check(self, now_s: float) -> None:
        """A changed file is read once it has stayed the same from one check to the next."""
        before, self._seen = self._seen, self._signature()
        if before == self._seen != self._read:
            self._read = self._seen
            self._take(now_s, may_shorten=False)

    def _take(self, now_s: float, may_shorten: bool) -> None:
        assert self._path
        try:
            fresh, notes = read_spot(self._loaded.keys, self._loaded.path)
            with self._path.open("rb") as file:
                file.seek(-2, os.SEEK_END)
                ending = file.read()
            ends_line = b"\n" in ending or ending.endswith((b"}", b"]", b">"))  # JSON and XML show that they are whole
        except Exception as error:  # nothing in a file that some script fetched may stop control
            self.failure = str(error) if isinstance(error, InputError) else f"{self._path}: {error}"
            return
        known, old = fresh.known, self.spot
        if self._ended_lines and not ends_line and len(known.values) > 1:
            known = Steps(known.edges[:-1], known.values[:-1])  # the last number may have been cut in two
        if old and known.edges[-1] < old.known_until_s and not may_shorten:
            self.failure = f"{self._path}: it ends before the prices already known, so it may be half written."
            self.failure += " If it is right, reload the daemon."
            return
        # A file of tomorrow's prices alone must not erase today's. Nor may a hole that includes now pass for known.
        first_s = known.edges[0]
        adjoins = old and first_s - _LONGEST_HOLE_S < old.known_until_s and not old.known_until_s < now_s < first_s
        if old and adjoins and old.known_from_s < first_s:
            hole = np.arange(old.known_until_s, first_s, 900)
            edges = np.unique(np.concatenate((old.known.edges[old.known.edges < first_s], hole, [first_s])))
            known = Steps(np.append(edges[:-1], known.edges), np.append(old.mean(edges), known.values))
            if len(hole):
                notes.append(f"filled the {(first_s - old.known_until_s) / 3600:.3g} h before it from recent days.")
        self.spot, self.failure = Spot(known, fresh.published_minute).recent(now_s), ""
        self._ended_lines |= ends_line
        until = self._loaded.station.calendar.iso(self.spot.known_until_s)
        log.info("prices read", known_until=until, beyond="forecast from recent days", notes=notes)
