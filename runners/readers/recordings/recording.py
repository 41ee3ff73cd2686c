"""Reading one channel of an oscilloscope's, a logger's or a spreadsheet's text file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....blocks.base.checks import one_of, positive
from ....diagrams.files import PathLike
from ..tables.cells import is_clock, is_number, is_value, split
from ..tables.dialect import find_separator
from ..tables.labels import Label, find_labels, find_stated_rate
from ..tables.table import Table, find_table
from ..tables.text import plain, read_lines, reading
from .timing import rate_of_axis, rate_without_axis

_STRAY_WORD = re.compile(r"[^\d\s#:=]+ ?-?\d+[.,]\d+(e[+-]?\d+)?|-?\d+[.,]\d+ ?\D.*", re.IGNORECASE)
_OVERLOAD = 9e37  # instruments write 9.9e37 for a sample out of range


@dataclass(frozen=True, eq=False)
class Recording:
    """One uniformly sampled signal.

    Attributes:
        values: The samples, in the file's own unit.
        sample_rate: Samples a second, in Hz.
        name: The column's name, or the file's if it has none.
        unit: The unit as the file spells it; empty if it states none.
    """

    values: NDArray[np.float64]
    sample_rate: float
    name: str = ""
    unit: str = ""


def read_recording(
    path: PathLike,
    *,
    column: str | int | None = None,
    sample_rate: float | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read one signal from a text file, finding its layout, encoding and number format.

    Args:
        path: The file.
        column: The signal's name, or its place in the file counted from 1. Needed if there are several.
        sample_rate: In Hz. Needed if the file has no times and states no rate; else it must agree.
        decimal: `"."` or `","`. Needed only if the numbers can be read either way.

    Raises:
        ValueError: The file is unreadable, damaged or ambiguous. The message names the line or the option.
    """
    if sample_rate is not None:
        sample_rate = positive("sample_rate", sample_rate)
    if decimal is not None:
        one_of("decimal", decimal, ".,")
    path = Path(path)
    with reading(path):
        lines, line_numbers = _one_sample_a_line(read_lines(path))
        table = find_table(lines, decimal, line_numbers)
        _refuse_damaged_start(table)
        labels = find_labels(table)
        axes = _find_axes(table, labels)
        chosen = _choose_column(labels, axes, column)
        axis = _axis_of(chosen, axes)
        data, line_numbers = _read_samples(table, [chosen] if axis is None else [chosen, axis])
        stated = find_stated_rate(table)
        if axis is None:
            _refuse_blank_lines(line_numbers)
            rate = rate_without_axis(stated, sample_rate)
        else:
            times = data[:, 1]
            if is_clock(table.cells(0)[axis]):
                times = np.round(np.unwrap(times, period=86400), 9)
            rate = rate_of_axis(times, axes[axis], line_numbers, stated, sample_rate)
    label = labels[chosen]
    return Recording(data[:, 0].copy(), float(f"{rate:.10g}"), label.name or path.stem, label.unit)


def _one_sample_a_line(lines: list[str]) -> tuple[list[str], Sequence[int] | None]:
    """Turn a recording saved as one row into a column, keeping the row's line number."""
    if len(lines) > 100:
        return lines, None
    at = max(range(len(lines)), key=lambda k: len(lines[k]))
    separator = find_separator([lines[at]], "", ".")
    cells = split(lines[at].rstrip(" \t,;|"), separator)
    others = [split(line, separator) for line in lines[:at] + lines[at + 1 :] if line.strip()]
    if len(cells) < 3 or not all(map(is_number, cells[1:3])) or any(map(_could_be_data, others)):
        return lines, None
    # The tab keeps a decimal comma from being taken for a separator.
    column = [f"{cell or 'NaN'}\t" for cell in cells]
    return lines[:at] + column, [*range(1, at + 1), *[at + 1] * len(column)]


def _could_be_data(cells: list[str]) -> bool:
    return is_value(cells[0]) or sum(map(is_value, cells[:8])) > 1


def _refuse_damaged_start(table: Table) -> None:
    """A first sample with a stray word in it must not pass for the header, and hide the real one."""
    if not table.preamble:
        return
    cells = split(table.preamble[-1], table.separator or ("\t" if table.columns == [0] else None))
    if len(cells) <= table.columns[-1] or find_stated_rate(replace(table, preamble=table.preamble[-1:])):
        return
    lead, *others = (cells[index] for index in table.columns)
    # A lone heading such as "3.3 V" is a name, unless its number is written like the samples.
    like_data = _decimals(lead) == _decimals(table.cells(0)[table.columns[0]]) > 1
    suspect = len(table.preamble) > 1 or others or like_data
    if suspect and all(map(is_number, others)) and _STRAY_WORD.fullmatch(lead):
        raise ValueError(f"line {table.line_numbers[0] - 1}: {lead!r} is not a number; correct the line")


def _decimals(cell: str) -> int:
    return max(map(len, re.findall(r"[.,](\d+)", cell)), default=0)


def _find_axes(table: Table, labels: dict[int, Label]) -> dict[int, Label]:
    """Return the columns that hold times or sample numbers."""
    first = table.cells(0)
    axes = {}
    for index, label in labels.items():
        if index < len(first) and is_clock(first[index]):
            axes[index] = Label(label.heading, "time", "s")
        elif _is_named_axis(table, index, label):
            axes[index] = label
    lead = table.columns[0]
    if len(labels) > 1 and not axes and _mostly_rises(table, lead):
        axes[lead] = labels[lead]
    elif axes and lead < min(axes) and _mostly_rises(table, lead):
        axes[lead] = Label(unit="index")  # row numbers before the times
    return axes


def _is_named_axis(table: Table, index: int, label: Label) -> bool:
    if not (label.is_time or label.is_index):
        return False
    # "x", "n" and "Delay (s)" name signals too, so most names do not make an axis on their own.
    return label.name.lower() in ("time", "second") or _mostly_rises(table, index)


def _mostly_rises(table: Table, index: int) -> bool:
    values = table.read([index])[:, 0]
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises > 0 and falls <= min(2, rises / 4))


def _axis_of(chosen: int, axes: dict[int, Label]) -> int | None:
    """Return the nearest time column to the signal's left, else any time column, else an index."""
    times = [index for index, label in axes.items() if label.is_time] or list(axes)
    return max((index for index in times if index < chosen), default=times[0] if times else None)


def _choose_column(labels: dict[int, Label], axes: dict[int, Label], column: str | int | None) -> int:
    signals = {index: label for index, label in labels.items() if index not in axes}
    if not signals:
        raise ValueError("the file holds times but no signal")
    listed = [f"{k + 1} ({label.name[:30]})" if label.name else str(k + 1) for k, label in signals.items()]
    choices = ", ".join(listed[:12]) + (", ..." if len(listed) > 12 else "")
    if column is None:
        if len(signals) > 1:
            raise ValueError(f"the file has {len(signals)} signals; choose one with `column`: {choices}")
        return next(iter(signals))
    found: list[int] = []
    if isinstance(column, str):
        wanted = plain(column).strip()
        for fold in (str, lambda text: "".join(text.casefold().split())):
            found = found or [
                k for k, it in signals.items() if fold(wanted) in (fold(it.name), fold(it.heading))
            ]
    if not found and str(column).strip().isdecimal() and int(column) - 1 in signals:
        found = [int(column) - 1]
    if len(found) != 1:
        problem = "names several signals" if found else "is not a signal in the file"
        raise ValueError(f"`column` {column!r} {problem}; choose from {choices}")
    return found[0]


def _read_samples(table: Table, columns: list[int]) -> tuple[NDArray[np.float64], Sequence[int]]:
    """Return the columns and their line numbers, from the signal's first filled cell to its last."""
    data = table.read(columns)
    start, stop = 0, len(data)
    while start < stop and not table.cells(start)[columns[0]]:
        start += 1
    while start < stop and not table.cells(stop - 1)[columns[0]]:
        stop -= 1
    data, line_numbers = data[start:stop], table.line_numbers[start:stop]
    for row, at in np.argwhere(~(np.abs(data) < _OVERLOAD))[:1]:
        cell = table.cells(start + row)[columns[at]]
        raise ValueError(
            f"line {line_numbers[row]}: {repr(cell) if cell else 'an empty cell'} in column "
            f"{columns[at] + 1} is not a finite sample; fill it in, or cut the recording there"
        )
    if len(data) < 2:
        raise ValueError("the file holds fewer than two samples")
    return data, line_numbers


def _refuse_blank_lines(line_numbers: Sequence[int]) -> None:
    """With no times to check, a blank line among the values may be a lost sample."""
    steps = np.diff(line_numbers)
    if steps.min() != steps.max():
        line = line_numbers[int(np.argmax(steps))] + 1
        raise ValueError(f"line {line}: it has no value, so a sample may be missing; fill it in or delete it")
