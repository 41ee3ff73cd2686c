"""The channels of a height-map file, as the file states them."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tables.cells import is_number, lone_number, split
from ..tables.table import Table, find_table
from ..tables.text import read_lines
from ..tables.units import NUMBER, metres

_ENTRY = re.compile(r'[\s"]*(#?)\s*([^:=]+?)\s*[:=][\s,;"]*(.*?)[\s,;"]*')
_QUANTITY = re.compile(rf'({NUMBER})[\s,;"]*([^\d\s]*)')
_KEYS = {"channel": "name", "width": "x", "height": "y", "value units": "unit", "value unit": "unit"}


@dataclass(frozen=True, eq=False)
class Channel:
    """A matrix, with whatever its file says of its name, its field in metres and its values' unit."""

    values: NDArray[Any]
    name: str = ""
    size: tuple[float, float] | None = None
    unit: str = ""


def read_channels(path: Path, decimal: str | None) -> list[Channel]:
    """Return the file's channels, telling its format by its first bytes."""
    start = b""
    if path.is_file():  # a pipe can be read only once, as text
        with path.open("rb") as file:
            start = file.read(32)
    if start.startswith(b"Gwyddion Simple Field"):
        return [_read_gsf(path)]
    if start.startswith(b"GWYP"):
        return _read_gwy(path)
    if start.startswith(b"\x93NUMPY"):
        with _damaged(".npy file of numbers"):
            # Mapping the file checks its stated shape against its size before anything is allocated.
            return [Channel(np.array(np.load(path, allow_pickle=False, mmap_mode="r")))]
    return _read_text(read_lines(path), decimal)


@contextmanager
def _damaged(kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a bad file into one line."""
    try:
        yield
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        EOFError,
        MemoryError,
        OverflowError,
        RuntimeError,
        struct.error,
    ) as error:
        raise ValueError(f"it is not a complete, valid {kind} ({str(error)[:80]!r}); save it again") from None


def _field(x: float | None, y: float | None, unit: str) -> tuple[float, float] | None:
    scale = metres(unit)
    return (x * scale, y * scale) if x and y and scale else None


def _read_gsf(path: Path) -> Channel:
    import gsffile

    with _damaged(".gsf file"):
        values, header = gsffile.read_gsf(path)
    size = _field(header.get("XReal"), header.get("YReal"), header.get("XYUnits", ""))
    if "UntiltFill" in header:
        with _damaged(".gsf file"):
            values = np.where(values == np.float32(header["UntiltFill"]), np.nan, values)
    return Channel(values, header.get("Title", ""), size, header.get("ZUnits", ""))


def _read_gwy(path: Path) -> list[Channel]:
    import gwyfile

    channels = []
    with _damaged(".gwy file"):
        container = gwyfile.load(str(path))
        keys = [key for key in container if re.fullmatch(r"/\d+/data", key)]
        for key in sorted(keys, key=lambda key: int(key.split("/")[1])):
            field = container[key]
            xy, z = (_text(field.get(name, {}).get("unitstr", "")) for name in ("si_unit_xy", "si_unit_z"))
            size = _field(field.xreal, field.yreal, xy)
            channels.append(Channel(field.data, _text(container.get(f"{key}/title", "")), size, z))
    if not channels:
        raise ValueError("the .gwy file holds no image")
    return channels


def _text(value: str | int) -> str:
    """Undo gwyfile's habit of saving a one-letter string as a character code."""
    return chr(value) if isinstance(value, int) else value


def _read_text(lines: list[str], decimal: str | None) -> list[Channel]:
    """Read a matrix, or several that follow one another, each under its own header."""
    starts, in_data = [0], False
    for at, line in enumerate(lines):
        if line.lstrip(' "').startswith("#"):
            block = [it for it in lines[at : at + 3] if it.lstrip(' "').startswith("#")]
            if in_data and len(block) == 3 and any(_QUANTITY.search(it) for it in block):
                starts.append(at)
                in_data = False
        elif is_number(re.split(r"[\s,;|]", line[:50].strip(' "'))[0].strip('"')):
            in_data = True
    return [_read_matrix(lines[a:b], a, decimal) for a, b in pairwise([*starts, len(lines)])]


def _read_matrix(lines: list[str], offset: int, decimal: str | None) -> Channel:
    table = find_table(lines, decimal, range(offset + 1, offset + len(lines) + 1))
    # A title is no reason to let a row run past the matrix.
    table = replace(table, width=table.columns[-1] + 1)
    _refuse_damaged_edge(table, lines, offset)
    values = table.read(table.columns)
    if len(table.columns) <= table.columns[-1] - table.columns[0]:
        missing = next(a + 2 for a, b in pairwise(table.columns) if b > a + 1)
        raise ValueError(f"column {missing} of the matrix holds no numbers; fill it in or delete it")
    header = _header(table.preamble)
    x, y = (_length(header.get(side, "")) for side in "xy")
    size = (x, y) if x and y else None
    return Channel(_without_numbering(values), header.get("name", ""), size, header.get("unit", ""))


def _refuse_damaged_edge(table: Table, lines: list[str], offset: int) -> None:
    """A first or last row that starts with a bad cell must not pass for a title or a footer."""
    for at in (table.line_numbers[0] - offset - 2, table.line_numbers[-1] - offset):
        cells = split(lines[at], table.separator)[table.columns[0] :] if 0 <= at < len(lines) else []
        like_numbers = all(is_number(cell) or re.match(r"-?\d+[.,]\d+[eE]", cell) for cell in cells[1:3])
        if len(cells) > 2 and not cells[0].startswith("#") and like_numbers:
            raise ValueError(f"line {offset + at + 1}: {cells[0][:40]!r} is not a number; correct the line")


def _header(preamble: list[str]) -> dict[str, str]:
    """Return the header's name, x, y and unit: by English key, or else by Gwyddion's fixed order."""
    entries = [match for match in map(_ENTRY.fullmatch, preamble) if match]
    header = {_KEYS[entry[2].lower()]: entry[3] for entry in entries if entry[2].lower() in _KEYS}
    texts = [entry[3] for entry in entries if entry[1]]
    if "x" not in header and "y" not in header:
        for at in range(1, len(texts) - 2):
            if _length(texts[at]) and _length(texts[at + 1]):
                return dict(zip(("name", "x", "y", "unit"), texts[at - 1 : at + 3], strict=True))
    return header


def _length(text: str) -> float | None:
    match = _QUANTITY.fullmatch(text)
    if match and is_number(match[1]) and (scale := metres(match[2])):
        return float(f"{lone_number(match[1]) * scale:.15g}")
    return None


def _without_numbering(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Drop the row and column numbers of a matrix whose corner is empty, as a data frame saves it."""

    def counts(line: NDArray[np.float64]) -> bool:
        return len(line) > 1 and line[0] in (0, 1) and bool(np.all(np.diff(line) == 1))

    if np.isnan(values[0, 0]) and counts(values[0, 1:]) and counts(values[1:, 0]):
        return values[1:, 1:]
    if len(values) > 2 and counts(values[0]) and np.any(values[1:] % 1 > 0):
        return values[1:]
    if values.shape[1] > 2 and counts(values[:, 0]) and np.any(values[:, 1:] % 1 > 0):
        return values[:, 1:]
    return values
