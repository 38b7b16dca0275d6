"""Work that can be done meanwhile, in a second process: threads would only take turns at the interpreter."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import TypeVar, cast

T = TypeVar("T")


@contextlib.contextmanager
def meanwhile(work: Callable[[], T]) -> Iterator[Callable[[], T | None]]:
    """Yields a call that waits for the result. That is None if there was no other process, or the work failed."""
    if not _can_fork():
        yield lambda: None
        return
    context = multiprocessing.get_context("fork")  # a fresh interpreter would take a second to import everything
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_work_and_send, args=(work, receiver, sender), daemon=True)
    with sender, contextlib.suppress(OSError):  # no memory for another process
        child.start()

    def result() -> T | None:
        with contextlib.suppress(EOFError, OSError):
            return cast(T, receiver.recv())
        return None

    try:
        yield result
    finally:
        receiver.close()
        if child.pid:
            child.kill()
            child.join()


def _can_fork() -> bool:
    """A lock that another thread holds would stay held in the child, and a pool's worker may have no children."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return alone and len(os.sched_getaffinity(0)) > 1


def _work_and_send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    receiver.close()  # so that sending fails if the parent has died
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends this process
    os.nice(5)  # the parent has the longer job
    with contextlib.suppress(Exception):  # the parent then does the work itself, and meets the error
        sender.send(work())
