"""Reading a plant's frequency response from a text file."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....blocks.base.arrays import Array
from ....blocks.base.checks import one_of
from ....diagrams.files import PathLike
from ....diagrams.plants.measured import FILE_VERSION, MeasuredResponse
from ..tables.cells import OVERLOAD
from ..tables.table import Table, find_table
from ..tables.text import read_lines, reading
from .headings import FREQUENCY_UNITS, UNITS, Column, choose, find_columns
from .plain_cells import without_complex_cells, without_units


class NotAResponseError(ValueError):
    """The file holds signals over time."""


def read_response(
    path: PathLike,
    *,
    units: str | None = None,
    columns: Sequence[int | str] | None = None,
    decimal: str | None = None,
) -> MeasuredResponse:
    """Read a frequency response, finding its layout and units from its headings.

    Args:
        path: A text file with the frequency, and the gain and phase or the real and imaginary parts. A
            column of coherence is used if it is there.
        units: What the headings leave open, such as `"hz,db,deg"`: `hz`, `khz`, `mhz`, `rad/s` or `rpm`;
            then `db` or `linear` with `deg` or `rad`, or else `re-im`.
        columns: Those three columns, by heading or by number from 1, if the file has several responses. A
            fourth is the coherence.
        decimal: `"."` or `","`. Needed only if the numbers can be read either way.

    Raises:
        ValueError: The file is unreadable, damaged or ambiguous. The message names the line or the option.
    """
    given = [] if units is None else re.findall(r"[^\s,;]+", str(units).lower())
    for unit in given:
        one_of("units", unit, UNITS)
    if decimal is not None:
        one_of("decimal", decimal, ".,")
    path = Path(path)
    with reading(path):
        lines = list(read_lines(path))
        version = re.match(r"# untilt response, version (\d+)", lines[0])
        if version and int(version[1]) > FILE_VERSION:
            raise ValueError(f"the file is of version {version[1]}, newer than this untilt reads; upgrade it")
        lines, in_cells = without_units(without_complex_cells(lines))
        table, given = find_table(lines, decimal), given + in_cells
        found = find_columns(table)
        roles = {column.role for column in found}
        if columns is not None or "frequency" in roles or not ("time" in roles or _are_signals(found)):
            wanted = columns.split(",") if isinstance(columns, str) else columns
            chosen = choose(found, wanted, "re-im" in given)
            return _response(_read(table, chosen), chosen, given, path.name)
    raise NotAResponseError(f"{path} holds signals over time; `identify` turns those into a response")


def _are_signals(columns: list[Column]) -> bool:
    return {"u", "x"} <= {column.heading.lower().partition(" ")[0] for column in columns}


def _read(table: Table, chosen: dict[str, Column]) -> dict[str, Array]:
    """The columns by role, without the rows that lack a value."""
    data = table.read([column.index for column in chosen.values()])
    good = (np.abs(data) < OVERLOAD).all(axis=1)
    # Analysers often write no value at zero frequency, which is no news.
    lost = np.flatnonzero(~good & (data[:, list(chosen).index("frequency")] != 0))
    if len(lost):
        line = table.line_numbers[lost[0]]
        warnings.warn(f"{len(lost):,} rows lack a value and were left out, first line {line}", stacklevel=4)
    return dict(zip(chosen, data[good].T, strict=True))


def _response(
    data: dict[str, Array], chosen: dict[str, Column], given: list[str], name: str
) -> MeasuredResponse:
    units = {"frequency": _unit(chosen, "frequency", tuple(FREQUENCY_UNITS), given, None)}
    if "gain" in chosen:
        in_decibels = "db" if (data["gain"] < 0).any() and chosen["gain"].role else None
        units["gain"] = _unit(chosen, "gain", ("db", "linear"), given, in_decibels)
        units["phase"] = _unit(chosen, "phase", ("deg", "rad"), given, _wrapping_unit(data["phase"]))
    if missing := [role for role, unit in units.items() if unit is None]:
        usual = {"frequency": "hz", "gain": "db", "phase": "deg"}
        choices = {"frequency": "hz or rad/s", "gain": "db or linear", "phase": "deg or rad"}
        raise ValueError(
            f"the file does not state the unit of the {' or the '.join(missing)}; give `units`, such as "
            f"{','.join(usual[role] for role in missing)} ({'; '.join(choices[role] for role in missing)}"
            f"{'' if 'gain' not in missing or chosen['gain'].role else '; or re-im'})"
        )
    if "gain" not in chosen:
        values = data["real"] + 1j * data["imaginary"]
    elif units["gain"] == "linear" and (data["gain"] < 0).any():
        raise ValueError(
            f"column {chosen['gain']} has negative values, so it is no linear gain; check `units`"
        )
    elif units["gain"] == "db" and data["gain"].max(initial=0.0) > 1000:
        raise ValueError(f"column {chosen['gain']} passes 1,000, so it is not in dB; check `units`")
    else:
        gain = 10 ** (data["gain"] / 20) if units["gain"] == "db" else data["gain"]
        values = gain * np.exp(1j * (np.radians(data["phase"]) if units["phase"] == "deg" else data["phase"]))
    coherence = data.get("coherence")
    if coherence is not None and "%" in chosen["coherence"].heading:
        coherence = coherence / 100
    omega = data["frequency"] * FREQUENCY_UNITS[str(units["frequency"])]
    kept = omega >= 0  # a two-sided spectrum repeats itself
    extras = [None if column is None else column[kept] for column in (coherence, data.get("error"))]
    return MeasuredResponse(omega[kept], values[kept], extras[0], extras[1], name)


def _unit(
    chosen: dict[str, Column], role: str, choices: tuple[str, ...], given: list[str], evident: str | None
) -> str | None:
    """The unit that the heading states, else the one given, else the one that the numbers prove."""
    stated, asked = chosen[role].unit(role), [unit for unit in given if unit in choices]
    if len(set(asked)) > 1:
        raise ValueError(f"`units` gives both {asked[0]} and {asked[1]}; keep one")
    if stated and asked and stated != asked[0]:
        raise ValueError(f"`units` says {asked[0]}, but column {chosen[role]} says {stated}; leave it out")
    return stated or next(iter(asked), evident)


def _wrapping_unit(phase: Array) -> str | None:
    """A phase that spans one turn and jumps by most of it shows its unit."""
    if len(phase) < 2:
        return None
    span, jump = np.ptp(phase), np.abs(np.diff(phase)).max()
    if 300 < span <= 360.1 and jump > 270:
        return "deg"
    return (
        "rad" if 5.5 < span <= 6.284 and jump > 5 and -3.142 <= phase.min() < phase.max() <= 6.284 else None
    )
