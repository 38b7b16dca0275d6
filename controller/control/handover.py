"""Who is in control.

The PLC is, unless it is following the daemon. The daemon never assumes that it is: each poll boils down to one `Cue`,
taken from the PLC's own word, and `TRANSITIONS` gives the next `Phase`. `CONDUCT` says what each phase may write.
docs/failures.md has both tables, and a test keeps them in step.
"""

from enum import StrEnum
from typing import NamedTuple


class Mode(StrEnum):
    """Who is in control, as the page, the metrics and the history give it."""

    MPC = "mpc"
    PLC = "plc"
    SHADOW = "shadow"


class Phase(StrEnum):
    HANDED_BACK = "handed_back"  # also where it starts
    OFFERING = "offering"  # beating, until the PLC confirms that it follows
    IN_CONTROL = "in_control"
    COASTING = "coasting"  # a doubt too short for an alarm: no beat, but the PLC still holds the last commands
    OVERRULED = "overruled"  # the beats arrive, and the PLC runs its own level control all the same
    RETRYING = "retrying"  # writes are refused, or never arrive
    OVERWRITTEN = "overwritten"  # something changes the commands, so a beat would vouch for ones that are not ours
    SHADOW = "shadow"


class Word(StrEnum):
    """What the PLC's tags say of whether it is following."""

    FOLLOWING = "following"
    OVERRULING = "overruling"
    NONE = "none"  # no beat has been seen to arrive within its time-out


class Cue(StrEnum):
    """In order of precedence."""

    STAND_BACK = "stand_back"
    DOUBT = "doubt"
    OVERWRITTEN = "overwritten"
    WRITES_FAIL = "writes_fail"
    OVERRULED = "overruled"
    FOLLOWED = "followed"
    NO_WORD = "no_word"


class Conduct(NamedTuple):
    mode: Mode
    writes: bool  # the commands
    beats: bool  # once they have read back
    commanding: bool  # the commands may be taking effect, so a plan starts from them and not from what runs


CONDUCT = {
    Phase.HANDED_BACK: Conduct(Mode.PLC, writes=False, beats=False, commanding=False),
    Phase.OFFERING: Conduct(Mode.PLC, writes=True, beats=True, commanding=True),
    Phase.IN_CONTROL: Conduct(Mode.MPC, writes=True, beats=True, commanding=True),
    Phase.COASTING: Conduct(Mode.MPC, writes=False, beats=False, commanding=True),
    Phase.OVERRULED: Conduct(Mode.PLC, writes=True, beats=True, commanding=False),
    Phase.RETRYING: Conduct(Mode.PLC, writes=True, beats=True, commanding=False),
    Phase.OVERWRITTEN: Conduct(Mode.PLC, writes=True, beats=False, commanding=False),
    Phase.SHADOW: Conduct(Mode.SHADOW, writes=False, beats=False, commanding=False),
}

_NOT_BEATING = frozenset({Phase.HANDED_BACK, Phase.OVERWRITTEN})
_ASKING = frozenset({Phase.OFFERING, Phase.OVERRULED})
_FOLLOWED = frozenset({Phase.IN_CONTROL, Phase.COASTING})
_RETRYING = frozenset({Phase.RETRYING})
_ANY = _NOT_BEATING | _ASKING | _FOLLOWED | _RETRYING  # shadow mode is never left

# (from, on, to). Control is regained only through OFFERING, so the PLC's word always concerns a current plan.
TRANSITIONS = (
    (_ANY, Cue.STAND_BACK, Phase.HANDED_BACK),
    (_FOLLOWED, Cue.DOUBT, Phase.COASTING),
    (_ANY - _FOLLOWED, Cue.DOUBT, Phase.HANDED_BACK),
    (_ANY, Cue.OVERWRITTEN, Phase.OVERWRITTEN),
    (_ANY, Cue.WRITES_FAIL, Phase.RETRYING),
    (_ASKING | _FOLLOWED, Cue.OVERRULED, Phase.OVERRULED),
    (_NOT_BEATING | _RETRYING, Cue.OVERRULED, Phase.OFFERING),
    (_ASKING | _FOLLOWED, Cue.FOLLOWED, Phase.IN_CONTROL),
    (_NOT_BEATING | _RETRYING, Cue.FOLLOWED, Phase.OFFERING),
    (_ANY, Cue.NO_WORD, Phase.OFFERING),
)
_NEXT = {(phase, cue): after for before, cue, after in TRANSITIONS for phase in before}
_HEARD = {Word.FOLLOWING: Cue.FOLLOWED, Word.OVERRULING: Cue.OVERRULED, Word.NONE: Cue.NO_WORD}


class Grounds(NamedTuple):
    """All that the handover goes by at one poll."""

    word: Word
    listening: bool  # the PLC's program has not yet been seen to run, or another daemon may be about
    alarmed: bool  # an alarm that hands back is raised
    doubt: bool  # such a condition was found at this poll, however briefly, or there is no level to plan from
    overwritten: bool
    writes_fail: bool


def cue(grounds: Grounds) -> Cue:
    if grounds.listening or grounds.alarmed:
        return Cue.STAND_BACK
    if grounds.doubt:
        return Cue.DOUBT if grounds.word is Word.FOLLOWING else Cue.STAND_BACK
    if grounds.overwritten:
        return Cue.OVERWRITTEN
    if grounds.writes_fail:
        return Cue.WRITES_FAIL
    return _HEARD[grounds.word]


def advance(phase: Phase, grounds: Grounds) -> Phase:
    return phase if phase is Phase.SHADOW else _NEXT[phase, cue(grounds)]
