"""A time-out or a stop that falls at any moment of a poll, even that of an answer."""

import asyncio
import itertools

from controller.control.poll import Command
from tests.rig import both_protocols, linked, rig

pytestmark = both_protocols


async def poll(link):
    return (await link.read(0)).faults, (await link.command((Command("K1", True),), beat=True)).problem


async def interrupted_polls(r, interrupt):
    """A first poll for each turn of the event loop that one takes, interrupted at that turn."""
    ended = []
    for turns in itertools.count():
        async with linked(r) as link:
            task = asyncio.create_task(poll(link))
            for _ in range(turns):
                await asyncio.sleep(0)
            if task.done():
                assert task.result() == ((), "") and len(ended) > 30
                return ended
            interrupt(task)
            await asyncio.wait([task])
            ended.append(task)


async def test_a_host_that_stalls_past_the_time_out_costs_at_most_the_poll(tmp_path, protocol, monkeypatch):
    loop = asyncio.get_running_loop()
    real_time, stalls_s = loop.time, []
    monkeypatch.setattr(loop, "time", lambda: real_time() + sum(stalls_s))
    async with rig(tmp_path, protocol=protocol) as r:
        polls = await interrupted_polls(r, lambda _: stalls_s.append(2 * r.station.plc.timeout_s))
    assert not any(task.cancelled() for task in polls)
    outcomes = [str(task.result()) for task in polls]
    assert any("did not answer" in outcome for outcome in outcomes)


async def test_a_stop_is_never_lost(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        assert all(task.cancelled() for task in await interrupted_polls(r, asyncio.Task.cancel))
