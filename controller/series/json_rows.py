"""JSON that holds a list of records, a list of rows or parallel arrays, as rows. A "line" is a record's number."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from controller.series.layout import UnclearError, listed
from controller.series.rows import MOST_COLUMNS, Row, as_text
from controller.series.stamps import looks_like_time

_DEEPEST = 20
_MOST_CONTAINERS = 1_000_000
_MOST_LISTS = 10_000
_MOST_CONTEXT = 100


class _Listing(NamedTuple):
    path: str
    records: list[dict[str, Any]]
    context: dict[str, Any]  # the single values around it, such as its unit


def json_rows(text: str, sheet: str | None) -> Iterator[Row]:
    listings = _choose(_listings(_parse(text), "", {}), sheet)
    names = list(dict.fromkeys(key for listing in listings for record in listing.records for key in record))
    if len(names) > MOST_COLUMNS:
        raise UnclearError(f"its records have over {MOST_COLUMNS:,} different fields. Check that it is the right file.")

    # What all the lists share is their title. What differs tells them apart, so it becomes a column.
    contexts = [listing.context | {"list": listing.path} for listing in listings]
    keys = list(dict.fromkeys(key for context in contexts for key in context))[:_MOST_CONTEXT]
    differing = [key for key in keys if len({context.get(key) for context in contexts}) > 1]
    for key in keys:
        if key not in differing:
            yield Row(0, [as_text(f"{key}: {contexts[0][key]}")])
    differing = [key for key in differing if not looks_like_time(as_text(contexts[0].get(key)))]
    yield Row(0, [as_text(name) for name in (*names, *differing)])
    for listing, context in zip(listings, contexts, strict=True):
        labels = [as_text(context.get(key)) for key in differing]
        for number, record in enumerate(listing.records, 1):
            yield Row(number, [as_text(record.get(name)) for name in names] + labels)


def _parse(text: str) -> Any:
    outside_strings = re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode(errors="replace")
    marks = np.frombuffer(re.sub(rb"[^\[\]{}]+", b"", outside_strings), np.uint8)
    if len(marks) > 2 * _MOST_CONTAINERS:
        raise UnclearError(f"it is past the limit of {_MOST_CONTAINERS:,} JSON records. Use fewer days, or CSV.")
    if np.where(np.isin(marks, list(b"[{")), 1, -1).cumsum().max(initial=0) > _DEEPEST:
        raise UnclearError(f"its JSON is nested past the limit of {_DEEPEST} levels. Check that it is the right file.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise UnclearError(f"this is not whole JSON ({error}). Download it again.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise UnclearError("an object in its JSON has the same key twice. Keep one.")
    return record


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The single values, with those of inner objects under dotted names."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not any(isinstance(item, list | dict) for item in node)


def _has_time(values: Any) -> bool:
    return any(looks_like_time(as_text(value)) for value in values)


def _listings(node: Any, path: str, context: dict[str, Any]) -> list[_Listing]:
    """The innermost lists that hold times."""
    if isinstance(node, dict):
        if not any(isinstance(value, list | dict) for value in node.values()):
            return []
        context = dict(list((context | _flat(node)).items())[-_MOST_CONTEXT:])
        arrays = {key: value for key, value in node.items() if _is_array(value)}
        if len(arrays) > 1 and _has_time(array[0] for array in arrays.values()):
            return [_Listing(path, _side_by_side(arrays), context)]
        return [found for key, value in node.items() for found in _listings(value, f"{path}.{key}".strip("."), context)]
    if not isinstance(node, list) or not node:
        return []
    if all(map(_is_array, node)):
        has_header = not _has_time(node[0])
        names = node[0] if has_header else [f"column {i + 1}" for i in range(len(node[0]))]
        records = [dict(zip(map(str, names), row, strict=False)) for row in node[has_header:]]
    elif inner := [found for item in node for found in _listings(item, path, context)]:
        return inner
    else:
        records = [_flat(item) for item in node if isinstance(item, dict)]
    return [_Listing(path, records, context)] if records and _has_time(records[0].values()) else []


def _side_by_side(arrays: dict[str, list[Any]]) -> list[dict[str, Any]]:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f'"{key[:40]}" has {len(array)}' for key, array in list(arrays.items())[:8])
        raise UnclearError(f"its arrays differ in length: {lengths}. Download it again.")
    return [dict(zip(arrays, values, strict=True)) for values in zip(*arrays.values(), strict=True)]


def _choose(listings: list[_Listing], sheet: str | None) -> list[_Listing]:
    """Lists with the same fields, such as today's and tomorrow's, are read as one."""
    if not listings:
        raise UnclearError("its JSON holds no list of records, and no parallel arrays, with times. Check its source.")
    if len(listings) > _MOST_LISTS:
        raise UnclearError(f"its JSON is past the limit of {_MOST_LISTS:,} lists. Use fewer days, or CSV.")
    chosen = [listing for listing in listings if not sheet or sheet in (listing.path, listing.path.split(".")[-1])]
    if len({frozenset(listing.records[0]) for listing in chosen}) != 1:
        raise UnclearError("which list?", f"sheet to one of {listed(dict.fromkeys(item.path for item in listings))}")
    return chosen
