"""The step and the simulated PLC, with a wire between them that loses, delays and overwrites what is written."""

from dataclasses import replace

from controller.control.poll import Command, Sent
from controller.control.state import adapt, first_state
from controller.history import memory
from controller.history.downtime import Downtime
from tests.scenario import Scenario

SOUND, LOST, REFUSED = 0, "lost", "refused"  # or a number of polls by which a write is late


class Wire(Scenario):
    """It writes as the link does: the commands, a read-back, and only then the beat."""

    def __init__(self, *settings, tag=True, timeout_polls=3.5, **given):
        super().__init__(*settings, **given)
        control = replace(self.station.control, fallback_s=timeout_polls * self.station.control.poll_s)
        self.station = self._known = replace(self.station, control=control)
        self.program.timeout_s = control.fallback_s
        self.override = {} if tag else {"following": None}
        self.commands_fate = self.beat_fate = SOUND
        self.overwrite = None  # what the PLC's own program makes of each command, just after the read-back
        self._late, self._beat = [], 0

    @property
    def standing(self):
        return tuple(drive.command for drive in self.program.drives)

    @property
    def has_late_writes(self):
        return bool(self._late)

    def write(self, decision):
        if self.commands_fate == REFUSED:
            return Sent(decision.commands, problem="refused")
        self._send(self.commands_fate, lambda: self._command(decision.commands))
        read_back, sent = self.standing == decision.pumps, Sent(decision.commands)
        if decision.beat and read_back and self.beat_fate == REFUSED:
            sent = Sent(decision.commands, problem="refused")
        elif decision.beat and read_back:
            beat = self._beat = self._beat + 1
            self._send(self.beat_fate, lambda: setattr(self.program, "heartbeat", beat))
            sent = Sent(decision.commands, beat)
        if self.overwrite is not None:
            self._command([Command(command.pump, self.overwrite) for command in decision.commands])
        return sent

    def _command(self, commands):
        for drive, command in zip(self.program.drives, commands, strict=True):
            drive.command = command.on

    def _send(self, fate, land):
        if fate == SOUND:
            land()
        elif fate != LOST:
            self._late.append((self.plant.ticks + fate, land))

    def poll(self):
        due, self._late = self._late, []
        for tick, land in due:
            land() if tick <= self.plant.ticks else self._late.append((tick, land))
        if self.faults.plc_stopped:  # the motors rest all the same
            for drive in self.program.drives:
                drive.stopped_s += self.plant.tick_s
        return super().poll()

    def restart(self, polls, history="read"):
        """`history` may also be "rebooted", so that the downtime is not known, or "unreadable"."""
        saved, saved_s = memory.save(self.state), self.state.now.steady_s
        self.stall(polls).sent = None
        down_s = self.now().steady_s - saved_s
        if history == "unreadable":
            self.state = memory.without_timers(first_state(self.station, self.now()))
        else:
            downtime = Downtime(down_s, down_s) if history == "read" else Downtime(0.0, float("inf"))
            self.state = memory.restore(self.station, saved, self.now(), downtime)
        return self

    def reload(self):
        self.state = adapt(self.station, self.state)
        return self

    def mend(self):
        self.commands_fate = self.beat_fate = SOUND
        self.overwrite = self.faults.level = None
        self.link_up = self.program.remote = True
        self.faults.extra_inflow_m3s, self.faults.plc_stopped = 0.0, False
        return self
