"""Finding the block of numbers in a text file, and reading it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .cells import is_missing, is_value, split, to_number
from .dialect import find_marks, find_separator

MAX_PREAMBLE_LINES = 10_000
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 100_000
_CHUNK_CHARACTERS = 500_000
_STARTS = frozenset("0123456789+-")
_NOT_DATA = re.compile(r'[\s,;|"]*(?:$|#(?![A-Z/0]+[!?]|N/A)|%|//)')


@dataclass(frozen=True)
class Table:
    """The lines of data in a file, and how they are written."""

    preamble: list[str]
    lines: list[str]
    line_numbers: Sequence[int]
    separator: str | None
    marks: dict[int, str]
    """The decimal mark of each column that holds numbers, by the column's index."""
    width: int
    """No line may have a number beyond this many cells."""

    @property
    def columns(self) -> list[int]:
        return list(self.marks)

    def cells(self, row: int) -> list[str]:
        return split(self.lines[row], self.separator)

    def read(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """Return the columns' values, one row a line, with NaN for missing ones."""
        step = max(1, _CHUNK_CHARACTERS // len(self.lines[-1]))
        rows = range(len(self.lines))
        return np.concatenate([self._read_chunk(rows[at : at + step], columns) for at in rows[::step]])

    def _read_chunk(self, rows: range, columns: Sequence[int]) -> NDArray[np.float64]:
        """Let NumPy read regular lines; go cell by cell only where it cannot."""
        lines = self.lines[rows.start : rows.stop]
        marks = {self.marks[index] for index in columns}
        separator = self.separator
        widths = {line.count(separator) if separator else len(line.split()) for line in lines}
        if marks == {","} and separator != ",":
            # A point can only group thousands here, and NumPy must not take it for the decimal mark.
            lines = "\n".join(lines).replace(".", "?").replace(",", ".").split("\n")
        elif marks != {"."}:
            widths.clear()
        if len(widths) == 1:
            self._read_row(rows[-1], columns)
            with suppress(ValueError):
                values = np.loadtxt(
                    lines, delimiter=separator, usecols=columns, quotechar='"', comments=None, ndmin=2
                )
                if len(values) == len(rows):
                    return values
        return np.array([self._read_row(row, columns) for row in rows])

    def _read_row(self, row: int, columns: Sequence[int]) -> list[float]:
        cells = self.cells(row)
        needed = next(reversed(self.marks)) + 1
        try:
            # Between spaces an empty cell leaves no trace, and shifts the cells after it.
            short = len(cells) < needed and (self.separator is None or len(cells) <= max(columns))
            values = [to_number(cells[index], self.marks[index]) for index in columns if index < len(cells)]
            if short or any(map(is_value, cells[self.width :])):
                raise ValueError(f"it has {len(cells)} cells where the others have {needed}")
        except ValueError as error:
            raise ValueError(f"line {self.line_numbers[row]}: {error}; correct the line") from None
        return values


def find_table(lines: list[str], decimal: str | None, line_numbers: Sequence[int] | None = None) -> Table:
    """Separate the data from the preamble above, the footer below, and blank and comment lines."""
    line_numbers = line_numbers or range(1, len(lines) + 1)
    kept = [at for at, line in enumerate(lines) if line[:1] in _STARTS or not _NOT_DATA.match(line)]
    longest = max((len(lines[at]) for at in kept[-50:]), default=1)
    count = max(8, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // longest))
    sample = [lines[at] for at in kept[:: max(1, len(kept) // count)]]
    separator = find_separator(sample, _heading(lines), decimal)
    columns = _numeric_columns([split(line, separator) for line in sample])

    first = _first_row((split(lines[at], separator) for at in kept[:MAX_PREAMBLE_LINES]), columns, separator)
    last = len(kept) - 1
    while _is_footer(split(lines[kept[last]], separator), columns) and last > first:
        last -= 1
    body = kept[first : last + 1]
    preamble = [line for line in lines[: body[0]] if line.strip(' \t,;|"')]
    rows = [split(lines[at], separator) for at in body[:: max(1, len(body) // count)]]
    return Table(
        preamble,
        [lines[at] for at in body],
        [line_numbers[at] for at in body],
        separator,
        find_marks(rows, columns, separator, decimal),
        max([columns[-1] + 1] + [len(split(line, separator)) for line in preamble[-2:] if separator]),
    )


def _heading(lines: list[str]) -> str:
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
