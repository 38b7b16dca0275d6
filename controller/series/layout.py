"""What the caller says about a file, and what the reader says when that is not enough."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Literal

from controller.errors import InputError

Role = Literal["price", "inflow", "outflow", "site_load"]


@dataclass(frozen=True)
class Layout:
    """The settings that settle an ambiguous file. Each is found from the file when it is not given."""

    sheet: str | None = None
    column: str | None = None
    where: tuple[str, ...] = ()
    unit: str | None = None
    time_column: str | None = None
    timezone: tzinfo | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    good_quality: tuple[str, ...] = ()


class UnclearError(Exception):
    """Why a file is not read. `setting` completes "Set SECTION.", as in 'stamp to "end"'."""

    def __init__(self, problem: str, setting: str = "", line: int | None = None) -> None:
        super().__init__(problem)
        self.problem, self.setting, self.line = problem, setting, line


@contextlib.contextmanager
def explained(name: Path | str, key: str) -> Iterator[None]:
    """Add the file's name, and the section of the station file that holds its settings, to any refusal."""
    try:
        yield
    except UnclearError as error:
        place = f"{name}, line {error.line}" if error.line else name
        remedy = f" Set {key}.{error.setting}, in the station file or with --set." if error.setting else ""
        raise InputError(f"{place}: {printable(error.problem + remedy)}") from None
    except MemoryError:
        raise InputError(f"{name}: there is not enough memory to read it. Export fewer days or columns.") from None


def printable(text: str) -> str:
    """A file's text must not steer the terminal that it is quoted on."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def listed(names: Iterable[str], most: int = 30) -> str:
    quoted = [f'"{name[:80]}"' for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
