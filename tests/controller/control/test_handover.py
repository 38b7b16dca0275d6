"""The tables against the manual, and the states that only a misbehaving PLC reaches. A poll is a minute."""

import itertools
import re

import pytest

from controller.control.handover import CONDUCT, TRANSITIONS, Cue, Grounds, Phase, Word, advance
from tests.plants import HOUR, JUNE, ROOT
from tests.wire import LOST, Wire

with_and_without_the_tag = pytest.mark.parametrize("tag", [True, False], ids=["following tag", "no tag"])


def documented(heading):
    table = re.search(rf"(?m)^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", (ROOT / "docs/failures.md").read_text())[1]
    return [[cell.strip().replace("`", "") for cell in row.split("|")[1:-1]] for row in table.splitlines()]


def test_the_manual_has_what_each_state_may_write():
    rows = {
        state: (mode.lower(), writes == "yes", beats == "yes") for state, mode, writes, beats, _ in documented("State")
    }
    assert rows == {phase: conduct[:3] for phase, conduct in CONDUCT.items()}


def test_the_manual_has_every_transition_in_order_of_precedence():
    anywhere = set(Phase) - {Phase.SHADOW}
    rows = [(anywhere if old == "any" else set(old.split(", ")), cue, new) for cue, _, old, new in documented("Cue")]
    assert rows == list(TRANSITIONS)
    assert list(dict.fromkeys(cue for _, cue, _ in rows)) == list(Cue)


def test_from_any_state_on_any_grounds_control_is_claimed_only_on_the_plcs_word_and_no_beat_is_sent_in_doubt():
    every = [Grounds(word, *flags) for word in Word for flags in itertools.product([False, True], repeat=5)]
    for phase, grounds in itertools.product(Phase, every):
        conduct = CONDUCT[advance(phase, grounds)]
        if conduct.mode == "mpc":
            assert grounds.word is Word.FOLLOWING and (CONDUCT[phase].beats or CONDUCT[phase].mode == "mpc")
        if grounds.listening or grounds.alarmed or grounds.doubt or grounds.overwritten or phase is Phase.SHADOW:
            assert not conduct.beats


def pumping(tag):
    wire = Wire(tag=tag, volume=1150.0, start=JUNE + 5 * HOUR).run(20)
    assert wire.control == "mpc" and any(wire.plant.running)
    return wire


@with_and_without_the_tag
def test_commands_that_are_cleared_after_each_read_back_hand_back_and_blame_no_pump(tag):
    wire = pumping(tag)
    wire.overwrite = False
    assert wire.run(6).control == wire.run(300).control == "plc"
    wire.mend().run(20).ends_well("+write_failed", "-write_failed")


@with_and_without_the_tag
def test_a_beat_that_never_lands_is_not_control_and_blames_no_pump(tag):
    wire = pumping(tag)
    wire.beat_fate = LOST
    assert wire.run(5).control == wire.run(300).control == "plc"
    wire.mend().run(10).ends_well("+write_failed", "-write_failed")


@with_and_without_the_tag
def test_a_flood_that_makes_the_plc_overrule_is_a_state_with_its_alarm_and_no_pump_is_blamed(tag):
    wire = pumping(tag)
    wire.faults.extra_inflow_m3s = 1.2
    while wire.program.following:
        wire.run(1)
    wire.faults.extra_inflow_m3s = 0.4
    assert wire.run(5).decisions[-1].phase is Phase.OVERRULED and wire.control == "plc" and all(wire.plant.running)
    assert wire.mend().run(90).control == "mpc"
    assert [event for event in wire.events if "band" not in event] == ["+overruled", "-overruled"]


def test_the_tag_is_believed_whatever_makes_the_plc_refuse():
    wire = pumping(tag=True)
    wire.override, wire.faults.forced[2] = {"following": False}, True
    assert wire.run(30).decisions[-1].phase is Phase.OVERRULED and wire.events == ["+overruled"]


def test_it_stands_back_from_another_daemon_and_returns_when_that_stops():
    wire = pumping(tag=True)
    for beat in range(5_000, 5_020):
        wire.program.heartbeat = beat
        wire.run(1)
    assert not any(decision.write for decision in wire.decisions[-19:])
    assert wire.run(25).control == "mpc"
    assert [event for event in wire.events if "band" not in event] == ["+other_daemon", "-other_daemon"]
