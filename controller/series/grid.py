"""Tell a file's format from its content, and stream its rows."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from controller.series.across import FEWEST_HOURS
from controller.series.entsoe import entsoe_rows
from controller.series.json_rows import json_rows
from controller.series.layout import Layout, UnclearError, listed
from controller.series.rows import MOST_ROWS, SAMPLE_ROWS, Grid, Row, as_text, tidy
from controller.series.stamps import looks_like_time
from controller.text.files import decode, is_unicode, text_lines

_UNPACKED_MB = 400
_DOCUMENT_MB = 20  # JSON and XML are parsed whole. A year of quarter hours is about 5 MB
_COVER_ROWS = 100
_GIVES_ZONE = re.compile(r"(?i)(time ?zone|zeitzone|(all )?(times|time ?stamps) (are|in))\b.*\w")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5")


def read_grid(name: Path | str, data: bytes, layout: Layout) -> Grid:
    if data.startswith(b"PK"):
        return Grid(_worksheet(data, layout.sheet))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnclearError("this is an old or locked Excel file. Save it as .xlsx or CSV, with no password.")
    if data.startswith((b"\x1f\x8b", b"%PDF")):
        raise UnclearError("this is a compressed file or a PDF. Unpack it, or export the data as CSV.")
    unicode = is_unicode(data)
    code_page = None if unicode else _code_page(data, layout)
    lines = text_lines(name, data, code_page)
    head = list(islice(lines, SAMPLE_ROWS))

    opening = "".join(line[:200] for line in head).lstrip()
    if re.match(r'<[?!\w]|\{\s*["}]|\[\s*[\[\]{"\d]', opening) and not re.match(r"<\w+>[,;\t]", opening):
        if len(data) > _DOCUMENT_MB * 1_000_000:
            raise UnclearError(f"it is past the limit of {_DOCUMENT_MB} MB for JSON and XML. Use fewer days, or CSV.")
        text = decode(name, data).strip()
        return Grid(entsoe_rows(text) if opening[0] == "<" else json_rows(text, layout.sheet))

    if data.count(b"\n") > MOST_ROWS + SAMPLE_ROWS:
        raise UnclearError(f"it is past the limit of {MOST_ROWS:,} rows. Export fewer days or longer steps.")
    # On a tie the comma loses to those before it, since it may be a decimal mark.
    sample = [line[:5000] for line in head]
    separator = max(";\t,| ", key=lambda mark: _score(sample, mark))
    return Grid(_split(chain(head, lines), separator), separator, garbled=not unicode and not code_page)


def _code_page(data: bytes, layout: Layout) -> str | None:
    """A name in the settings proves a code page, if the file holds it in that one."""
    for name in (layout.column, *layout.where, layout.time_column):
        for page in _CODE_PAGES if name and not name.isascii() else ():
            encoded = (name or "").encode(page, "ignore")
            if encoded.decode(page) == name and encoded in data[:100_000]:
                return page
    return None


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for line, content in enumerate(lines, 1):
            yield Row(line, [tidy(cell) for cell in re.split(r" {2,}| (?=[-+]?[\d.,]+$)", content.strip())])
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, list(map(tidy, cells)))
    except csv.Error as error:
        problem = f"this is not a table ({error}). Look for a quotation mark that is not closed."
        raise UnclearError(problem, line=reader.line_num) from None


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """Where the hours run across the columns, no row need hold a time."""
    try:
        rows = list(_split(lines, separator))
    except UnclearError:
        return 0, 0
    return _timed_rows(rows), sum(len(row.cells) >= FEWEST_HOURS for row in rows)


def _timed_rows(rows: Iterable[Row]) -> int:
    return sum(len(row.cells) > 1 and any(map(looks_like_time, row.cells[:12])) for row in islice(rows, SAMPLE_ROWS))


def _worksheet(data: bytes, name: str | None) -> Iterator[Row]:
    import openpyxl  # slow to load, and most files are CSV

    def rows(title: str) -> Iterator[Row]:
        sheet = book[title]
        sheet.reset_dimensions()  # some exporters state a wrong size
        for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            yield Row(line, list(map(as_text, cells)))

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > _UNPACKED_MB * 1_000_000:
            raise UnclearError(f"it unpacks past the limit of {_UNPACKED_MB} MB. Save only the sheet needed.")
        if not any(part.filename.startswith("xl/") for part in parts):
            raise UnclearError("this is an archive, or a workbook that is not .xlsx. Unpack it, or save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            titles = [sheet.title for sheet in book.worksheets]
            if name:
                fitting = [title for title in titles if title.casefold() == name.casefold()]
            else:
                fitting = [title for title in titles if _timed_rows(rows(title)) > 1] or titles[:1]
        if len(fitting) != 1:
            raise UnclearError("which sheet?", f"sheet to one of {listed(fitting or titles)}")
        for title in titles:  # a cover sheet may give the zone for the others
            cover = [] if title in fitting else list(islice(rows(title), _COVER_ROWS))
            for text in (" ".join(filter(None, row.cells)) for row in cover if len(cover) < _COVER_ROWS):
                if _GIVES_ZONE.match(text):
                    yield Row(0, [text])
        yield from rows(fitting[0])
    except (UnclearError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise UnclearError(f"this is not a whole .xlsx workbook ({error}). Save it again, or as CSV.") from None
