"""The PLC's program: the handshake, lead/lag level control, and the interlocks.

deploy/PumpMpcHandshake.st is the same program in Structured Text, and a test runs the two side by side.
Levels are shares of the band that rise with the need to pump: 1 is full if draining, empty if filling.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

NEVER_S = 1e9
Stage = tuple[float, float]  # start and stop

_BEATS_TO_FOLLOW = 2  # one change may be a write that was held up while the PLC was off
_MOST_STARTS = 20  # an hour; the block remembers no more
_SHORTEST_SCAN_S, _LONGEST_SCAN_S = 1e-5, 60.0  # a longer one is a clock that has stepped
_STILL_SCANS = 10  # a coarse clock may rightly give zero this often in a row
_JUMP = 0.05  # the least step that could carry a level from inside the band to an interlock
_JUMP_PER_S = 0.005  # no reservoir crosses its band in 200 s
_WORST_LEVEL = 1.10  # what `crossing_s` guards
_SLACK_KW = 1e-6  # for rounding, where the limit is exactly a sum of ratings


@dataclass
class Drive:
    """One pump's starter. Speeds are shares of the rated speed."""

    rank: int  # level control starts the lowest first; like pumps share a rank, and take turns
    power_kw: float  # at `max_speed`
    min_run_s: float
    min_rest_s: float
    max_starts_per_hour: int  # zero for no limit
    available: bool = True
    running: bool = False
    command: bool = False
    run: bool = False  # the output
    since_s: float = NEVER_S  # since the output changed, or the motor answered it
    stopped_s: float = NEVER_S  # since the motor last turned
    run_s: float = 0.0
    start_ages_s: list[float] = field(default_factory=list)  # of the last hour's starts
    min_speed: float = 1.0
    max_speed: float = 1.0
    fallback_speed: float = 1.0  # under level control
    speed_command: float | None = None
    speed: float = 1.0  # the output
    answered: bool = False  # it has turned since the output came on
    failed: bool = False  # it did not turn when last told to

    def may_start(self) -> bool:
        counted_out = 0 < min(self.max_starts_per_hour, _MOST_STARTS) <= len(self.start_ages_s)
        return self.available and (self.running or (self.stopped_s >= self.min_rest_s and not counted_out))

    def lockout_s(self) -> float:
        """How long it could not start, were it stopped now."""
        most = min(self.max_starts_per_hour, _MOST_STARTS)
        counted_out = 0 < most <= len(self.start_ages_s)
        return max(self.min_rest_s, 3600 - self.start_ages_s[-most] if counted_out else 0.0)

    def stop(self) -> None:
        self.run, self.answered, self.since_s = False, False, 0.0


@dataclass
class Program:
    """Set the inputs, call `scan`, and read the outputs. `stages` and the site's limits may change between scans."""

    drives: list[Drive]
    stages: Sequence[Stage]
    timeout_s: float
    stagger_s: float
    response_s: float
    min_running: int
    max_running: int
    max_power_kw: float
    cut_out: float = -0.05  # stops every pump, until the level is back in the band
    take_over: float = 1.05  # ignores the daemon, until the level is back at `release`
    remote: bool = True
    heartbeat: int = 0
    plc_heartbeat: int = 0
    following: bool = False
    refused_starts: int = 0  # scans in which a motor's or the site's limits held back a commanded start
    release: float = 0.90
    debounce_s: float = 2.0
    blind_running: int = 0  # pumps to run with no level
    crossing_s: float = 0.0  # the quickest that the level crosses the band with no pump; zero if not known
    level_ok: bool = True
    overruled: bool = False
    level_fault: bool = False
    time_fault: bool = False
    _seen: int | None = None
    _beats: int = 0
    _quiet_s: float = NEVER_S
    _good_dt: float = 0.1  # a usual scan, until a true one is known
    _still_scans: int = _STILL_SCANS
    _urgency: float = 0.5
    _staged: float = 0.5
    _jumped_s: float = NEVER_S
    _unread_s: float = NEVER_S
    _is_cut_out: bool = False
    _supply_lost: bool = False  # every pump dropped out, and none has turned since
    _last_start_s: float = NEVER_S
    _called: int = 0
    _stages_given: Sequence[Stage] | None = None
    _stages_used: list[Stage] = field(default_factory=list)

    @property
    def setting_fault(self) -> bool:
        too_many = any(drive.max_starts_per_hour > _MOST_STARTS for drive in self.drives)
        return too_many or self._sound_stages() != list(self.stages[: len(self.drives)])

    def hear_first_beat(self) -> None:
        """As if the daemon had just beaten once, so that its next beat is followed."""
        self._seen, self._beats, self._quiet_s = self.heartbeat, _BEATS_TO_FOLLOW - 1, 0.0

    def scan(self, urgency: float, staged: float, dt: float) -> None:
        """`urgency` is the level in the fixed band, and `staged` in the band that level control aims for now."""
        self.plc_heartbeat = (self.plc_heartbeat + 1) % 32768
        dt = self._elapsed_s(dt)
        self._read_level(urgency, staged, dt)
        self._listen(dt)
        active = self._time_motors(dt)
        if self.following and self.crossing_s > 0:
            self.following = not any(self._is_needed_soon(drive) for drive in self.drives if not drive.command)
        if self.following or self.level_fault:
            self._called = active  # so that falling back changes nothing until a set point is passed
        wanted = [drive.command for drive in self.drives] if self.following else self._level_control(active)
        self._switch(wanted)

    def _elapsed_s(self, dt: float) -> float:
        if dt >= _SHORTEST_SCAN_S and (dt <= _LONGEST_SCAN_S or dt <= self.timeout_s):
            self._good_dt, self._still_scans, self.time_fault = dt, 0, False
            return dt
        if 0 <= dt < _SHORTEST_SCAN_S and self._still_scans < _STILL_SCANS:
            self._still_scans += 1
            return 0.0
        self.time_fault = True
        return self._good_dt

    def _read_level(self, urgency: float, staged: float, dt: float) -> None:
        """The last level stands in for one that has jumped or is missing, until that has lasted."""
        if not (self.level_ok and -1e6 < urgency < 1e6):
            if self._unread_s >= self.debounce_s:
                self.level_fault, self._is_cut_out = True, False
            self._unread_s += dt
            return
        step = abs(urgency - self._urgency)
        if step > _JUMP and step > _JUMP_PER_S * dt and self._jumped_s < self.debounce_s:
            self._jumped_s += dt
            return
        self._urgency, self._staged = urgency, staged
        self._jumped_s = self._unread_s = 0.0
        self.level_fault = False
        self.overruled = urgency >= self.take_over or (self.overruled and urgency > self.release)
        self._is_cut_out = urgency <= self.cut_out or (self._is_cut_out and urgency <= 0)

    def _listen(self, dt: float) -> None:
        if self.heartbeat != self._seen and self._seen is not None:
            self._quiet_s = 0.0
            self._beats += self._beats < _BEATS_TO_FOLLOW
        else:
            self._quiet_s += dt
        self._seen = self.heartbeat
        if self.time_fault or self._quiet_s >= self.timeout_s:
            self._beats = 0
        heard = self.remote and self._beats == _BEATS_TO_FOLLOW
        self.following = heard and not self.overruled and not self.level_fault

    def _time_motors(self, dt: float) -> int:
        """Returns how many are active."""
        self._last_start_s += dt
        active, turning, dropped_out = 0, False, False
        for drive in self.drives:
            drive.since_s += dt
            if drive.start_ages_s:
                drive.start_ages_s = [age + dt for age in drive.start_ages_s if age + dt < 3600]
            if drive.running:
                if drive.run and not drive.answered:  # its minimum run counts from now, however late it is
                    drive.since_s = dt
                drive.stopped_s, drive.answered, drive.failed = 0.0, drive.run, False
                drive.run_s += dt
                active += 1
                turning = True
                continue
            drive.stopped_s += dt
            if drive.answered:  # left on, the output would restart it the moment that the supply came back
                drive.stop()
                dropped_out = True
            elif drive.run and drive.since_s < self.response_s:
                active += 1
            elif drive.run:
                drive.failed = True
        if turning and self._supply_lost:
            self._last_start_s = 0.0
        self._supply_lost = not turning and (self._supply_lost or dropped_out)
        return active

    def _active(self, drive: Drive) -> bool:
        """It turns, or has only just been told to."""
        return drive.running or (drive.run and drive.since_s < self.response_s)

    def _is_needed_soon(self, drive: Drive) -> bool:
        """Stopped now, it might not be free to start again before the level was far outside the band."""
        if not (self.crossing_s > 0 and drive.run and drive.available):
            return False
        return self._urgency + (drive.lockout_s() + self.response_s) / self.crossing_s > _WORST_LEVEL

    def _sound_stages(self) -> list[Stage]:
        """A stage that makes no sense gives way to one spread over the band."""
        if self.stages != self._stages_given:
            given = self.stages[: len(self.drives)] or [(math.nan, math.nan)] * len(self.drives)
            self._stages_given = self.stages[:]
            self._stages_used = [
                (start, stop) if stop < start else (0.6 + 0.05 * k, 0.2 + 0.05 * k)
                for k, (start, stop) in enumerate(given)
            ]
        return self._stages_used

    def _needed(self) -> int:
        if self.level_fault:
            return min(self.blind_running, self.max_running)
        stages, level = self._sound_stages(), self._staged
        while self._called < len(stages) and level >= stages[self._called][0]:
            self._called += 1
        while self._called > len(stages) or (self._called and level <= stages[self._called - 1][1]):
            self._called -= 1
        return min(max(self._called, self.min_running if level > 0 else 0), self.max_running)

    def _level_control(self, active: int) -> list[bool]:
        """Start or stop one pump a scan, towards the number that the set points call for."""
        needed = self._needed()
        # One that has failed to start keeps its output only while it is still needed.
        wanted = [drive.run and (active < needed or self._active(drive)) for drive in self.drives]
        if active < needed:
            spare_kw = self.max_power_kw + _SLACK_KW - sum(d.power_kw for d in self.drives if self._active(d))
            idle = [
                (-drive.since_s if drive.failed else -math.inf, drive.rank, drive.run_s, i)
                for i, drive in enumerate(self.drives)
                if not drive.run and not drive.running and drive.may_start() and drive.power_kw <= spare_kw
            ]
            if idle:
                wanted[min(idle)[-1]] = True
        elif active > needed:
            at_once = self._staged <= 0 or self.level_fault
            served = [
                (drive.rank, drive.run_s, i)
                for i, drive in enumerate(self.drives)
                if wanted[i] and (at_once or (drive.since_s >= drive.min_run_s and not self._is_needed_soon(drive)))
            ]
            if served:
                wanted[max(served)[-1]] = False
        return wanted

    def _speed_for(self, drive: Drive) -> float:
        if self.following and drive.speed_command is not None and not math.isnan(drive.speed_command):
            asked = drive.speed_command
        else:
            asked = drive.max_speed if self.overruled else drive.fallback_speed
        return min(max(asked, drive.min_speed), drive.max_speed)

    def _switch(self, wanted: list[bool]) -> None:
        """The interlocks, whoever is in control. Stops go first, to make room for starts."""
        starting = []
        for drive, asked in zip(self.drives, wanted, strict=True):
            drive.speed = drive.max_speed if drive.min_speed == drive.max_speed else self._speed_for(drive)
            want = asked and drive.available and not self._is_cut_out
            if drive.run and not want:
                drive.stop()
            elif want and not drive.run:
                starting.append(drive)
        for drive in starting:
            self._start(drive)
        if self.max_running < len(self.drives) or self.max_power_kw < math.inf:
            self._shed()

    def _start(self, drive: Drive) -> None:
        if drive.running and drive.since_s < self.response_s:
            return  # it is still running down, and has yet to rest
        if not (drive.may_start() and self._has_room(drive)):
            self.refused_starts += 1
            return
        if not drive.running:
            # With no supply, outputs would gather and start their pumps together. So each is given time to answer.
            if self._last_start_s < max(self.stagger_s, self.response_s if self._supply_lost else 0.0):
                return
            self._last_start_s = 0.0
            if drive.max_starts_per_hour > 0:
                drive.start_ages_s.append(0.0)
        drive.run, drive.since_s = True, 0.0

    def _has_room(self, drive: Drive) -> bool:
        others = [other for other in self.drives if other is not drive and self._active(other)]
        if self.stagger_s <= 0:  # then one pump may start in the scan that stops another
            others = [other for other in others if other.run or other.since_s > 0]
        load_kw = drive.power_kw + sum(other.power_kw for other in others)
        return len(others) < self.max_running and load_kw <= self.max_power_kw + _SLACK_KW

    def _shed(self) -> None:
        """A limit has fallen, or a pump runs by hand. Outputs that never answered go first, then the newest."""
        while True:
            loads = [d for d in self.drives if d.run or (d.running and d.since_s >= self.response_s)]
            load_kw = sum(drive.power_kw for drive in loads)
            if len(loads) <= self.max_running and load_kw <= self.max_power_kw + _SLACK_KW:
                return
            ours = [drive for drive in loads if drive.run]
            if not ours:
                return
            min(ours, key=lambda drive: drive.since_s if self._active(drive) else -1.0).stop()
