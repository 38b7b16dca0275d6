"""The control loop: read, step, write, wait.

The heartbeat is written here and nowhere else, straight after the step that allows it. So whatever stops or hangs
this loop stops the heartbeat too.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import structlog

from controller.config.load import Loaded
from controller.control.poll import Now, Sent
from controller.control.state import Decision, State, adapt
from controller.control.step import step
from controller.daemon import restart
from controller.daemon.clock import Clock, Sampler
from controller.daemon.host import in_thread, notify
from controller.daemon.journal import Journal
from controller.daemon.reload import Reloads
from controller.daemon.rewiring import rewire
from controller.daemon.setup import Setup, prepare
from controller.errors import InputError
from controller.history.packing import storable
from controller.history.recorder import Recalled, Recorder
from controller.history.records import Inputs
from controller.model.station import Station
from controller.web.server import WebServer

log = structlog.get_logger()

_DISK_WAIT_S = 3.0  # for the history, at the start and the end
_LONGEST_SOLVE_S = 10.0  # then it hands back...
_HUNG_SOLVE_S = 60.0  # ...and then it lets systemd restart it
_PRICE_CHECK_S = 1.0
_FRESH = 0.6  # of the PLC's time-out: a little more than the longest solve


class Daemon:
    """`source` reads the station file, at the start and at each reload."""

    def __init__(self, source: Callable[[], Loaded], clock: Clock, state_dir: Path, shadow: bool = False) -> None:
        self._source, self._clock, self._state_dir, self._shadow = source, clock, state_dir, shadow
        self.web: WebServer | None = None
        self.reloads = Reloads()
        self._wake, self._writing = asyncio.Event(), asyncio.Lock()
        self._next_setup: Setup | None = None
        self._refusal = ""  # of the last reload
        self._sent: Sent | None = None  # after the last poll
        self._solve: asyncio.Future[tuple[State, Decision]] | None = None
        self._solve_began = self._alive_until = 0.0

    def reload(self) -> None:
        self.reloads.ask()

    def is_alive(self) -> bool:
        """Whether the loop is turning. A PLC that is down slows it, within the deadlines, but does not stop it."""
        now = time.monotonic()
        return now < self._alive_until and not (self._solving() and now - self._solve_began > _HUNG_SOLVE_S)

    async def run(self, stop: asyncio.Event) -> None:
        life, stopped = asyncio.create_task(self._live()), asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([life, stopped], return_when=asyncio.FIRST_COMPLETED)
            notify("STOPPING=1")
        finally:
            stopped.cancel()
            with contextlib.suppress(TimeoutError):  # let a write finish, unless the PLC has gone silent
                await asyncio.wait_for(self._writing.acquire(), 1)
            life.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await life
        log.info("stopped", then="the PLC falls back to its own control")

    async def _live(self) -> None:
        clock = self._clock
        async with contextlib.AsyncExitStack() as closing:
            loaded = await in_thread(self._source)
            self._recorder = Recorder(self._state_dir, loaded.station.keep_history_s, self._shadow)
            closing.callback(self._recorder.close, _DISK_WAIT_S)
            recalled = await in_thread(lambda: self._recorder.recall(_DISK_WAIT_S))
            self._setup = await in_thread(lambda: prepare(lambda: loaded, self._shadow, recalled.spot, clock.utc_s()))
            closing.push_async_callback(lambda: self._setup.link.close())
            station = self._setup.current()

            self._began_s = clock.monotonic_s()
            self._state = restart.begin(station, recalled, self._now(), clock)
            self._journal = Journal(self._recorder, clock)
            self._take_up(recalled)
            closing.callback(self._journal.close)
            self.web = WebServer(station.listen)
            closing.callback(lambda: self.web.close() if self.web else None)
            self._sampler = Sampler(clock, self._wake.set)
            closing.callback(self._sampler.close)
            self._sampler.align(station.control.sample_s)
            for chore in (self._watch_prices(), self._watch_reloads()):
                closing.callback(asyncio.create_task(chore).cancel)

            log.info(
                "started", station=station.name, shadow=self._shadow, page=self.web.url, state=str(self._state_dir)
            )
            notify("READY=1")
            while True:
                began_s = clock.monotonic_s()
                self._wake.clear()
                poll_s = await self._poll()
                await clock.wait(max(began_s + poll_s - clock.monotonic_s(), 0.1 * poll_s), self._wake)

    def _now(self) -> Now:
        return Now(self._clock.utc_s(), self._clock.monotonic_s() - self._began_s)

    def _take_up(self, recalled: Recalled) -> None:
        self._journal.recall(self._setup.station, recalled)
        if recalled.memory and not self._shadow:
            self._setup.retire(recalled.memory.commands)

    async def _poll(self) -> float:
        """Returns the time to the next."""
        if self._next_setup:
            await self._switch_to(self._next_setup)
        if (late := self._recorder.recall(0)).memory:  # the database was locked, or slow, at the start
            self._state = restart.catch_up(self._setup.station, late.memory, self._state, self._now(), self._clock)
            self._take_up(late)
        station, link = self._setup.current(), self._setup.link
        assert self.web and station.plc
        control = station.control
        self._alive_until = time.monotonic() + control.poll_s + control.fallback_s + link.longest_poll_s

        readings = await link.read(self._clock.monotonic_s())
        readings = readings._replace(sent=self._sent, faults=(*readings.faults, *self._own_faults()))
        inputs = Inputs(self._state, readings, self._now(), self._shadow)
        inputs, self._state, decision = await self._step(station, inputs)
        self._journal.commands = self._setup.commands()
        self.web.snapshot = self._journal.note(station, inputs, self._state, decision)

        self._sent = await self._write(station, decision, inputs.now) if decision.write else None
        change = self.web.snapshot.next_change
        await link.publish(self._state, change.utc_s if change else None)
        if decision.trigger == "clock stepped" or any(event.entry.code == "clock_stepped" for event in decision.events):
            self._sampler.align(control.sample_s)
        return control.poll_s

    def _own_faults(self) -> list[tuple[str, str]]:
        assert self.web
        outside = {
            "reload_refused": self._refusal,
            "web_failed": self.web.failure,
            "prices_unreadable": self._setup.prices.failure,
        }
        faults = [*self._recorder.faults(), *outside.items()]
        return [(code, storable(detail)) for code, detail in faults if detail]

    async def _write(self, station: Station, decision: Decision, read: Now) -> Sent:
        # If the host froze since the reading, the PLC may have moved on, and these commands are no longer current.
        if self._now().steady_s - read.steady_s >= _FRESH * station.control.fallback_s:
            return Sent(decision.commands, problem="the host stalled")
        async with self._writing:
            return await self._setup.link.command(decision.commands, decision.beat)

    def _solving(self) -> bool:
        return self._solve is not None and not self._solve.done()

    async def _step(self, station: Station, inputs: Inputs) -> tuple[Inputs, State, Decision]:
        """In a thread, with a deadline. A step that overruns is thrown away, and taken again without solving."""
        deadline_s = min(station.control.fallback_s / 2, _LONGEST_SOLVE_S)
        if not self._solving():
            self._solve = in_thread(partial(step, station, inputs.state, inputs.readings, inputs.now))
            self._solve_began = time.monotonic()
            if (await asyncio.wait([self._solve], timeout=deadline_s))[0]:
                return inputs, *self._solve.result()
        overran = ("solve_failed", f"the solve took over {deadline_s:g} s")
        inputs = inputs._replace(readings=inputs.readings._replace(faults=(*inputs.readings.faults, overran)))
        return inputs, *step(station, inputs.state, inputs.readings, inputs.now)

    async def _watch_prices(self) -> None:
        while True:
            await asyncio.sleep(_PRICE_CHECK_S)
            if self._setup.prices.spot:
                await in_thread(lambda: self._setup.prices.check(self._clock.utc_s()))

    async def _watch_reloads(self) -> None:
        while True:
            await self.reloads.begin()
            try:
                given = self._source, self._shadow, self._setup.prices.spot, self._clock.utc_s()
                self._next_setup = await in_thread(partial(prepare, *given))
            except Exception as error:
                self._refuse_reload(" ".join(error.args) if isinstance(error, InputError) else repr(error))

    def _refuse_reload(self, problem: str) -> None:
        self._refusal = storable(problem)
        log.error("reload refused", problem=self._refusal)
        self.reloads.finish(self._refusal)

    async def _switch_to(self, setup: Setup) -> None:
        old, station, self._next_setup = self._setup, setup.current(), None
        if problem := await old.link.release(keeping=station):
            self._refuse_reload(problem)
            return
        self._state = adapt(station, self._state)
        if setup.link.serves_as(old.link):
            setup.link = old.link
        else:
            await old.link.give_way_to(setup.link)
        self._state, self._sent = rewire(old.station, station, self._state, self._sent)
        if self.web and station.listen != self.web.listen:
            self.web.close()
            self.web = WebServer(station.listen)
        self._setup, self._recorder.keep_s = setup, station.keep_history_s
        self._journal.forget_plan()
        self._sampler.align(station.control.sample_s)
        self._refusal = ""
        log.info("reloaded", station=station.name)
        self.reloads.finish("")
