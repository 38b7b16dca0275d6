"""The simulated PLC and the block, under random inputs and a hostile daemon."""

import math
import random

import pytest

from plant_sim.plant.program import Drive, Program
from tests.structured_text import Block, FillingBlock

SCAN_S = 10.0
TIMEOUT_S, STAGGER_S, RESPONSE_S = 35.0, 20.0, 90.0
CROSSING_S = 3600.0  # at the greatest inflow


def twins(seed):
    """One random station, for each of the two."""
    for kind in (Program, FillingBlock if seed % 2 else Block):
        rng = random.Random(seed)
        choices = [0, 0, 1], [200, 300], [0, 120, 600], [0, 120, 600], [0, 4, 10]
        drives = [Drive(*map(rng.choice, choices)) for _ in range(rng.randint(2, 4))]
        drives[0].min_speed, drives[0].fallback_speed = 0.5, 0.75
        stages = [(0.61 + 0.1 * k, 0.16 + 0.1 * k) for k in range(len(drives))]
        limits = rng.choice([0, 0, 1]), rng.choice([2, 8]), rng.choice([600, math.inf])
        yield kind(drives, stages, TIMEOUT_S, STAGGER_S, RESPONSE_S, *limits)


class Daemon:
    """It changes its tactic every few minutes."""

    def __init__(self, rng, pumps):
        self.rng, self.tactic, self.heartbeat = rng, "off", 0
        self.commands, self.speed = [False] * pumps, 1.0

    def act(self, level):
        rng = self.rng
        if rng.random() < 0.02:
            self.tactic = rng.choice(["off", "off", "on", "random", "chatter", "ambush", "ambush", "dead", "stutter"])
            self.speed = rng.choice([0.0, 0.6, 5.0, math.nan, None])
        match self.tactic:
            case "off" | "on":
                self.commands = [self.tactic == "on"] * len(self.commands)
            case "random" | "stutter":
                self.commands = [on ^ (rng.random() < 0.1) for on in self.commands]
            case "chatter":  # which uses up the hour's starts
                self.commands = [not on for on in self.commands]
            case "ambush":  # which has every pump resting when the overrule needs it
                self.commands = [level > 1.0 and not on for on in self.commands]
        self.heartbeat += rng.random() < {"dead": 0, "stutter": 0.3}.get(self.tactic, 1)

    def write(self, plc):
        plc.heartbeat = self.heartbeat
        for drive, on in zip(plc.drives, self.commands, strict=True):
            drive.command, drive.speed_command = on, self.speed


class Inspector:
    """It knows the true time, and the settings."""

    def __init__(self, plc):
        self.plc, self.now_s, self.heartbeat, self.beats_s = plc, 0.0, None, [-math.inf] * 2
        self.was_on = [False] * len(plc.drives)
        self.turned_s = [-math.inf] * len(plc.drives)
        self.starts_s = [[] for _ in plc.drives]
        self.last_start_s = -math.inf

    def scan(self, level, dt=SCAN_S):
        plc = self.plc
        plc.scan(level, level, dt)
        self.now_s += SCAN_S
        if self.heartbeat not in (None, plc.heartbeat):
            self.beats_s = [self.beats_s[-1], self.now_s]
        self.heartbeat = plc.heartbeat
        if plc.following:
            before_s, last_s = self.beats_s
            assert plc.remote and self.now_s - last_s < TIMEOUT_S and last_s - before_s < TIMEOUT_S + SCAN_S
        on = [drive for drive in plc.drives if drive.run]
        assert len(on) <= plc.max_running and sum(drive.power_kw for drive in on) <= plc.max_power_kw
        for i, drive in enumerate(plc.drives):
            assert drive.available or not drive.run
            assert drive.min_speed <= drive.speed <= drive.max_speed
            if drive.running:
                self.turned_s[i] = self.now_s
            elif drive.run and not self.was_on[i]:
                self._check_start(i, drive)
            self.was_on[i] = drive.run
        return plc.following, plc.overruled, plc.level_fault, plc.time_fault, *self.was_on

    def _check_start(self, i, drive):
        assert self.now_s - self.turned_s[i] >= drive.min_rest_s
        assert self.now_s - self.last_start_s >= STAGGER_S
        self.last_start_s = self.now_s
        self.starts_s[i] = [self.now_s, *(at_s for at_s in self.starts_s[i] if self.now_s - at_s < 3600)]
        assert len(self.starts_s[i]) <= (drive.max_starts_per_hour or math.inf)


@pytest.mark.parametrize("seed", range(8))
def test_both_give_the_same_outputs_and_break_no_limit_whatever_fails(seed):
    rng, inspectors = random.Random(seed), [Inspector(plc) for plc in twins(seed)]
    pumps = len(inspectors[0].plc.drives)
    daemon, level, seen = Daemon(rng, pumps), 0.5, set()
    remote, level_ok, available, forced = True, True, [True] * pumps, {}
    for _ in range(2000):
        level = min(max(level + rng.gauss(0, 0.04), -0.12), 1.12)
        daemon.act(level)
        remote = rng.random() < (0.995 if remote else 0.1)
        level_ok = rng.random() < (0.995 if level_ok else 0.2)
        available = [rng.random() < (0.997 if was else 0.1) for was in available]
        if rng.random() < 0.02:
            forced = rng.choice(
                [{}, {}, {rng.randrange(pumps): rng.random() < 0.5}, dict.fromkeys(range(pumps), False)]
            )
        reading = rng.choice([-0.25, 1.25, math.nan]) if rng.random() < 0.01 else level
        dt = rng.choice([-5.0, math.nan, 1e7]) if rng.random() < 0.005 else SCAN_S
        for plc in (inspector.plc for inspector in inspectors):
            daemon.write(plc)
            plc.remote, plc.level_ok = remote, level_ok
            plc.crossing_s, plc.blind_running = CROSSING_S * (seed % 3 == 0), seed // 4
            for i, drive in enumerate(plc.drives):
                drive.available, drive.running = available[i], forced.get(i, drive.run)
        simulated, block = (inspector.scan(reading, dt) for inspector in inspectors)
        speeds = [inspector.plc.drives[0].speed for inspector in inspectors]
        assert simulated == block and math.isclose(*speeds)
        seen.add(block)
    assert len(seen) >= 12


def extremes(plc, seed, scans):
    """Of the level, in a closed loop. Any two pumps at full speed outdo the greatest inflow."""
    rng, inspector = random.Random(seed), Inspector(plc)
    daemon, levels, inflow = Daemon(rng, len(plc.drives)), [0.8], 1.0
    for _ in range(scans):
        if rng.random() < 0.005:
            inflow = rng.choice([0.3, 1.0, 1.0])
        daemon.act(levels[-1])
        daemon.write(plc)
        inspector.scan(levels[-1])
        for drive in plc.drives:
            drive.running = drive.run
        pumped = sum(0.7 * drive.speed for drive in plc.drives if drive.running)
        levels.append(levels[-1] + (inflow - pumped) * SCAN_S / CROSSING_S)
    return min(levels), max(levels)


@pytest.mark.parametrize("seed", range(8))
def test_a_hostile_daemon_cannot_drive_the_level_a_tenth_of_the_band_beyond_its_limits(seed):
    for plc in twins(seed):
        plc.crossing_s = CROSSING_S
        lowest, highest = extremes(plc, seed, 2000)
        assert lowest >= -0.10 and 0.9 < highest <= 1.10


@pytest.mark.parametrize("seed", range(4))
def test_with_no_crossing_time_the_level_passes_the_overrule_by_no_more_than_it_rises_in_a_rest(seed):
    for plc in twins(seed):
        for drive in plc.drives:
            drive.min_rest_s, drive.max_starts_per_hour = 90, 0
        lowest, highest = extremes(plc, seed, 2000)
        assert lowest >= -0.10 and 1.0 < highest <= 1.05 + (90 + RESPONSE_S) / CROSSING_S
