"""Read a file within a limit, in whichever encoding it was saved; and never overwrite one silently."""

import codecs
import io
import re
import stat
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from controller.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1250", "cp1252", "cp1254", "cp1257")
_BEFORE_COMMENT = re.compile(r"""(?:[^#"']++|"(?:[^"\\]++|\\.)*+"?|'[^']*+'?)*+""")
# In Windows-1252: the square or cube of m or ft, and a currency that is only the sign of the euro or the pound.
_UNIT_SIGN = re.compile(r"(?<![A-Za-z])(m|ft)[\udcb2\udcb3](?![A-Za-z])|[\"'][\udc80\udca3](?=[\"'/])")


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is not an ordinary file. Give the path of one.")
        if status.st_size > limit_mb * 1_000_000:
            raise InputError(
                f"{path}: it is past the limit of {limit_mb} MB. Check that it is the right file, or cut it."
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({reason}). Check the path and its permissions.") from None


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that one pasted character does not garble the rest."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as_windows", _as_windows)


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def is_unicode(data: bytes) -> bool:
    """Judged by its beginning, where the names are."""
    try:
        codecs.getincrementaldecoder(_encoding(data))().decode(data[:1_000_000])
    except UnicodeError:
        return False
    return True


def text_lines(path: Path | str, data: bytes, code_page: str | None = None) -> Iterator[str]:
    """With plain newlines. What is not Unicode is taken as Windows-1252, which agrees with its kin on all numbers."""
    encoding = code_page or _encoding(data)
    if not encoding.startswith(("utf-16", "utf-32")):
        data = data.replace(b"\r\r\n", b"\n")
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, "as_windows" if encoding == "utf-8" else "replace")
    for number, line in enumerate(stream, 1):
        if not line.endswith("\n"):
            line = line.rstrip("\0\x1a")
        if "\0" in line:
            problem = "this is not text (a zero byte). Mend it, or save it as text in UTF-8."
            raise InputError(f"{path}, line {number}: {problem}")
        yield line.replace("\ufeff", "")


def decode(path: Path | str, data: bytes) -> str:
    return "".join(text_lines(path, data))


def decode_settings(path: Path, data: bytes) -> str:
    """The same, for a file whose names matter. Outside comments, a letter that would be a guess is refused."""
    if _encoding(data) == "utf-8":
        for number, line in enumerate(data.splitlines(), 1):
            setting = _BEFORE_COMMENT.match(line.decode(errors="surrogateescape"))
            if setting and _is_a_guess(_UNIT_SIGN.sub("", setting[0])):
                seen = line.decode(errors="as_windows").strip()[:80]
                problem = f"it is in a legacy code page, so its letters are a guess: {seen}"
                raise InputError(f"{path}, line {number}: {problem}. Open it in an editor, and save it in UTF-8.")
    return decode(path, data)


def _is_a_guess(text: str) -> bool:
    """The Latin code pages agree on a few signs, such as ü and é. Other scripts show by words with no plain letter."""
    for word in re.findall("[A-Za-z\udc80-\udcff]+", text):
        stray = bytes(ord(letter) - 0xDC00 for letter in word if letter >= "\udc80")
        readings = {stray.decode(page, "replace") for page in _LATIN_PAGES}
        if len(readings) > 1 or "\ufffd" in min(readings) or sum(map(str.isalpha, min(readings))) > len(word) / 2:
            return True
    return False


def make_room(paths: list[Path], force: bool) -> None:
    """Refuse to replace these files, or with `force` keep them under other names."""
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path}: it exists already. To replace it, add --force; a copy is kept.")
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            path.rename(path.with_name(f"{path.name}.{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.old"))
