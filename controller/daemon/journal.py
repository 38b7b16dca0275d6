"""What follows each step: the log, the history, the costs, and the snapshot that the page shows."""

import time
from collections import deque

import structlog

from controller.control.alarms import ALARMS
from controller.control.explain.ledger import Ledger, account
from controller.control.explain.reasons import Change, changes
from controller.control.handover import Mode
from controller.control.plan.planner import Plan
from controller.control.state import Decision, State
from controller.daemon.host import notify
from controller.history.recorder import Recalled, Recorder
from controller.history.records import Inputs, Memory, Record
from controller.history.replay import to_sample
from controller.model.calendar import DAY_S
from controller.model.station import Station
from controller.web.status import Point, Snapshot

log = structlog.get_logger()

_MOST_POINTS = 1_500  # a day at one a minute


class Journal:
    def __init__(self, recorder: Recorder, recalled: Recalled) -> None:
        self._recorder = recorder
        self._plan: Plan | None = None
        self._change: Change | None = None
        self._reason = ""
        self._mode: Mode | None = None
        self._last: Record | None = None
        self.recall(recalled)

    def recall(self, recalled: Recalled) -> None:
        self._ledger = recalled.memory.ledger if recalled.memory else Ledger()
        points = (
            Point(s.utc_s, s.volume_m3, s.running.count("1") if s.running else None, s.price_per_kwh)
            for s in recalled.past_day
        )
        self._past = deque(points, maxlen=_MOST_POINTS)

    def forget_plan(self) -> None:
        self._plan = self._change = None

    def note(self, station: Station, inputs: Inputs, state: State, decision: Decision) -> Snapshot:
        now, seconds = inputs.now, inputs.now.steady_s - inputs.state.now.steady_s
        if decision.volume_m3 is not None and seconds < station.control.fallback_s:
            running = tuple(motor.running for motor in state.motors)
            self._ledger = account(station, self._ledger, state.reservoir, running, decision.volume_m3, now, seconds)
        sample = to_sample(station, inputs, state, decision)
        self._last = Record(Memory(state, self._ledger), decision.events, sample, inputs, station.tariff.spot)
        # A motor's timers are saved whenever they change, not just at samples.
        if (
            sample
            or decision.events
            or [m.changed_s for m in state.motors] != [m.changed_s for m in inputs.state.motors]
        ):
            self._recorder.add(self._last)

        self._log(station, decision)
        if sample:
            self._plan, self._reason = decision.plan, sample.reason
            self._change = (
                next(iter(changes(station, self._plan, state.motors, now.steady_s, 1)), None) if self._plan else None
            )
            names = [pump.name for pump, on in zip(station.pumps.each, decision.pumps, strict=True) if on]
            volume = None if sample.volume_m3 is None else round(sample.volume_m3, 1)
            log.info(
                "sample", trigger=sample.trigger, mode=sample.mode, volume_m3=volume, pumps=names, reason=sample.reason
            )
        self._add_point(station, inputs, decision)
        shown = self._plan, self._reason, self._change, self._ledger, tuple(self._past)
        return Snapshot(station, state, inputs.readings, decision, *shown, self._recorder.committed, time.monotonic())

    def _log(self, station: Station, decision: Decision) -> None:
        for raised, entry in decision.events:
            if raised:
                log.warning("alarm raised", alarm=entry.code, message=entry.message, remedy=ALARMS[entry.code].remedy)
            else:
                log.info("alarm cleared", alarm=entry.code, subject=entry.subject)
        if decision.mode is not self._mode:
            self._mode = decision.mode
            log.info("in control", mode=decision.mode.value)
            notify(f"STATUS={station.name}: {decision.mode.value} mode")

    def _add_point(self, station: Station, inputs: Inputs, decision: Decision) -> None:
        past, utc_s, running = self._past, inputs.now.utc_s, inputs.readings.running
        while past and past[-1].utc_s > utc_s:  # the clock stepped back
            past.pop()
        while past and past[0].utc_s < utc_s - DAY_S:
            past.popleft()
        if not past or utc_s - past[-1].utc_s >= min(60, station.control.sample_s):
            count = running.count(True) if running and None not in running else None
            past.append(Point(utc_s, decision.volume_m3, count, station.tariff.price_at(utc_s)))

    def close(self) -> None:
        if self._last:
            self._recorder.add(self._last._replace(events=(), sample=None))
