"""The keys of `[level_control]`: the set points that the station runs today."""

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.section import Section, When

MOST_TIMED = 100  # a set for each period of each season would be a dozen


class TimedKeys(When):
    start: list[f.Amount] = Field(min_length=1)
    stop: list[f.Amount] = Field(min_length=1)


class LevelControlKeys(Section):
    start: list[f.Amount] = Field(min_length=1)
    stop: list[f.Amount] = Field(min_length=1)
    timed: list[TimedKeys] = Field(default=[], max_length=MOST_TIMED)
