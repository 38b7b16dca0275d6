"""The PLC's program: the handshake, lead/lag level control, and the interlocks.

deploy/PumpMpcHandshake.st is the same program in Structured Text, and a test runs the two side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

NEVER_S = 1e9


@dataclass
class Drive:
    """One pump's starter."""

    rank: int  # level control starts the lowest first; like pumps share a rank, and take turns
    power_kw: float
    min_run_s: float
    min_rest_s: float
    max_starts_per_hour: int  # zero for no limit
    available: bool = True
    running: bool = False
    command: bool = False
    run: bool = False  # the output
    since_s: float = NEVER_S  # since the output changed
    stopped_s: float = NEVER_S  # since the motor last turned
    run_s: float = 0.0
    start_ages_s: list[float] = field(default_factory=list)  # of the last hour's starts

    def may_start(self) -> bool:
        counted_out = 0 < self.max_starts_per_hour <= len(self.start_ages_s)
        return self.available and (self.running or (self.stopped_s >= self.min_rest_s and not counted_out))


@dataclass
class Program:
    """Levels are shares of the band that rise with the need to pump: 1 is full if draining, empty if filling."""

    drives: list[Drive]
    stages: Sequence[tuple[float, float]]  # start and stop
    timeout_s: float
    stagger_s: float
    response_s: float
    min_running: int
    max_running: int
    max_power_kw: float
    cut_out: float = -0.05  # stops every pump
    take_over: float = 1.05  # ignores the daemon
    remote: bool = True
    heartbeat: int = 0
    plc_heartbeat: int = 0
    following: bool = False
    refused_starts: int = 0  # scans in which a motor's limits held back a commanded start
    _seen: int = 0
    _quiet_s: float = NEVER_S
    _last_start_s: float = NEVER_S
    _called: int = 0

    def scan(self, urgency: float, staged: float, dt: float) -> None:
        """`urgency` is the level in the fixed band, and `staged` in the band that level control aims for now."""
        self.plc_heartbeat = (self.plc_heartbeat + 1) % 32768
        self._quiet_s = 0.0 if self.heartbeat != self._seen else self._quiet_s + dt
        self._seen = self.heartbeat
        self._last_start_s += dt
        self.following = self.remote and self._quiet_s < self.timeout_s and urgency < self.take_over
        active = 0
        for drive in self.drives:
            drive.since_s += dt
            if drive.running:
                drive.stopped_s, drive.run_s = 0.0, drive.run_s + dt
            else:
                drive.stopped_s += dt
            if drive.start_ages_s:
                drive.start_ages_s = [age + dt for age in drive.start_ages_s if age + dt < 3600]
            active += self._active(drive)

        if self.following:
            self._called = active  # so that falling back changes nothing until a set point is passed
            wanted = [drive.command for drive in self.drives]
        else:
            wanted = self._level_control(staged, active)
        for i, drive in enumerate(self.drives):
            want = wanted[i] and drive.available and urgency > self.cut_out
            if drive.run and not want:
                drive.run, drive.since_s = False, 0.0
            elif want and not drive.run:
                if not drive.may_start():
                    self.refused_starts += 1
                elif drive.running or self._last_start_s >= self.stagger_s:
                    drive.run, drive.since_s = True, 0.0
                    if not drive.running:
                        self._last_start_s = 0.0
                        drive.start_ages_s += [0.0] * (drive.max_starts_per_hour > 0)

    def _active(self, drive: Drive) -> bool:
        """It turns, or has only just been told to."""
        return drive.running or (drive.run and drive.since_s < self.response_s)

    def _level_control(self, level: float, active: int) -> list[bool]:
        """Start or stop one pump a scan, towards the number that the set points call for."""
        while self._called < len(self.stages) and level >= self.stages[self._called][0]:
            self._called += 1
        while self._called > len(self.stages) or (self._called and level <= self.stages[self._called - 1][1]):
            self._called -= 1
        called = min(max(self._called, self.min_running if level > 0 else 0), self.max_running)
        # One that has failed to start keeps its output only while it is still needed.
        wanted = [drive.run and (active < called or self._active(drive)) for drive in self.drives]
        if active < called:
            spare_kw = self.max_power_kw - sum(drive.power_kw for drive in self.drives if self._active(drive))
            idle = [
                (drive.rank, drive.run_s, i)
                for i, drive in enumerate(self.drives)
                if not drive.run and not drive.running and drive.may_start() and drive.power_kw <= spare_kw
            ]
            if idle:
                wanted[min(idle)[2]] = True
        elif active > called:
            served = [
                (drive.rank, drive.run_s, i)
                for i, drive in enumerate(self.drives)
                if wanted[i] and (drive.since_s >= drive.min_run_s or level <= 0)
            ]
            if served:
                wanted[max(served)[2]] = False
        return wanted
