"""The keys of `[level_control]`: the set points that the station runs today."""

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.section import Section


class LevelControlKeys(Section):
    start: list[f.Amount] = Field(min_length=1)
    stop: list[f.Amount] = Field(min_length=1)
