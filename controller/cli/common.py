"""What both programs share: options, errors, and output."""

import atexit
import contextlib
import gc
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.errors import FailedError, InputError

StationArg = Annotated[Path, typer.Argument(metavar="STATION", help="The station file.", show_default=False)]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the station file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Html = Annotated[Path | None, typer.Option("--html", metavar="FILE", help="Also write a self-contained page.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what exists, keeping a copy.")]
StateDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where the history is. Default: systemd's, or ~/.local/state.")
]


def new_app(text: str) -> typer.Typer:
    return typer.Typer(help=text, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def command(app: typer.Typer) -> Callable[[Callable[..., None]], None]:
    """Register a command whose bad input exits with 2 and whose failure with 1, each with a message."""

    def register(function: Callable[..., None]) -> None:
        @wraps(function)
        def guarded(**options: Any) -> None:
            for stream in (sys.stdout, sys.stderr):  # a name must not fail to print in an ASCII locale
                getattr(stream, "reconfigure", dict)(errors="backslashreplace")
            try:
                function(**options)
            except BrokenPipeError:
                raise  # the reader has seen enough, which the framework takes quietly
            except (InputError, FailedError, OSError) as error:
                for line in str(error).splitlines():
                    print(f"error: {line}", file=sys.stderr)
                raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

        app.command()(guarded)

    return register


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False))


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Plain columns: nothing is cut off or read as markup, and it can be pasted."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = [cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)]
        print("  ".join(cells).rstrip())


def check_outputs(outputs: dict[str, Path | None], inputs: Sequence[Path | None]) -> None:
    """Before any long work, and so that no input is overwritten."""
    taken = [path.resolve() for path in inputs if path]
    for flag, path in outputs.items():
        if path:
            if path.resolve() in taken:
                raise InputError(f"{flag} {path}: this command already uses that file. Choose another name.")
            if (
                path.is_dir()
                or not path.parent.is_dir()
                or not os.access(path if path.exists() else path.parent, os.W_OK)
            ):
                raise InputError(
                    f"{flag} {path}: it cannot be written. Choose a file in a folder that you may write to."
                )
            taken.append(path.resolve())


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of the real one only when it is whole."""
    if path.exists() and (not path.is_file() or path.is_symlink()):
        yield path
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def state_dir_for(station_file: Path, given: Path | None) -> Path:
    if given:
        return given
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    if station_file.absolute().parent == Path("/etc/pump-mpc"):  # where the service's stations are
        return Path("/var/lib/pump-mpc", station_file.stem)
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 - raises with no home
    return Path(home, "pump-mpc", station_file.stem)


def exit_quickly() -> None:
    """Skip the last collection of numba's objects, which takes a third of a second and frees nothing that matters."""
    atexit.register(gc.freeze)
