"""What follows each step: the log, the history, the costs, and the snapshot that the page shows."""

import time
from collections import deque

import structlog

from controller.control import shadow
from controller.control.alarms import ALARMS, Event
from controller.control.explain.ledger import Ledger, account
from controller.control.explain.reasons import Change, changes
from controller.control.explain.who import who
from controller.control.handover import Mode, Phase
from controller.control.plan.planner import Plan
from controller.control.state import Decision, State
from controller.control.watch import drives
from controller.daemon.clock import Clock
from controller.daemon.host import show_status
from controller.daemon.status import status_line
from controller.history import memory, money, trial
from controller.history.recorder import Recalled, Recorder
from controller.history.records import Inputs, Record, Sample
from controller.history.sample import ANSWERED, to_sample
from controller.history.schema import Memory, SavedCommands, Uptime
from controller.model.calendar import DAY_S
from controller.model.pumps import Speeds
from controller.model.station import Station
from controller.web.status import Point, Snapshot

log = structlog.get_logger()

_MOST_POINTS = 1_500  # a day at one a minute


class Journal:
    def __init__(self, recorder: Recorder, clock: Clock) -> None:
        self.commands = SavedCommands()
        self._recorder, self._clock = recorder, clock
        self._ledger = Ledger()
        self._trial: shadow.Trial | None = None
        self._past: deque[Point] = deque(maxlen=_MOST_POINTS)
        self._plan: Plan | None = None
        self._change: Change | None = None
        self._reason = self._headline = ""
        self._settings_are_new = True
        self._uptime: Uptime | None = None  # at the last poll
        self._last: tuple[Station, Inputs, State] | None = None

    def recall(self, station: Station, recalled: Recalled) -> None:
        if recalled.memory:
            self._ledger = money.restore_ledger(station, recalled.memory.ledger)
            if recalled.memory.tally and station.control.shadow:
                self._trial = shadow.Trial(trial.restore(station, recalled.memory.tally))
        points = (
            Point(s.utc_s, s.volume_m3, s.running.count("1") if s.running else None, s.price_per_kwh)
            for s in recalled.past_day
        )
        self._past = deque(points, maxlen=_MOST_POINTS)

    def forget_plan(self) -> None:
        """The station file has been read again."""
        self._plan = self._change = None
        self._settings_are_new = True

    def note(self, station: Station, inputs: Inputs, state: State, decision: Decision) -> Snapshot:
        if self._settings_are_new:
            self._take_settings(station)
        in_control, overruled = decision.mode is Mode.MPC, decision.phase is Phase.OVERRULED
        speeds = drives.turning(station, inputs.state.motors, inputs.readings, in_control, overruled)
        self._count(station, inputs, state, decision, speeds)
        sample = to_sample(station, inputs, state, decision)
        self._last = station, inputs, state
        self._uptime = self._clock.uptime()
        if sample or decision.events or _timers(state) != _timers(inputs.state):
            self._record(decision.events, sample)
        self._log(station, state, decision)
        if sample and sample.trigger != ANSWERED:
            self._explain(station, state, decision, sample)
        self._add_point(station, inputs, decision)
        return Snapshot(
            station=station,
            state=state,
            readings=inputs.readings,
            decision=decision,
            plan=self._plan,
            reason=self._reason,
            next_change=self._change,
            ledger=self._ledger,
            past=tuple(self._past),
            samples_stored=self._recorder.committed,
            taken_s=time.monotonic(),
            speeds=speeds,
            tally=self._trial.tally if self._trial else None,
        )

    def _take_settings(self, station: Station) -> None:
        self._settings_are_new = False
        if station.tariff.notes:
            log.info("tariff read", notes=list(station.tariff.notes))
        if self._trial:
            self._trial = shadow.adapt(station, self._trial)

    def _count(self, station: Station, inputs: Inputs, state: State, decision: Decision, speeds: Speeds) -> None:
        """The money."""
        now, readings, volume_m3 = inputs.now, inputs.readings, decision.volume_m3
        seconds = now.steady_s - inputs.state.now.steady_s
        if volume_m3 is not None and seconds < station.control.fallback_s:
            running = tuple(motor.running for motor in state.motors)
            self._ledger = account(
                station, self._ledger, state.reservoir, running, volume_m3, now, seconds, state.meter, speeds
            )
        if not station.control.shadow:
            return
        if not self._trial and volume_m3 is not None:
            self._trial = shadow.begin(state)
        if self._trial:
            self._trial = shadow.follow(station, self._trial, state, shadow.Poll(readings, seconds, volume_m3, speeds))

    def _record(self, events: tuple[Event, ...], sample: Sample | None) -> None:
        assert self._last
        station, inputs, state = self._last
        tally = trial.save(self._trial.tally) if self._trial else None
        saved = Memory(memory.save(state), money.save_ledger(self._ledger), self._uptime, self.commands, tally)
        self._recorder.add(Record(saved, events, sample, inputs, station.tariff.spot))

    def _explain(self, station: Station, state: State, decision: Decision, sample: Sample) -> None:
        self._plan, self._reason, self._change = decision.plan, sample.reason, None
        if self._plan and (coming := changes(station, self._plan, state.motors, state.now.steady_s, 1)):
            self._change = coming[0]
        log.info(
            "sample",
            trigger=sample.trigger,
            mode=sample.mode,
            volume_m3=None if sample.volume_m3 is None else round(sample.volume_m3, 1),
            pumps=[command.pump for command in decision.commands if command.on],
            reason=sample.reason,
            **self._would_have_saved(station, state),
        )

    def _would_have_saved(self, station: Station, state: State) -> dict[str, float]:
        return {"would_have_saved": round(shadow.saved(station, self._trial.tally, state), 2)} if self._trial else {}

    def _log(self, station: Station, state: State, decision: Decision) -> None:
        for raised, entry in decision.events:
            if raised:
                log.warning("alarm raised", alarm=entry.code, message=entry.message, remedy=ALARMS[entry.code].remedy)
            else:
                log.info("alarm cleared", alarm=entry.code, subject=entry.subject)
        headline, why = who(decision.phase, state.alarms)
        if headline != self._headline:
            self._headline = headline
            event = "watching" if station.control.shadow else "in control"
            log.info(event, mode=decision.mode.value, phase=decision.phase.value, why=why)
        show_status(status_line(station.name, state.phase, state.alarms))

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
            self._record((), None)


def _timers(state: State) -> list[tuple[float, float]]:
    """They are saved whenever they change, not just at samples."""
    return [(motor.changed_s, motor.unseen_stop_s) for motor in state.motors]
