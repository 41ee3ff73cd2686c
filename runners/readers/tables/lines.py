"""The lines of a text, decoded a page at a time, so that a large file is never in memory."""

import io
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, overload

import numpy as np

PAGE_BYTES = 65_536
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f")
_STARTS_NUMBER = np.isin(np.arange(256), list(b"0123456789+-."))


def normalized(text: str) -> str:
    """Replace typographic minus signs, spaces and full-width digits by the ordinary ones."""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


class Lines(Sequence[str]):
    """The lines of a file or of bytes, in UTF-8 or a code page, with any line ends."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        self._offsets = [0]
        self._firsts = [0]  # the index of each page's first line
        self._numeric: list[bool] = []
        self._held: tuple[int, list[str]] = (-1, [])
        with self._open() as file:
            for data in _pages(file):
                count, numeric = _survey(data)
                self._offsets.append(self._offsets[-1] + len(data))
                self._firsts.append(self._firsts[-1] + count)
                self._numeric.append(numeric)

    def __len__(self) -> int:
        return self._firsts[-1]

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        wanted = range(len(self))[at]
        if isinstance(wanted, int):
            page = bisect_right(self._firsts, wanted) - 1
            return self._page(page)[wanted - self._firsts[page]]
        if wanted.step != 1 or not wanted:
            return [self[index] for index in wanted]
        lines: list[str] = []
        for page in range(bisect_right(self._firsts, wanted[0]) - 1, bisect_right(self._firsts, wanted[-1])):
            first = self._firsts[page]
            lines += self._page(page)[max(0, wanted.start - first) : wanted.stop - first]
        return lines

    def __iter__(self) -> Iterator[str]:
        for page in range(len(self._numeric)):
            yield from self._page(page)

    def doubtful(self) -> Iterator[tuple[int, str]]:
        """Yield lines with their indices, passing over the pages on which every line starts a number."""
        for page, numeric in enumerate(self._numeric):
            if not numeric:
                yield from enumerate(self._page(page), self._firsts[page])

    def _open(self) -> BinaryIO:
        return io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source.open("rb")

    def _page(self, page: int) -> list[str]:
        if self._held[0] != page:
            with self._open() as file:
                file.seek(self._offsets[page])
                lines = _decoded(file.read(self._offsets[page + 1] - self._offsets[page]))
            if len(lines) != self._firsts[page + 1] - self._firsts[page]:
                raise ValueError("the file changed while it was read; read it again")
            self._held = (page, lines)
        return self._held[1]


def _pages(file: BinaryIO) -> Iterator[bytes]:
    """Yield the file in pieces that end with a line."""
    parts: list[bytes] = []
    while block := file.read(PAGE_BYTES):
        # A carriage return near the block's end may have its line feed in the next block.
        end = block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1
        if end:
            yield b"".join([*parts, block[:end]])
            parts = []
        parts.append(block[end:])
    if rest := b"".join(parts):
        yield rest


def _survey(data: bytes) -> tuple[int, bool]:
    """Return how many lines a page has, and whether each surely starts with a number."""
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    lone_return = b"\r" in data and np.count_nonzero(codes == ord("\r")) != np.count_nonzero(
        codes[ends - 1] == ord("\r")
    )
    if lone_return or not data.endswith(b"\n"):
        return len(_decoded(data)), False
    starts = np.append(0, ends[:-1] + 1)
    for _ in range(24):  # the widest padding or run of empty cells that is looked through
        starts = starts[~_STARTS_NUMBER[codes[starts]]]
        if not len(starts):
            return len(ends), True
        first = codes[starts]
        if not np.all((first == ord(" ")) | (first == ord("\t")) | (first == ord('"')) | (first == ord(","))):
            break
        starts += 1
    return len(ends), False


def _decoded(data: bytes) -> list[str]:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess can only garble a label.
        text = data.decode("cp1252", errors="replace")
    text = (
        text.rstrip("\x00\x1a").replace("\0\n", "\n").replace("\0\r", "\r")
        if "\0" in text
        else text.rstrip("\x1a")
    )
    if "\r" not in text:
        lines = text.split("\n")
    elif "\r" in "".join(lines := text.split("\r\n")) or text.count("\n") >= len(lines):
        lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if not lines[-1]:
        lines.pop()
    return lines if text.isascii() else [line if line.isascii() else normalized(line) for line in lines]
