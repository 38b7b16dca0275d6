"""A time limit on a call into a protocol's library."""

import asyncio
import contextlib
from collections.abc import AsyncIterator


@contextlib.asynccontextmanager
async def deadline(seconds: float) -> AsyncIterator[asyncio.Timeout]:
    """`asyncio.timeout`, made safe on Python 3.11 for an answer that comes at the same moment as a cancellation.

    asyncua then raises a subclass of CancelledError, which `asyncio.timeout` lets through, and so ends the task.
    pymodbus returns the answer and forgets the cancellation, so a task that was told to stop carries on.
    """
    task = asyncio.current_task()
    assert task
    cancellations = task.cancelling()
    try:
        async with asyncio.timeout(seconds) as limit:
            try:
                yield limit
            except asyncio.CancelledError as error:
                raise asyncio.CancelledError from error
    finally:
        if task.cancelling() > cancellations:  # the limit has taken back its own
            raise asyncio.CancelledError
