"""From a file's bytes to lines of text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_BYTES = 500_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Refuse an empty or oversized file, and put the file's name on every refusal inside the block."""
    try:
        if path.is_dir():
            raise ValueError("it is a folder; give a file name")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB; export a part of it")
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_lines(path: Path) -> list[str]:
    """Return the lines of a text file in any usual encoding and with any line ends."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:  # a pipe has no size to check beforehand
        raise ValueError(f"the input is over the limit of {MAX_BYTES // 10**6} MB; export a part of it")
    text = _decode(data).rstrip("\x00\x1a")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook or an archive; save the sheet as CSV")
    if _CONTROL.search(text, 0, 65536):
        raise ValueError("this is a binary file of an unknown format; export it as text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    if not text.isascii():
        lines = [line if line.isascii() else plain(line) for line in lines]
    if not any(map(str.strip, lines)):
        raise ValueError("the file is empty")
    return lines


def plain(text: str) -> str:
    """Replace typographic minus signs, spaces and full-width digits by the ordinary ones."""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:2000].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess can only garble a label.
        return data.decode("cp1252", errors="replace")
