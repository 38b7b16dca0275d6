"""Which folder a daemon may keep its history in.

One that controls holds the state directory itself. One in shadow mode uses it only while none does, and otherwise
moves to a folder inside it. So it can be started first, or beside a real one, and displace nothing.
"""

import contextlib
import fcntl
import os
import time
from pathlib import Path

from controller.errors import FailedError

SHADOW_FOLDER = "shadow"
_TRIES, _PAUSE_S = 5, 0.02  # a shadow daemon that looks at the lock holds it for an instant
_TAKEN = "another daemon keeps its history here; give each its own --state-dir"


class Folder:
    def __init__(self, state_dir: Path, shadow: bool) -> None:
        self.path = self._state_dir = state_dir
        self._shadow = shadow
        self._held: int | None = None

    def claim(self) -> None:
        """Call this before each write, since it may change `path`."""
        self._state_dir.mkdir(parents=True, exist_ok=True)
        if self._shadow and self.path == self._state_dir and self._is_controlled():
            self.path = self._state_dir / SHADOW_FOLDER
        if self._held is None:
            own = self._state_dir / SHADOW_FOLDER if self._shadow else self._state_dir
            own.mkdir(exist_ok=True)
            self._held = _lock(own, fcntl.LOCK_EX)
            if self._held is None:
                raise FailedError(_TAKEN)

    def release(self) -> None:
        if self._held is not None:
            os.close(self._held)
            self._held = None

    def _is_controlled(self) -> bool:
        look = _lock(self._state_dir, fcntl.LOCK_SH)
        if look is not None:
            os.close(look)
        return look is None


def _lock(folder: Path, kind: int) -> int | None:
    """The open folder, or None if another process holds it."""
    descriptor = os.open(folder, os.O_RDONLY)
    for _ in range(_TRIES):
        with contextlib.suppress(OSError):  # a file system that has no locks
            try:
                fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(_PAUSE_S)
                continue
        return descriptor
    os.close(descriptor)
    return None
