"""Finding the block of numbers in a text file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .cells import is_missing, is_value, split
from .dialect import find_marks, find_separator
from .lines import Lines

MAX_PREAMBLE_LINES = 10_000
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 100_000
_STARTS = frozenset("0123456789+-")
_NOT_DATA = re.compile(r'[\s,;|"]*(?:$|#(?![A-Z/0]+[!?]|N/A)|%|//)')


@dataclass(frozen=True)
class Layout:
    """Where a text's data is, and how it is written.

    Attributes:
        body: The indices of the lines of data.
        separator: None stands for runs of spaces.
        marks: The decimal mark of each column that holds numbers, by the column's index.
    """

    body: Sequence[int]
    separator: str | None
    marks: dict[int, str]


def find_layout(lines: Sequence[str], decimal: str | None) -> Layout:
    """Separate the data from the preamble above, the footer below, and blank and comment lines."""
    kept = _without_comments(lines)
    longest = max((len(lines[at]) for at in kept[-50:]), default=1)
    count = max(8, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // longest))
    sample = [lines[at] for at in _spread(kept, count)]
    separator = find_separator(sample, _heading(lines), decimal)
    columns = _numeric_columns([split(line, separator) for line in sample])

    first = _first_row((split(lines[at], separator) for at in kept[:MAX_PREAMBLE_LINES]), columns, separator)
    last = len(kept) - 1
    while _is_footer(split(lines[kept[last]], separator), columns) and last > first:
        last -= 1
    body = kept[first : last + 1]
    rows = [split(lines[at], separator) for at in _spread(body, count)]
    # A range takes no memory, which counts for millions of lines.
    unbroken = body[-1] - body[0] == len(body) - 1
    indices = range(body[0], body[-1] + 1) if unbroken else body.data
    return Layout(indices, separator, find_marks(rows, columns, separator, decimal))


def _without_comments(lines: Sequence[str]) -> NDArray[np.int32]:
    kept = np.ones(len(lines), bool)
    for at, line in lines.doubtful() if isinstance(lines, Lines) else enumerate(lines):
        if line[:1] not in _STARTS and _NOT_DATA.match(line):
            kept[at] = False
    return np.arange(len(lines), dtype=np.int32)[kept]


def _spread(indices: NDArray[np.int32], count: int) -> list[int]:
    """Return about `count` of the indices. In a long file they come in runs, so that few pages are read."""
    step = max(1, len(indices) // count)
    if step < 1000:
        return indices[::step].tolist()
    return [at for start in range(0, len(indices), 4 * step) for at in indices[start : start + 400 : 100]]


def _heading(lines: Sequence[str]) -> str:
    above = ""
    for line in lines[:MAX_PREAMBLE_LINES]:
        if re.match(r"\s*[+-]?\d", line):
            break
        above = line.strip() or above
    return above


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    """Return the columns that hold values, judged where possible by the rows that have no labels."""
    rows = [row for row in rows if any(map(is_value, row))]
    if not rows:
        raise ValueError("the file holds no table of numbers")
    unlabelled = [row for row in rows if all(is_value(cell) or is_missing(cell) for cell in row)]
    if len(unlabelled) > 1 or len(rows) < 4:
        rows = unlabelled or rows
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    labelled = Counter(
        k for row in rows for k, cell in enumerate(row) if not (is_value(cell) or is_missing(cell))
    )
    filled = {k for row in rows if len(row) == width for k, cell in enumerate(row) if cell}
    columns = sorted(k for k in filled if labelled[k] <= len(rows) / 2)
    if not columns:
        raise ValueError("the file holds no table of numbers")
    return columns


def _first_row(rows: Iterable[list[str]], columns: list[int], separator: str | None) -> int:
    """Return where the data starts: lines with labels beside the numbers count if they lead into it."""
    start = None
    for at, cells in enumerate(rows):
        if not _is_data(cells, columns, separator):
            start = None
            continue
        start = at if start is None else start
        if not any(cells[: columns[0]]) or at - start > 50:
            break
    if start is None:
        raise ValueError(f"no table of numbers starts in the first {MAX_PREAMBLE_LINES:,} lines")
    return start


def _is_data(cells: list[str], columns: list[int], separator: str | None) -> bool:
    """Tell the first line of data from a preamble's, without passing over one that has a bad cell."""
    if len(cells) <= columns[-1]:
        return len(cells) > 2 and all(map(is_value, cells))
    if separator is None and not all(is_value(cell) or is_missing(cell) for cell in cells[columns[0] :][:2]):
        return False
    lead = cells[columns[0]]
    return is_value(lead) or (
        all(is_missing(cells[k]) or is_value(cells[k]) for k in columns) and _has_data(cells, columns)
    )


def _has_data(cells: list[str], columns: list[int]) -> bool:
    return any(cells[k].strip("-") for k in columns)


def _is_footer(cells: list[str], columns: list[int]) -> bool:
    """A footer, such as a row of totals, has a label or nothing where the data has its first number."""
    if len(cells) <= columns[0]:
        return True
    lead = cells[columns[0]]
    return not (is_value(lead) or is_missing(lead))
