"""Numbers as people write them: 1 200, 0,2, 1.022,27, 1'200.5."""

import math
import re

_SPACING = str.maketrans("\u2212\u2013", "--", " \u00a0\u202f\u2009'\u2019")
_GROUPED = {
    decimal: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{group}\d\d)*(\{group}\d{{3}})+)(\{decimal}\d*)?([eE][-+]?\d+)?")
    for decimal, group in (".,", ",.")
}
_BAD_SPACING = re.compile(r"\d\s+(?!\d{3}(?!\d))\d")


def parse(text: str, decimal: str) -> float | None:
    """The value with this decimal mark, or None if the text cannot be read that way."""
    bare = text.translate(_SPACING)
    if not _GROUPED[decimal].fullmatch(bare) or (bare != text and _BAD_SPACING.search(text)):
        return None
    try:
        value = float(bare.replace("," if decimal == "." else ".", "").replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
