import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from controller.daemon.clock import Sampler, SystemClock, _OnTheSample


@pytest.mark.parametrize(("utc_s", "speed", "wait_s"), [(1000.0, 1, 200), (1200.0, 1, 300), (4e9 + 50, 10, 15)])
def test_the_next_sample_is_on_the_clocks_own_boundary(utc_s, speed, wait_s):
    before = datetime.now(UTC)
    fires = _OnTheSample(SimpleNamespace(utc_s=lambda: utc_s, speed=speed), 300).get_next_fire_time(None, before)
    assert (fires - datetime.now(UTC)).total_seconds() <= wait_s + 0.002 and (fires - before).total_seconds() >= wait_s


async def test_the_scheduler_cuts_a_wait_short_again_and_again():
    clock, wake = SystemClock(), asyncio.Event()
    sampler = Sampler(clock, wake.set)
    sampler.align(0.05)
    for _ in range(3):
        wake.clear()
        await clock.wait(60, wake)
        assert wake.is_set()
    sampler.close()


@pytest.mark.parametrize("turns", range(3))
async def test_a_stop_that_comes_as_a_wait_is_cut_short_is_not_lost(turns):
    wake = asyncio.Event()

    async def wait_twice():
        await SystemClock().wait(60, wake)
        await SystemClock().wait(0.01, asyncio.Event())

    waiting = asyncio.create_task(wait_twice())
    await asyncio.sleep(0)
    wake.set()
    for _ in range(turns):
        await asyncio.sleep(0)
    waiting.cancel()
    await asyncio.wait([waiting])
    assert waiting.cancelled()
