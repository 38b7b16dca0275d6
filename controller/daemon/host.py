"""What the daemon needs of its host: logs, systemd's notifications, and threads that cannot hold up an exit."""

import asyncio
import contextlib
import logging
import os
import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

T = TypeVar("T")

_PRIORITIES = {"critical": 2, "error": 3, "exception": 3, "warning": 4, "info": 6, "debug": 7}  # syslog's
_LONGEST_STATUS = 600  # characters, of up to six bytes each; systemd drops a message of over 4,096 bytes


class _Log(structlog.WriteLogger):
    """A log on a full disk, or a closed pipe, must not stop control."""

    def msg(self, message: str) -> None:
        with contextlib.suppress(OSError):
            super().msg(message)

    debug = info = warning = error = critical = msg


def configure_logs(level: int = logging.INFO) -> None:
    """To standard error: readable on a terminal, and one JSON object a line anywhere else."""
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    console = structlog.dev.ConsoleRenderer(sort_keys=False, exception_formatter=structlog.dev.plain_traceback)
    as_json: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if _stderr_is_the_journal():
        as_json.append(_with_priority)
    logger = _Log(sys.stderr)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso"),
            *([console] if sys.stderr.isatty() else as_json),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logger,
    )


def _stderr_is_the_journal() -> bool:
    """The variable alone does not say so, since a process inherits it even when its output is sent elsewhere."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def _with_priority(_: WrappedLogger, method: str, line: EventDict) -> str:
    """The journal takes the prefix off again, so each message is still one JSON object."""
    return f"<{_PRIORITIES.get(method, 6)}>{line}"


def show_status(text: str) -> None:
    """The line in `systemctl status`. A line break in a name would begin another notification."""
    line = " ".join(text.split())
    notify(f"STATUS={line if len(line) <= _LONGEST_STATUS else line[:_LONGEST_STATUS] + '...'}")


def notify(message: str) -> None:
    """Tell systemd, if it is listening. It never blocks."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        data = message.encode(errors="backslashreplace")
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(data, socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address)


def watchdog_s() -> float | None:
    return int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6 or None


def in_thread(work: Callable[[], T]) -> asyncio.Future[T]:
    """Unlike `asyncio.to_thread`, work that hangs does not stop the process from exiting."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="work", daemon=True).start()
    return asyncio.wrap_future(result)
