"""From a station file's text, and `--set`, to checked keys."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from controller.config.keys.section import Section
from controller.config.schema import StationFile
from controller.errors import InputError
from controller.text.files import decode_settings, read_bytes

_LIMIT_MB = 1
_PLAIN_SECTIONS = ("station", "reservoir", "main", "control", "tariff", "plc", "web", "history")  # each occurs once
_OPPOSITES = (("min", "max"), ("inflow", "outflow"), ("import", "export"), ("start", "stop"))


def read_keys(path: Path, settings: Sequence[str] = ()) -> StationFile:
    text = decode_settings(path, data := read_bytes(path, _LIMIT_MB))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}. {_syntax_remedy(text, str(error))}") from None
    for setting in settings:
        try:
            _assign(document, *split_setting(setting))
        except LookupError as error:
            raise InputError(f"{path}: --set {setting}: {error.args[0]}.") from None
    try:
        return StationFile.model_validate(document)
    except ValidationError as error:
        problems = [_explain(problem) for problem in error.errors()[:50]]
        if not "".join(problems).isascii() and "\ufffd" in data.decode(errors="replace"):
            problems.append("it is not in UTF-8. If its letters look wrong above, save it in UTF-8")
        raise InputError(*(f"{path}: {problem}." for problem in problems)) from None


def _syntax_remedy(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1].strip()[:120] if found else ""
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return f"Use straight quotes in: {line}"
    if "\u00a0" in text and not line.isascii():
        return f"Retype the non-breaking spaces in: {line}"
    if "\\" in line:
        return f"Use forward slashes, or single quotes, in: {line}"
    return f'Write each key once, as key = "text" or key = 1.5, with a value\'s unit inside the quotes. {line}'.strip()


def split_setting(setting: str) -> tuple[list[str], Any]:
    """The parts of the key, and the value as TOML or else as text."""
    key, equals, text = setting.partition("=")
    names = re.sub(r"\[([^]]*)\]", lambda index: f".{index[1] or '*'}", key.strip()).split(".")
    if not equals or not all(names) or len(names) > 8:
        raise InputError(f'--set {setting}: write it as KEY=VALUE, like --set "control.sample=15 min".')
    try:
        return names, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return names, text.strip()


def _assign(node: object, names: list[str], value: object) -> None:
    name, *rest = names
    if isinstance(node, dict):
        if rest:
            _assign(node.setdefault(name, {}), rest, value)
        else:
            node[name] = value
        return
    if not isinstance(node, list):
        raise LookupError(f"what comes before {name} is a value, and has no keys. Set it whole")
    picked = [
        i for i, item in enumerate(node) if name in ("*", str(i), item.get("name") if isinstance(item, dict) else None)
    ]
    if not picked:
        raise LookupError(f"the list has no entry {name}. Give a name, a position from 0, or [] for every entry")
    for i in picked:
        if rest:
            _assign(node[i], rest, value)
        else:
            node[i] = value


def _sections(annotation: object) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def every_key(section: type[Section] = StationFile, prefix: str = "") -> Iterator[str]:
    """Dotted names, sections included."""
    for attribute, field in section.model_fields.items():
        name = field.alias or attribute
        yield prefix + name
        for inner in _sections(field.annotation):
            yield from every_key(inner, f"{prefix}{name}.")


def _unknown(place: tuple[int | str, ...]) -> str:
    """What to do about an unknown key. Advice that would quietly change the file's meaning is worse than none."""
    name, parent = str(place[-1]), ".".join(part for part in place[:-1] if isinstance(part, str))
    known = [key.rpartition(".") for key in every_key()]
    here = [key for section, _, key in known if section == parent]
    if (parent, name) == ("plc", "password"):
        return "a secret does not belong in this file. Put it in a file of its own, named by plc.password_file"
    if near := get_close_matches(name.lower(), [key for key in here if not _opposed(name.lower(), key)], 1, 0.75):
        return f"unknown key. Did you mean {near[0]}? If not, remove it"
    # In an entry or an inner table, a key qualifies that one thing. Only a key under the wrong heading can be moved.
    homes = [section for section, _, key in known if key == name]
    if len(place) <= 2 and len(homes) == 1 and homes[0] in _PLAIN_SECTIONS:
        return f"unknown key here. Move it to [{homes[0]}]"
    if parent == "reservoir.limits" and name in ("date", "dates", "from", "until"):
        return "a limit repeats by hours, days and months. For one on certain dates, write [[events]] with min or max"
    return f"unknown key. Remove it, or use one of: {', '.join(here)}"


def _opposed(one: str, other: str) -> bool:
    if one.endswith(("kw", "kwh")) and other.endswith(("kw", "kwh")) and one[-1] != other[-1]:
        return True  # a price of energy is no price of power
    return any(a in one and b in other for pair in _OPPOSITES for a, b in (pair, pair[::-1]))


def _explain(problem: ErrorDetails) -> str:
    place, kind = problem["loc"], problem["type"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place if part != "*").lstrip(".")
    if kind == "missing":
        return f"{key}: this is missing. Add it; `pump-mpc init` writes an example"
    if kind == "extra_forbidden":
        return f"{key}: {_unknown(place)}"
    if kind == "value_error":
        return f"{key}: {problem['msg'].removeprefix('Value error, ')}"
    if kind == "model_type":
        return f"{key}: this must be a section with keys of its own. Write it under [{key}]"
    if kind == "list_type":
        return f"{key}: this must be a list. Use square brackets, or [[{key}]] for each entry"
    return f"{key}: {str(problem['input'])[:60]} will not do. {problem['msg'].replace('Input', 'It')}"
