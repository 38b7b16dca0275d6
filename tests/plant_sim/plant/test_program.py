"""The PLC's program, and its twin in Structured Text."""

import math
import random
import re
from collections import defaultdict

import pytest

from plant_sim.plant.program import Drive, Program
from tests.plants import ROOT

BLOCK = ROOT / "deploy/PumpMpcHandshake.st"
STAGES = [(0.6, 0.15), (0.75, 0.3), (0.85, 0.4)]


def program(stagger_s=5, rest_s=0, **limits):
    drives = [Drive(0, 300, 0, rest_s, 0) for _ in range(3)]
    return Program(
        drives, STAGES, 20, stagger_s, 60, **{"min_running": 0, "max_running": 3, "max_power_kw": math.inf} | limits
    )


def scan(plc, level, seconds, beat=False):
    for _ in range(seconds):
        plc.heartbeat += beat
        plc.scan(level, level, 1.0)
        for drive in plc.drives:
            drive.running = drive.run
    return sum(drive.run for drive in plc.drives)


def commanded(plc):
    for drive in plc.drives:
        drive.command = True
    return plc


def test_commands_count_only_while_the_heartbeat_changes_and_remote_is_on():
    plc = commanded(program())
    assert scan(plc, 0.1, 30) == 0
    assert [scan(plc, 0.1, 5, beat=True) for _ in range(3)] == [1, 2, 3]  # staggered
    assert (scan(plc, 0.1, 19), scan(plc, 0.1, 4)) == (3, 0)
    plc.remote = False
    assert scan(plc, 0.1, 30, beat=True) == 0


def test_falling_back_between_the_set_points_changes_nothing():
    plc = commanded(program())
    assert (scan(plc, 0.5, 30, beat=True), scan(plc, 0.5, 100), plc.following) == (3, 3, False)


def test_the_interlocks_overrule_the_daemon():
    plc = commanded(program(rest_s=100))
    assert [scan(plc, level, 30, beat=True) for level in (0.5, -0.1, 0.5)] == [3, 0, 0] and plc.refused_starts
    assert scan(program(), 1.1, 30, beat=True) == 3


def structured_text():
    """The block as (its variables, a compiled scan). It is written one statement to a line, so each maps to Python."""
    head, _, body = re.sub(r"(?s)\(\*.*?\*\)", "", BLOCK.read_text()).rpartition("END_VAR")
    names = {"TRUE": True, "FALSE": False, "MIN": min, "MAX": max}
    for name, kind, first in re.findall(r"(\w+) : (\w+)[^;:]*(?::= ([^;]+))?;", head):
        names[name] = defaultdict(int) if kind == "ARRAY" else eval(first or "0", dict(names))
    lines, depth = [], 0
    for line in filter(None, map(str.strip, body.splitlines())):
        depth -= line.startswith(("END_", "ELS"))
        for pattern, python in [
            (r" = ", " == "),
            (r"<>", "!="),
            (r"FOR (\w+) := (.+) TO (.+) BY -1 DO", r"for \1 in range(\2, \3 - 1, -1):"),
            (r"FOR (\w+) := (.+) TO (.+) DO", r"for \1 in range(\2, \3 + 1):"),
            (r":=", "="),
            (r"^ELSIF", "elif"),
            (r" THEN|(?<=ELSE)", ":"),
            (r"^END_.*|;", ""),
            (r"\b(IF|ELSE|AND|OR|NOT)\b", lambda word: word[0].lower()),
        ]:
            line = re.sub(pattern, python, line)
        lines.append("    " * depth + line)
        depth += line.endswith(":")
    return names, compile("\n".join(lines), BLOCK.name, "exec")


@pytest.mark.parametrize("seed", range(12))
def test_the_structured_text_behaves_as_the_simulated_plc_does(seed):
    rng, (block, body), fills = random.Random(seed), structured_text(), seed % 2
    plc = program(25, min_running=seed % 3 // 2, max_running=rng.choice([2, 3]), max_power_kw=rng.choice([700, 1e9]))
    plc.drives = [Drive(*map(rng.choice, ([0, 0, 1], [200, 400], [0, 90], [0, 120], [0, 3]))) for _ in range(3)]

    def metres(share):
        return 1 + 4 * (1 - share if fills else share)

    def array(values):
        return dict(enumerate(values, 1))

    block |= {"CycleS": 10.0, "Fills": fills, "MinLevel": 1.0, "MaxLevel": 5.0, "StaggerS": 25}
    block |= {"MinRunning": plc.min_running, "MaxRunning": plc.max_running, "MaxPowerKw": plc.max_power_kw}
    block |= {name: array(metres(stage[i]) for stage in STAGES) for i, name in enumerate(("StartLevel", "StopLevel"))}
    inputs = {"Rank": "rank", "PowerKw": "power_kw", "MinRunS": "min_run_s", "MinRestS": "min_rest_s"}
    inputs |= {"MaxStarts": "max_starts_per_hour", "Command": "command", "Running": "running", "Available": "available"}
    level, beating, forced, seen = 0.5, False, {}, set()
    for _ in range(3000):
        level = min(max(level + rng.gauss(0, 0.04), -0.1), 1.1)
        plc.heartbeat += beating
        beating, plc.remote = beating ^ (rng.random() < 0.02), rng.random() < (0.995 if plc.remote else 0.1)
        if rng.random() < 0.01:
            forced = rng.choice([{}, {}, {rng.randrange(3): rng.random() < 0.5}])
        for i, drive in enumerate(plc.drives):
            drive.command ^= rng.random() < 0.05
            drive.available, drive.running = (
                rng.random() < (0.997 if drive.available else 0.1),
                forced.get(i, drive.run),
            )
        block |= {name: array(getattr(drive, field) for drive in plc.drives) for name, field in inputs.items()}
        block |= {"Level": metres(level), "Remote": plc.remote, "Heartbeat": plc.heartbeat}
        exec(body, block)
        plc.scan(level, level, 10.0)
        outputs = plc.following, *(drive.run for drive in plc.drives)
        assert (block["Following"], *(block["Run"][i] for i in (1, 2, 3))) == outputs
        assert block["PlcHeartbeat"] == plc.plc_heartbeat
        seen.add(outputs)
    assert len(seen) >= 10


@pytest.mark.system
def test_an_independent_parser_accepts_the_structured_text():
    from blark.parse import parse_source_code

    assert "PumpMpcHandshake" in str(parse_source_code(BLOCK.read_text()).transform())
    assert parse_source_code(BLOCK.read_text().replace("Begun THEN", "Begun", 1)).exception
