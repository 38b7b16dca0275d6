"""Reloads that are answered. A signal cannot tell `systemctl reload` that the file was refused, so a socket does.

To connect is to ask. The answer is one line of JSON: the refusal, or an empty string. The unit runs this module.
"""

import asyncio
import contextlib
import json
import os
import socket
import sys
import time
from collections.abc import AsyncIterator
from pathlib import Path

from controller.daemon.host import notify

_PATIENCE_S = 300.0  # a changed station may need a solver compiled; the unit allows twice this


class Reloads:
    """One at a time. Each asker hears of a reload that began after it asked, and so read the file that it wrote."""

    def __init__(self) -> None:
        self._asked, self._idle = asyncio.Event(), asyncio.Event()
        self._idle.set()
        self._waiting: list[asyncio.Future[str]] = []
        self._served: list[asyncio.Future[str]] = []

    def ask(self) -> asyncio.Future[str]:
        answer: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._waiting.append(answer)
        self._asked.set()
        return answer

    async def begin(self) -> None:
        """Wait until one is asked for, and the last has finished."""
        await self._idle.wait()
        await self._asked.wait()
        self._idle.clear()
        self._asked.clear()
        self._served, self._waiting = self._waiting, []
        notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def finish(self, refusal: str) -> None:
        """Once the new file is in force, or has been refused."""
        notify("READY=1")
        for answer in self._served:
            if not answer.done():
                answer.set_result(refusal)
        self._idle.set()


def _socket_path() -> Path | None:
    folder = os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0]
    return Path(folder, "reload") if folder else None


@contextlib.asynccontextmanager
async def listening(reloads: Reloads) -> AsyncIterator[None]:
    """Under systemd only. Control goes on without the socket, and whoever asks is told that nothing listens."""

    async def answer(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(asyncio.CancelledError):
            writer.write(json.dumps(await reloads.ask()).encode() + b"\n")

    with contextlib.ExitStack() as closing:
        if path := _socket_path():
            with contextlib.suppress(OSError):
                server = await asyncio.start_unix_server(answer, path)
                closing.callback(server.close)
        yield


def ask_the_daemon() -> str:
    """What went wrong, if anything did."""
    if not (path := _socket_path()):
        return "this is for `systemctl reload`. Outside systemd, send the daemon SIGHUP."
    try:
        with socket.socket(socket.AF_UNIX) as channel:
            channel.settimeout(_PATIENCE_S)
            channel.connect(str(path))
            with channel.makefile("rb") as stream:
                refusal = json.loads(stream.readline())
    except TimeoutError:
        return f"the daemon has not answered in {_PATIENCE_S:.0f} s. See `systemctl status` for the outcome."
    except OSError as error:
        return f"the daemon is not listening at {path} ({error}). Restart it, as after any upgrade."
    except ValueError:
        return "the daemon stopped before it had reloaded."
    return f"the old station file stays in force: {refusal}" if refusal else ""


if __name__ == "__main__":
    problem = ask_the_daemon()
    sys.exit(f"error: {problem}" if problem else 0)
