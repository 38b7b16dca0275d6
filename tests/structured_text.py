"""deploy/PumpMpcHandshake.st, run by an interpreter, behind the interface of the simulated PLC's program."""

import functools
import itertools
import math
import re

from plant_sim.plant.program import Program
from tests.plants import ROOT

BLOCK = ROOT / "deploy/PumpMpcHandshake.st"
_PYTHON = [
    (r" = ", " == "),
    (r"<>", "!="),
    (r"FOR (\w+) := (.+) TO (.+) BY -1 DO", r"for \1 in range(\2, \3 - 1, -1):"),
    (r"FOR (\w+) := (.+) TO (.+) DO", r"for \1 in range(\2, \3 + 1):"),
    (r":=", "="),
    (r"^ELSIF", "elif"),
    (r" THEN|(?<=ELSE)", ":"),
    (r"^END_.*|;", ""),
    (r"\b(IF|ELSE|AND|OR|NOT)\b", lambda word: word[0].lower()),
]


@functools.cache
def _translate(text):
    """The block is written one statement to a line, so each maps to a line of Python."""
    head, _, body = re.sub(r"(?s)\(\*.*?\*\)", "", text).rpartition("END_VAR")
    lines, depth = [], 0
    for line in filter(None, map(str.strip, body.splitlines())):
        depth -= line.startswith(("END_", "ELS"))
        for pattern, python in _PYTHON:
            line = re.sub(pattern, python, line)
        lines.append("    " * depth + line)
        depth += line.endswith(":")
    return re.findall(r"(\w+) : ([^;:]*)(?::= ([^;]+))?;", head), compile("\n".join(lines), BLOCK.name, "exec")


class Interpreter(dict):
    """The block's variables. An array has only its declared elements, so reading past its end raises."""

    def __init__(self):
        super().__init__(TRUE=True, FALSE=False, MIN=min, MAX=max)
        declared, self._body = _translate(BLOCK.read_text())
        for name, kind, first in declared:
            if ends := [range(1, int(end) + 1) for end in re.findall(r"\.\.(\d+)", kind)]:
                self[name] = dict.fromkeys(ends[0] if len(ends) == 1 else itertools.product(*ends), 0)
            else:
                self[name] = eval(first or "0", dict(self))

    def scan(self):
        exec(self._body, self)


class Block(Program):
    """Its band is 1 to 5 m, and its speeds are in percent. `wired` replaces any input."""

    fills = False

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.variables, self.wired = Interpreter(), {}

    @property
    def setting_fault(self):
        return bool(self.variables["SettingFault"])

    def metres(self, share):
        return 1 + 4 * (1 - share if self.fills else share)

    def scan(self, urgency, staged, dt):
        variables = self.variables
        for name, value in (self._inputs(urgency, dt) | self.wired).items():
            if isinstance(value, list):
                variables[name].update(enumerate(value, 1))
            else:
                variables[name] = value
        variables.scan()
        self.following, self.overruled = bool(variables["Following"]), bool(variables["Overruled"])
        self.level_fault, self.time_fault = bool(variables["LevelFault"]), bool(variables["TimeFault"])
        self.plc_heartbeat = variables["PlcHeartbeat"]
        for i, drive in enumerate(self.drives, 1):
            drive.run, drive.speed = bool(variables["Run"][i]), variables["Speed"][i] / 100

    def _inputs(self, urgency, dt):
        drives = self.drives
        return {
            "CycleS": dt,
            "Remote": self.remote,
            "Heartbeat": self.heartbeat,
            "Level": self.metres(urgency),
            "LevelOk": self.level_ok,
            "Pumps": len(drives),
            "Fills": self.fills,
            "MinLevel": 1.0,
            "MaxLevel": 5.0,
            "Stages": len(self.stages),
            "StartLevel": [self.metres(start) for start, _ in self.stages],
            "StopLevel": [self.metres(stop) for _, stop in self.stages],
            "TimeoutS": self.timeout_s,
            "ResponseS": self.response_s,
            "StaggerS": self.stagger_s,
            "CrossingS": self.crossing_s,
            "BlindRunning": self.blind_running,
            "MinRunning": self.min_running,
            "MaxRunning": self.max_running,
            "MaxPowerKw": min(self.max_power_kw, 1e9),
            "Command": [drive.command for drive in drives],
            "Running": [drive.running for drive in drives],
            "Available": [drive.available for drive in drives],
            "Rank": [drive.rank for drive in drives],
            "PowerKw": [drive.power_kw for drive in drives],
            "MinRunS": [drive.min_run_s for drive in drives],
            "MinRestS": [drive.min_rest_s for drive in drives],
            "MaxStarts": [drive.max_starts_per_hour for drive in drives],
            "SpeedCommand": [math.nan if d.speed_command is None else 100 * d.speed_command for d in drives],
            "MinSpeed": [100 * drive.min_speed for drive in drives],
            "MaxSpeed": [100 * drive.max_speed for drive in drives],
            "FallbackSpeed": [100 * drive.fallback_speed for drive in drives],
        }


class FillingBlock(Block):
    fills = True
