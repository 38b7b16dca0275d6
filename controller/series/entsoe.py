"""ENTSO-E's price documents (IEC 62325-451-3), as rows. A "line" is a point's number in the document."""

import io
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from controller.series.layout import UnclearError
from controller.series.rows import Row, as_text, tidy

_DEEPEST = 20
_EDGES = ("start", "end")
_MOST_ELEMENTS = 1_000_000
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_CONTRACTS = {"A01": "day-ahead", "A07": "intraday"}


def entsoe_rows(text: str) -> Iterator[Row]:
    root = _parse(text)
    if root.tag == "Acknowledgement_MarketDocument":
        raise UnclearError(f'ENTSO-E sent no prices, and says "{_text(root, "Reason/text")[:300]}". Check the request.')
    if root.find("TimeSeries/Period/Point/price.amount") is None:
        raise UnclearError(f"this XML (<{root.tag[:60]}>) is not ENTSO-E's document of prices. Export it as CSV.")

    yield Row(0, ["start", "end", "price", "unit", "area", "contract", "auction", "resolution"])
    numbers = count(1)
    for series in root.iterfind("TimeSeries"):
        currency, energy = _text(series, "currency_Unit.name"), _text(series, "price_Measure_Unit.name")
        contract, sequence = _text(series, "contract_MarketAgreement.type"), _text(series, _SEQUENCE)
        labels = [
            f"{currency}/{energy}" if currency and energy else "",
            f"area {_text(series, 'in_Domain.mRID')}",  # a bare code may look like a number with a unit
            _CONTRACTS.get(contract, contract),
            f"sequence {sequence or 1}",
        ]
        for period in series.iterfind("Period"):
            for cells in _points(period, _text(series, "curveType") or "A01"):
                yield Row(next(numbers), [*cells, *labels, _text(period, "resolution")])


def lacks_an_end(text: str) -> bool:
    """Whether a Period of a document that was read has no price at its start, or at its end."""
    for series in _parse(text).iterfind("TimeSeries"):
        for period in series.iterfind("Period"):
            rows = _points(period, _text(series, "curveType") or "A01")
            span = [datetime.fromisoformat(_text(period, f"timeInterval/{edge}")).isoformat() for edge in _EDGES]
            if not rows or [rows[0][0], rows[-1][1]] != span:
                return True
    return False


def _text(element: Element, path: str) -> str:
    return tidy(element.findtext(path) or "")


def _parse(text: str) -> Element:
    """The tree, with no namespaces."""
    if re.match(r"(?i)<(!doctype )?html", text):
        raise UnclearError("this is a web page, not data. Check the address that it came from.")
    depth, opened = 0, 0
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            opened += event == "start"
            if depth > _DEEPEST or opened > _MOST_ELEMENTS:
                limits = f"{_DEEPEST} levels of nesting and {_MOST_ELEMENTS:,} elements"
                raise UnclearError(f"its XML is past the limits of {limits}. Use fewer days.")
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise UnclearError("its XML declares a DTD or entities, which are not read. Check its source.") from None
    except (ParseError, ValueError) as error:
        raise UnclearError(f"this is not whole XML ({error}). Download it again.") from None
    root: Element = element  # the last to end
    return root


def _points(period: Element, curve: str) -> list[list[str]]:
    """Start, end and price. In curve A01 a point lasts one step, and in A03 until the next point."""
    resolution = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", _text(period, "resolution"))
    if curve not in ("A01", "A03") or not resolution:
        found = f'curve "{curve[:20]}" at "{_text(period, "resolution")[:20]}"'
        raise UnclearError(f"{found} is not read. Ask for curve A01 or A03, in minutes or hours.")
    step = timedelta(minutes=int(resolution[1]) * (60 if resolution[2] == "H" else 1))
    try:
        start, end = (datetime.fromisoformat(_text(period, f"timeInterval/{edge}")) for edge in _EDGES)
        points = sorted((int(_text(p, "position")), _text(p, "price.amount")) for p in period.iterfind("Point"))
        prices = [as_text(float(price)) for _, price in points]
        beyond = (end - start) // step + 1
    except (ValueError, TypeError):
        raise UnclearError("a Period has a time, position or price that cannot be read. Download it again.") from None
    positions = [position for position, _ in points]
    if len(set(positions)) < len(positions) or not all(1 <= position < beyond for position in positions):
        raise UnclearError(f"the Period from {start} has a position twice, or past its end. Download it again.")

    def edge(position: int) -> str:
        return (start + (position - 1) * step).isoformat()

    rows = []
    for position, following, price in zip(positions, [*positions[1:], beyond], prices, strict=False):
        rows.append([edge(position), edge(following if curve == "A03" else position + 1), price])
    return rows
