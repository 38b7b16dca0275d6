"""Which column holds the values, which columns hold their times, and which rows are the one series that is wanted."""

import re
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from controller.model.calendar import DAY_S
from controller.series import measures, words
from controller.series.kinds import Kind
from controller.series.layout import Role, UnclearError, listed
from controller.series.table import Column, Mask, Table
from controller.solver.problem import Floats

TIME_KINDS = (Kind.STAMP, Kind.CLOCK, Kind.PERIOD, Kind.ZONE, Kind.SUMMER_FLAG)
_OWN_WORDS = {"price": words.PRICE, "inflow": words.INFLOW, "outflow": words.OUTFLOW, "site_load": words.LOAD}


def matching(wanted: str, names: Sequence[str], in_part: bool = True) -> list[int]:
    """The names that fit best: whole, then as whole words, then in part."""
    text = words.folded(wanted)
    whole_words = re.compile(rf"(?<![^\W_]){re.escape(text)}(?![^\W_])")
    tests: list[Callable[[str], object]] = [
        lambda name: text == name,
        lambda name: text == re.sub(r" ?[\[(].*", "", name),
        whole_words.search,
        lambda name: in_part and text in name,
    ]
    folded = [words.folded(name) for name in names]
    return next((found for test in tests if (found := [i for i, name in enumerate(folded) if test(name)])), [])


def named_column(table: Table, among: list[Column], wanted: str, setting: str) -> Column:
    """By its header, or by its position from 1."""
    fitting = [among[i] for i in matching(wanted, [column.name for column in among])]
    if wanted.isdecimal() and not any(column.name == wanted for column in fitting):
        fitting = [column for column in among if column.index + 1 == int(wanted)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    problem = f'{"more than one" if fitting else "no"} column matches "{wanted}".'
    if table.garbled:
        problem += " The file is not in UTF-8, so its letters are a guess: save it as UTF-8."
    raise UnclearError(problem, f"{setting} to one of {_labels(fitting or among)}")


def _labels(columns: list[Column]) -> str:
    """Columns with the same header go by their positions."""
    names = [column.name for column in columns]
    return listed(c.label if names.count(c.name) == 1 else str(c.index + 1) for c in columns)


def value_column(table: Table, kinds: list[Kind], role: Role, currency: str, unit_is_set: bool) -> Column:
    """The only column that can be meant."""
    numbers = [column for column in table.columns if kinds[column.index] is Kind.NUMBER]
    if not numbers:
        raise UnclearError("it has no column of values. Check that it is the right file.", "column to the one wanted")
    own = _OWN_WORDS[role]
    empty = [column for column in table.columns if kinds[column.index] is Kind.EMPTY]
    if role != "price" and not any(own.found_in(column.name) for column in numbers):
        for column in empty:
            if own.found_in(column.name):
                raise UnclearError(f'"{column.name}" holds no value.', "column to another")
    if len(numbers) == 1:
        return numbers[0]

    left = [column for column in numbers if not measures.is_something_else(column.name, role, currency)]
    if not left and role != "price":
        return next((column for column in numbers if words.LEVEL.found_in(column.name)), numbers[0])
    if role == "price":
        by_name = [column for column in left if column.name.lower().startswith("spot")]
    else:
        by_name = [column for column in left if own.found_in(column.name)]
    left = by_name or left
    with_unit = [column for column in left if measures.has_unit(column.name, role)]
    rivals = [column for column in left if column not in with_unit]
    # A unit in the settings hints that the column wanted has none. So does a name that fits better.
    if len(with_unit) == 1 and not any(_is_a_rival(column, with_unit[0], role, unit_is_set) for column in rivals):
        left = with_unit
    if len(left) == 1:
        return left[0]
    raise UnclearError("which column?", f"column to one of {_labels(numbers)}")


def _is_a_rival(column: Column, with_unit: Column, role: Role, unit_is_set: bool) -> bool:
    if role == "price":
        return words.PRICE.found_in(column.name) or (unit_is_set and not words.PRICE.found_in(with_unit.name))
    return unit_is_set or words.FLOW.found_in(column.name) or words.PUMPED.found_in(with_unit.name)


def time_columns(table: Table, kinds: list[Kind], values: Column, wanted: str | None) -> list[Column]:
    """Those that tell the time of these values."""
    timing = [column for column in table.columns if kinds[column.index] in TIME_KINDS and column is not values]
    stamps = [column for column in timing if kinds[column.index] is Kind.STAMP]
    if wanted:
        chosen = named_column(table, timing, wanted, "time_column")
        return [column for column in timing if column is chosen or kinds[column.index] is not kinds[chosen.index]]
    made = [column for column in stamps if words.MADE.found_in(column.name)]
    if len(made) < len(stamps):
        timing = [column for column in timing if column not in made]
        stamps = [column for column in stamps if column not in made]

    # A trend export gives each tag times of its own: time, value, time, value.
    runs = [list(run) for _, run in groupby(table.columns, lambda column: column in timing)]
    groups = [(run, following) for run, following in zip(runs, [*runs[1:], []], strict=True) if set(run) & set(stamps)]
    alike = not any(words.END.found_in(c.name) or re.search(r"(?i)utc|gmt|local", c.name) for c in stamps)
    alike |= len({column.name for column in stamps}) == 1
    data = (Kind.NUMBER, Kind.STATE, Kind.EMPTY)
    if alike and len(groups) > 1 and all(any(kinds[c.index] in data for c in after) for _, after in groups):
        return next((run for run, _ in reversed(groups) if run[0].index < values.index), timing)
    return timing


def rows_where(labels: list[Column], wanted: Sequence[str], rows: int) -> tuple[Mask, list[str]]:
    """The rows that hold each of these texts, and the texts as the file has them."""
    coded = [column.names() for column in labels]
    places = [(i, code) for i, (texts, _) in enumerate(coded) for code in range(len(texts))]
    texts = [text for texts, _ in coded for text in texts]
    kept, found = np.ones(rows, bool), []
    for text in wanted:
        fitting = matching(text, texts, in_part=False)
        if len({texts[i] for i in fitting}) != 1:
            choices = listed(dict.fromkeys([texts[i] for i in fitting] or filter(None, texts)))
            problem = f'{"more than one series" if fitting else "no row"} matches "{text}".'
            raise UnclearError(
                problem, f"where to one of {choices}" if choices else "where only for a file with several"
            )
        holds = [coded[column][1] == code for column, code in (places[i] for i in fitting)]
        kept &= np.logical_and.reduce(holds) if np.logical_and.reduce(holds).any() else holds[0]
        found.append(texts[fitting[0]])
    if not kept.any():
        raise UnclearError(f"no row holds all of {listed(wanted)}.", "where to texts that go together")
    return kept, found


def check_one_series(labels: list[Column], wall_s: Floats, chosen: Sequence[str]) -> None:
    """Text that changes from row to row may name the tag or node, or be a mere remark.

    `wall_s` is any reading of the rows' times that keeps them apart.
    """
    steps = np.diff(wall_s)
    repeated = len(np.unique(wall_s)) < 0.9 * len(wall_s)
    regular = len(steps) < 2 or np.mean(steps[1:] == steps[:-1]) > 0.8
    suspects = []
    for column in labels:
        texts, codes = column.names()
        only_left_blank = sum(map(bool, texts)) < 2 and not repeated  # as a currency is, beside a price yet to come
        if len(texts) < 2 or only_left_blank or words.CALENDAR.is_all_of(column.name):
            continue
        if {text.lower() for text in texts} == {"am", "pm"} and (wall_s % DAY_S < 13 * 3600).all():
            raise UnclearError(f'"{column.label}" is part of the time. Join them, like 2025-06-01 06:00 PM.')
        changes = np.mean(np.diff(codes) != 0)
        names_series = words.SERIES.found_in(column.name) and not words.REMARK.found_in(column.name)
        comes_back = np.count_nonzero(np.diff(codes)) >= len(texts) or (steps < 0).any() == (steps > 0).any()
        mixed = comes_back and (changes > 0.4 or not regular) and not words.REMARK.found_in(column.name)
        if names_series or mixed or (repeated and len(texts) < len(codes)):
            suspects.append((not names_series, column.label, texts))
    if suspects:
        _, name, texts = min(suspects, key=lambda suspect: suspect[0])
        setting = f"where to a list of {listed(chosen)} and one of" if chosen else "where to one of"
        raise UnclearError(f'it holds several series, which "{name}" tells apart.', f"{setting} {listed(texts)}")
