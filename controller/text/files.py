"""Read a file within a limit, in whichever encoding it was saved; and never overwrite one silently."""

import codecs
import stat
from datetime import UTC, datetime
from pathlib import Path

from controller.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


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


def decode(path: Path, data: bytes) -> str:
    """With plain newlines. What is not Unicode is taken as Windows-1252, which agrees with its kin on all numbers."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # byte by byte, so that one pasted character does not garble the rest
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace").translate(_WINDOWS)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is not text (a zero byte). Mend it, or save it as text in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def make_room(paths: list[Path], force: bool) -> None:
    """Refuse to replace these files, or with `force` keep them under other names."""
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path}: it exists already. To replace it, add --force; a copy is kept.")
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            path.rename(path.with_name(f"{path.name}.{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.old"))
