"""What each column of a response file holds, and in which unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..tables.cells import is_number, split
from ..tables.table import Table

FREQUENCY_UNITS = {
    "hz": math.tau,
    "khz": 1e3 * math.tau,
    "mhz": 1e6 * math.tau,
    "rad/s": 1.0,
    "rpm": math.tau / 60,
}
UNITS = (*FREQUENCY_UNITS, "db", "linear", "deg", "rad", "re-im")

# The first pattern that a heading's words match gives its role.
_ROLES = {
    "coherence": r"coh\w*|koh\w*|gamma2",
    "error": r"standard error",
    "imaginary": r"im|imag\w*",
    "real": r"re|real\w*",
    "phase": r"phas\w*|fase|ph|phi|φ|arg|angle|theta|θ|deg\w*|grad|rad(?!/s)",
    "gain": r"gain|mag\w*|abs|betrag|modul\w*|ratio|db\w{0,2}|verst\w*",
    "frequency": r"fr[eé]q\w*|f|w|omega|ω|[km]?hz|rad/s|rpm",
    "amplitude": r"amp\w*|level|r|spl",
    "time": r"time|t|zeit|seconds?",
}
_SPELLINGS = {
    "rad/s": r"rad/s\w*",
    **{unit: unit for unit in ("khz", "mhz", "rpm")},
    "hz": r"hz|hertz",
    "db": r"db\w{0,2}|decibels?",
    "linear": r"lin\w*|abs\w*|ratio|\w{1,3}/\w{1,3}|[mu]?v(?:pp|rms|pk)?",
    "deg": r"deg\w*|grad",
    "rad": r"rad(?:ians?)?",
}
_UNITS_OF = {"frequency": tuple(FREQUENCY_UNITS), "gain": ("db", "linear"), "phase": ("deg", "rad")}


@dataclass(frozen=True)
class Column:
    """A column's place from zero, its heading, and what the heading says that it holds."""

    index: int
    heading: str

    @property
    def _words(self) -> str:
        text = re.sub(r"(?<=[a-z])(?=Hz|dB|Deg|Rad)(?<![k])", " ", self.heading.replace("mHz", "millihertz"))
        text = re.sub(r"\|.*\|", " abs ", text.lower()).replace("°", " deg ").replace("∠", " angle ")
        text = re.sub(r"rad[ _]?(?:/|per|[ _])[ _]?s(?:ec\w*)?\b", "rad/s", text)
        return " ".join(
            re.findall(r"[^\W_]+(?:/[^\W_]+)?", re.sub(r"/(?=\s*(?:k?hz|db|deg|rad))", " ", text))
        )

    def _says(self, pattern: str) -> bool:
        return bool(re.search(rf"(?<![\w/])(?:{pattern})\d?(?![\w/])", self._words))

    @property
    def role(self) -> str | None:
        if re.search(r"\bre\b", self._words) and self._says(_SPELLINGS["db"]):  # "dB re 1 V"
            return "gain"
        if self._says(r"[km]?hz|rad/s|rpm") and not self._says(_ROLES["gain"] + "|" + _ROLES["phase"]):
            return "frequency"
        return next((role for role, pattern in _ROLES.items() if self._says(pattern)), None)

    def unit(self, role: str) -> str | None:
        return next((unit for unit in _UNITS_OF[role] if self._says(_SPELLINGS[unit])), None)

    def __str__(self) -> str:
        return f"{self.index + 1} ({self.heading[:40]})" if self.heading else str(self.index + 1)


def find_columns(table: Table) -> list[Column]:
    """The numeric columns, headed by the last lines above the data that line up with them."""
    headings = [""] * len(table.columns)
    for line in reversed(table.preamble[-6:]):
        cells = _cells(line, table)
        if cells and any(Column(0, cell).role for cell in cells):
            headings = [f"{cell} {below}".strip() for cell, below in zip(cells, headings, strict=True)]
            # A row of units alone has its names in the row above.
            if not all(len(cell.strip("()[] ")) <= 5 for cell in cells):
                break
    return [Column(index, heading) for index, heading in zip(table.columns, headings, strict=True)]


def _cells(line: str, table: Table) -> list[str] | None:
    line = re.sub(r"^\s*(?:[#%*!]+ *(?=[^,;\t])|//)", "", line)
    cells = split(line, table.separator)
    if table.separator is None:
        ways = cells, re.split(r"\s{2,}|[\t,;]", line.strip()), re.split(r"\s+(?![(\[])", line.strip())
        cells = next((way for way in ways if len(way) == len(table.cells(0))), [])
    if len(cells) <= table.columns[-1] or any(is_number(cells[index]) for index in table.columns):
        return None
    chosen = [cells[index] for index in table.columns]
    return chosen if sum(map(bool, chosen)) > 1 else None


def choose(columns: list[Column], wanted: Sequence[int | str] | None, cartesian: bool) -> dict[str, Column]:
    """The columns to read, by role: a frequency, and a gain and a phase or a real and an imaginary part."""
    listing = ", ".join(map(str, columns[:12]))
    by_role = {role: [column for column in columns if column.role == role] for role in _ROLES}
    extras = {role: by_role[role][0] for role in ("coherence", "error") if len(by_role[role]) == 1}
    if wanted is not None:
        return {**extras, **_in_order([_named(columns, name, listing) for name in wanted], cartesian)}
    by_role["gain"] = by_role["gain"] or by_role["amplitude"]
    if len(by_role["gain"]) == 2 and len(by_role["phase"]) == 1:
        # One response may be given both in dB and as a ratio. Two channels' levels are another matter.
        first, second = by_role["gain"]
        if {first.unit("gain"), second.unit("gain")} == {"db", "linear"}:
            by_role["gain"] = [first if first.unit("gain") == "db" else second]
    for pair in (("real", "imaginary"), ("gain", "phase")):
        if by_role["frequency"] and all(len(by_role[role]) == 1 for role in pair):
            return {**extras, **{role: by_role[role][0] for role in ("frequency", *pair)}}
    rest = [column for column in columns if column not in extras.values()]
    expected = ("frequency", None), ("gain", "amplitude", "real", None), ("phase", "imaginary", None)
    if len(rest) == 3 and all(column.role in roles for column, roles in zip(rest, expected, strict=True)):
        return {**extras, **_in_order(rest, cartesian)}
    if len(rest) < 3:
        raise ValueError(f"a response needs a frequency, a gain and a phase, but the columns are {listing}")
    raise ValueError(
        f"give `columns`, those of the frequency, gain and phase, such as 1,2,3; the file has {listing}"
    )


def _named(columns: list[Column], name: int | str, listing: str) -> Column:
    text = str(name).strip().casefold()
    found = [column for column in columns if text in (str(column.index + 1), column.heading.casefold())]
    if len(found) != 1:
        raise ValueError(f"`columns` holds {name!r}, which is not one of {listing}")
    return found[0]


def _in_order(columns: list[Column], cartesian: bool) -> dict[str, Column]:
    if len(set(columns)) != len(columns) or len(columns) not in (3, 4):
        raise ValueError(
            "`columns` must name the frequency, the gain and the phase, and may add the coherence"
        )
    cartesian = cartesian or columns[1].role == "real" or columns[2].role == "imaginary"
    pair = ("real", "imaginary") if cartesian else ("gain", "phase")
    return dict(zip(("frequency", *pair, "coherence"), columns, strict=False))
