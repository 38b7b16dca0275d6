"""An event loop whose clock leaves out the host's stalls, so that a busy host cannot make a deadline pass."""

import asyncio
import time

_TICK_S, _LONGEST_GAP_S = 0.01, 0.05


class SteadyLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__()
        self._counted_s = self._looked_s = time.monotonic()
        self._tick()

    def _tick(self):
        """Waking often tells a long wait from a stall."""
        self.call_later(_TICK_S, self._tick)

    def time(self):
        now_s = time.monotonic()
        self._counted_s += min(now_s - self._looked_s, _LONGEST_GAP_S)
        self._looked_s = now_s
        return self._counted_s
