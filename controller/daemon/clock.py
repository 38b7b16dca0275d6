"""The daemon's clock, and the samples that APScheduler aligns to it."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

from controller.history.schema import Uptime


class Clock(Protocol):
    """Deadlines on the network and the solver are the host's business, and do not go by this."""

    speed: float  # its seconds to one of the host's

    def utc_s(self) -> float: ...

    def monotonic_s(self) -> float: ...

    def uptime(self) -> Uptime | None:
        """For measuring a downtime, where the host can."""

    async def wait(self, seconds: float, wake: asyncio.Event) -> None:
        """Let this much time pass, or less if `wake` is set."""


class SystemClock:
    speed = 1.0

    def utc_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()

    def uptime(self) -> Uptime | None:
        try:
            boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            return Uptime(boot, float(Path("/proc/uptime").read_text().split()[0]))
        except (OSError, ValueError, IndexError):
            return None

    async def wait(self, seconds: float, wake: asyncio.Event) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):  # on Python 3.11, `wait_for` loses a stop that comes as it wakes
                await wake.wait()


class _OnTheSample(BaseTrigger):  # type: ignore[misc]
    """Unlike an interval trigger, it never has missed ticks to count through after the clock leaps."""

    def __init__(self, clock: Clock, sample_s: float) -> None:
        self.clock, self.sample_s = clock, sample_s

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        wait_s = (self.sample_s - self.clock.utc_s() % self.sample_s) / self.clock.speed
        return datetime.now(UTC) + timedelta(seconds=wait_s + 0.001)


class Sampler:
    """Calls `ring` on each sample's boundary.

    The job only wakes the control loop, so it cannot hang, fail unseen or be cancelled in mid-write. The step sees
    for itself that a sample is due, so a lost tick costs one poll's delay and no more.
    """

    def __init__(self, clock: Clock, ring: Callable[[], None]) -> None:
        self._clock, self._ring = clock, ring
        self._scheduler = AsyncIOScheduler(timezone=UTC)
        self._scheduler.start()

    def align(self, sample_s: float) -> None:
        """Call this again after the wall clock steps: a step back would pause the schedule."""
        trigger = _OnTheSample(self._clock, sample_s)
        self._scheduler.add_job(self._tick, trigger, id="sample", replace_existing=True, misfire_grace_time=None)

    async def _tick(self) -> None:
        self._ring()

    def close(self) -> None:
        self._scheduler.shutdown(wait=False)
