"""The daemon as a process: signals, reloads, and systemd's watchdog."""

import asyncio
import signal

from controller.daemon.host import notify, show_status, watchdog_s
from controller.daemon.loop import Daemon
from controller.daemon.reload import listening
from controller.errors import InputError


async def serve(daemon: Daemon) -> None:
    """Until SIGTERM or SIGINT. SIGHUP reloads."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, daemon.reload)
    feeding = asyncio.create_task(_feed_watchdog(daemon))
    why = "pump-mpc has stopped."
    try:
        async with listening(daemon.reloads):
            await daemon.run(stop)
    except InputError as error:
        why = f"pump-mpc cannot start: {error}"
        raise
    finally:
        feeding.cancel()
        show_status(f"The PLC is in control. {why}")


async def _feed_watchdog(daemon: Daemon) -> None:
    while limit_s := watchdog_s():
        await asyncio.sleep(min(limit_s / 4, 2))
        if daemon.is_alive():
            notify("WATCHDOG=1")
