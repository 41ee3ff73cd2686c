"""Finding a table's separator and decimal marks."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .cells import is_clock, is_missing, is_number, is_value, proven_mark, split

_ONE_COMMA = re.compile(r"[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?")
_NOT_TWO_INTEGERS = re.compile(r"^-0,|,0\d|[eE]")


def find_separator(sample: Sequence[str], heading: str, decimal: str | None) -> str | None:
    """Return the separator of the sampled lines, or None for spaces.

    `heading` is the line above the first one that starts with a digit.
    """
    sample = [line[:400].strip(" ") for line in sample]
    numeric = [line for line in sample if re.search(r"\d", line) and not re.search(r"[^\W\deE]{2}", line)]
    sample = numeric if len(numeric) > 1 else sample
    if sample and all(_ONE_COMMA.fullmatch(line.strip()) for line in sample):
        return "," if _is_two_columns([line.strip() for line in sample], heading, decimal) else "\t"
    # On a tie the earlier wins, so the comma of 1,5;2,5 is not taken for a separator.
    return max(("\t", ";", "|", ",", None), key=lambda separator: _score(sample, separator))


def _score(sample: Sequence[str], separator: str | None) -> float:
    """Rate a separator by the share of the cells that it turns into values."""
    score = 0.0
    for line in sample:
        cells = split(line, separator)
        filled = [cell for cell in cells[: -1 if len(line) > 390 else None] if not is_missing(cell)]
        # Only a real separator may leave spaces inside numbers, and only spaces may leave 1.5,200 whole.
        if filled and (separator is None or len(cells) > 1):
            values = sum(is_value(cell) and not (separator is None and _is_joined(cell)) for cell in filled)
            share = values / len(filled)
            score += (share > 0) * (1.01 if separator in ("\t", ";", "|") else share)
    return score


def _is_joined(cell: str) -> bool:
    return cell.startswith(",") or cell.endswith(",")


def _is_two_columns(sample: list[str], heading: str, decimal: str | None) -> bool:
    """Tell whether lines such as 12,5 hold two whole numbers or one with a decimal comma."""
    if not any("," in line for line in sample):
        return False
    if decimal:
        return decimal == "."
    names = split(heading, ",")
    if len(names) == 2 and not heading.startswith("#") and ", " not in heading:
        return True
    # A log's first and last lines may be cut anywhere, so they prove nothing.
    inner = sample[1:-1] if len(sample) > 5 else sample
    pairs = [line for line in inner if "," in line] or [line for line in sample if "," in line]
    if any(map(_NOT_TWO_INTEGERS.search, pairs)):
        return False
    first = [int(line.partition(",")[0]) for line in pairs]
    if len(first) > 3 and len(pairs) > 0.9 * len(inner) and all(a < b for a, b in pairwise(first)):
        return True
    if len(inner) - len(pairs) > 0.02 * len(inner):  # whole numbers, written without decimals
        return False
    raise ValueError(
        f"{pairs[0]!r} may be one number or two; give `decimal` as ',' for one or as '.' for two"
    )


def find_marks(
    rows: Sequence[Sequence[str]], columns: Sequence[int], separator: str | None, decimal: str | None
) -> dict[int, str]:
    """Return each column's decimal mark: the one given, else its own, else that of the other columns."""
    if decimal:
        return dict.fromkeys(columns, decimal)
    cells = {index: [row[index] for row in rows if index < len(row)] for index in columns}
    marks = {index: proven_mark(column) for index, column in cells.items()}
    proven = [mark for mark in marks.values() if mark]
    usual = max(".,", key=proven.count) if proven else _unproven_mark(list(cells.values()), separator)
    return {index: mark or usual for index, mark in marks.items()}


def _unproven_mark(columns: list[list[str]], separator: str | None) -> str:
    commas = [cell for column in columns for cell in column if "," in cell and not is_clock(cell)]
    doubtful = next(filter(is_number, commas), None)
    if doubtful is None:
        return "."
    if separator == ";":
        return ","
    raise ValueError(
        f"the comma in {doubtful!r} may mark decimals or thousands; give `decimal` as ',' or '.'"
    )
