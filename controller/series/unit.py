"""Weigh all that a file and its settings say of the unit, and turn amounts into rates."""

import contextlib
import math
import re
from typing import NamedTuple

import numpy as np

from controller.series import measures, money, words
from controller.series.layout import Layout, Role, UnclearError, listed
from controller.series.measures import Measure
from controller.solver.problem import Floats

_WANTED = {"price": "a price", "inflow": "a flow", "outflow": "a flow", "site_load": "a power"}
# Not a power factor, a loss factor or the like, which leave the values as they are.
MULTIPLIER = re.compile(r"(?i)multipli(er|kator)|scal(e|ing)[ _]?factor|wandlerfaktor|^\W*(fa[ck]tor|scale|scaling)\b")
_SCALES = re.compile(
    r"(?i)\bin (thousands|hundreds|tenths|millions|tausend|tsd|1[,.' ]?000s?)\b"
    r"|(?<!\w)(?<!\d )[x\u00d7] ?10+\b(?! ?[a-z])"
    rf"|({MULTIPLIER.pattern.removeprefix('(?i)')})\W+(?!1([.,]0+)?$|[\d.,]+ ?(-|to|bis|\.\.))\d"
)
_SURELY_RISING = 12  # a flow does not rise this many times in a row, in a file where it never falls


class Evidence(NamedTuple):
    header: str
    labels: list[str]  # the tag or node that the rows belong to
    cells: list[str]  # what any columns of units and currencies hold
    titles: list[str]
    remarks: list[str]  # below the rows, or in a column of multipliers
    signs: list[str]  # written with the values themselves

    @property
    def name(self) -> str:
        return " ".join([*self.labels, self.header])


def choose_measure(evidence: Evidence, layout: Layout, role: Role, currency: str) -> tuple[Measure, list[str]]:
    """And a note, where the settings overrule the file."""
    example = f'unit to one like "{measures.example(role, currency)}"'
    close = [evidence.header, *evidence.cells]
    if role == "price":
        for text in close + [title for title in evidence.titles if re.match(r"(?i)\W*currency", title)]:
            money.check_currency(text, currency)
    _refuse_other_signs(evidence, role, currency)
    _refuse_changing_unit(evidence.cells, role, currency)
    try:
        stated = _stated(evidence, role, currency)
    except UnclearError as error:
        if not layout.unit or "the tariff's in" in error.problem:
            raise
        stated = None
    if not stated and not (layout.unit and layout.column):
        _refuse_other_kinds(evidence, role)

    if not layout.unit:
        if not stated:
            raise UnclearError(f'column "{evidence.header}" has no unit.', example)
        return stated, []
    given = measures.find_measure(layout.unit, role, currency)
    if not given:
        raise UnclearError(f'"{layout.unit}" is not a unit for it.', example)
    if stated and not math.isclose(stated.factor, given.factor):
        return given, [f"it was read as {layout.unit}, as the settings say, though it says {stated.text}"]
    return given, []


def _refuse_other_signs(evidence: Evidence, role: Role, currency: str) -> None:
    for sign in evidence.signs:
        if role != "price" or sign == "%":
            raise UnclearError(f'"{evidence.name}" holds values in {sign}, not {_WANTED[role]}.', "column to another")
        if not money.is_ours(sign, currency):
            raise money.other_currency(sign, currency)


def _refuse_changing_unit(cells: list[str], role: Role, currency: str) -> None:
    """No setting can be right for all of its rows."""
    found = []
    for cell in cells:
        with contextlib.suppress(UnclearError):  # a unit that is not understood is for the settings to name
            found.append(measures.find_measure(cell, role, currency))
    if len({round(math.log(measure.factor), 9) for measure in found if measure}) > 1:
        units = listed(measure.text for measure in found if measure)
        raise UnclearError(f"its rows are in more than one unit: {units}. Export them in one.")


def _stated(evidence: Evidence, role: Role, currency: str) -> Measure | None:
    """What stands nearest to the values counts first."""
    cells = evidence.cells
    if role == "price" and (energy := [cell for cell in cells if re.fullmatch(r"(?i)[km]wh", cell)]):
        cells = [f"{cell}/{energy[0]}" for cell in cells if cell not in energy] or cells
    for texts in ([evidence.header, *cells], evidence.labels, evidence.titles):
        found = [measure for text in texts if (measure := measures.find_measure(text, role, currency))]
        if texts is evidence.titles:  # a title's "500 m3" is more likely the reservoir's size
            found = [measure for measure in found if measure.form != "amount"]
        if len({(round(math.log(measure.factor), 9), measure.form) for measure in found}) > 1:
            problem = f"it names more than one unit: {listed(measure.text for measure in found)}."
            raise UnclearError(problem, "unit to the right one")
        if found:
            _refuse_other_scale(found[0], evidence.titles + evidence.remarks, role, currency)
            return found[0]
        if any(re.search(r"[(\[][^)\]]*/[^)\]]*[)\]]", text) for text in texts):
            return None  # it has a unit of its own, which is not understood
    return None


def _refuse_other_scale(measure: Measure, titles: list[str], role: Role, currency: str) -> None:
    """Where a title scales the values, and their own unit does not."""
    for title in titles:
        scaled = _SCALES.search(title) and not re.match(r"(?i)\d|in |thous|mill", measure.text)
        minor = (
            role == "price" and money.minor_in(title, currency) and not money.minor_in(f"in {measure.text}", currency)
        )
        if minor or (scaled and not measures.has_unit(title, role)):
            problem = f'its unit is {measure.text}, but it also says "{title[:80]}".'
            raise UnclearError(problem, "unit to the right one")


def _refuse_other_kinds(evidence: Evidence, role: Role) -> None:
    for text in (evidence.header, *evidence.labels, *(f"({cell})" for cell in evidence.cells)):
        kind = measures.other_kind(text, role)
        if kind and not (role == "price" and text.lower() in ("(mwh)", "(kwh)")):
            problem = f'"{evidence.name}" is {kind}, not {_WANTED[role]}.'
            if kind == "a level" and role != "site_load":
                raise UnclearError(f"{problem} `pump-sim backtest --recorded` works the flow out from level and pumps.")
            raise UnclearError(problem, "column to another")


def settle_form(measure: Measure, values: Floats, evidence: Evidence, layout: Layout, role: Role) -> Measure:
    """Whether the values, in order of time, are a rate, an amount for each row, or a running total."""
    known = values[np.isfinite(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    # A meter falls only when it is reset, and then nearly to nothing.
    resets = int(((changes < 0) & (known[1:] < 0.5 * known[:-1])).sum())
    climbs = rises >= 5 * max(falls, 1) and falls - resets <= rises // 100
    says_counter = words.COUNTER.found_in(evidence.name)
    says_total = says_counter or words.TOTAL.found_in(evidence.name)
    amount = "kWh" if role == "site_load" else "m3"

    if measure.form == "rate":
        has_own_unit = measures.has_unit(evidence.header, role) and not re.search(
            r"(?i)[(\[ _](m3|m³|kwh)[)\]]?$", evidence.header
        )
        if climbs and (says_counter or (not has_own_unit and (says_total or rises >= _SURELY_RISING))):
            problem = f'"{evidence.name}" only climbs, so it is a running total and not a rate.'
            raise UnclearError(problem, f'unit to one like "{amount} total"')
        return measure
    if measure.form != "amount":
        return measure
    if (climbs and (says_total or rises >= _SURELY_RISING)) or (says_counter and rises and not falls):
        return measure._replace(form="total")
    flows = (words.FLOW, words.INFLOW, words.OUTFLOW, words.TOTAL, words.PUMPED)
    is_moved = role == "site_load" or bool(layout.unit) or any(kind.found_in(evidence.name) for kind in flows)
    if is_moved and not says_counter and rises < 3 * falls + (rises == 0):
        return measure._replace(form="each row")
    problem = f'is "{evidence.name}" an amount for each row, or a running total?'
    if not is_moved:
        problem += " If it is what the reservoir holds, use `pump-sim backtest --recorded`."
    raise UnclearError(problem, f'unit to "{measure.text} per row" or "{measure.text} total"')
