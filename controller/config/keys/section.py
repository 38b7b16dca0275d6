"""What every section of the station file is made of."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from controller.config import fields as f


def default(text: str) -> Any:
    return Field(default=text, validate_default=True)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class When(Section):
    hours: f.Hours = default("00:00-24:00")
    days: f.Days = default("mon-sun")
    months: f.Months = default("jan-dec")


class BadKeyError(Exception):
    """A key whose value does not fit the others. The loader adds the file's name."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
