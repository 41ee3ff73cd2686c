"""What the lines above a height map say of its name, its field and its units."""

import re
from dataclasses import dataclass

from ..tables.cells import is_number, lone_number
from ..tables.units import NUMBER, metres
from .channel import Field

QUANTITY = re.compile(rf'({NUMBER})[\s,;"]*([^\d\s]*)')
_ENTRY = re.compile(r'[\s"\\]*(#?)\s*([^:=\t,;]+?)\s*[:=\t,;][\s,;:="]*(.*?)[\s,;"]*')
_UNIT_IN_KEY = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_SIDE = r"(?:amplitude|length|size|range|real|extent)"
# The keys of Gwyddion, WSxM, SPIP and NanoScope, in lower case and without spaces or dashes.
_KEYS = {
    "name": r"channel",
    "x": rf"width|(?:scan)?x{_SIDE}|(?:scan)?{_SIDE}x",
    "y": rf"height|(?:scan)?y{_SIDE}|(?:scan)?{_SIDE}y",
    "field": r"(?:scan|image|field)(?:size|range)",
    "unit": r"(?:value|z|data|height)units?",
    "span": r"zamplitude",
    "xy_unit": r"(?:x|xy|lateral)units?",
    "columns": r"xpixels|xres|samps/line|numberofcolumns",
    "rows": r"ypixels|yres|numberof(?:lines|rows)|lines",
    "aspect": r"aspectratio",
}


@dataclass(frozen=True)
class Header:
    """The field is in metres, and the shape is rows by columns."""

    name: str = ""
    size: Field | None = None
    unit: str = ""
    xy_unit: str = ""
    shape: tuple[int, int] | None = None


def read_header(preamble: list[str]) -> Header:
    """Return what the header states: by English key, or else by Gwyddion's fixed order."""
    entries = [match for line in preamble if len(line) < 300 and (match := _ENTRY.fullmatch(line))]
    stated: dict[str, str] = {}
    for _, key, text in (entry.groups() for entry in entries):
        if in_key := _UNIT_IN_KEY.fullmatch(key):
            key, text = in_key[1], f"{text} {in_key[2]}"
        key = re.sub(r"[\s_-]", "", key.lower())
        stated |= {name: text for name, pattern in _KEYS.items() if re.fullmatch(pattern, key)}
    texts = [entry[3] for entry in entries if entry[1]]
    if "x" not in stated and "y" not in stated:
        for at in range(1, len(texts) - 2):
            if _length(texts[at]) and _length(texts[at + 1]):
                stated = dict(zip(("name", "x", "y", "unit"), texts[at - 1 : at + 3], strict=True))
                break
    # SPIP's lengths are in nanometres by definition.
    is_spip = any("x-length" in line for line in preamble)
    xy_unit = stated.get("xy_unit", "nm" * is_spip)
    span = QUANTITY.fullmatch(stated.get("span", ""))
    rows, columns = stated.get("rows", ""), stated.get("columns", "")
    return Header(
        stated.get("name", ""),
        _size(stated, xy_unit),
        stated.get("unit", span[2] if span else ""),
        xy_unit,
        (int(rows), int(columns)) if rows.isdecimal() and columns.isdecimal() else None,
    )


def _size(stated: dict[str, str], unit: str) -> Field | None:
    x, y = (_length(stated.get(side, ""), unit) for side in "xy")
    if x and y:
        return x, y
    # NanoScope writes "10 10 ~m" for a square of 10 µm.
    field = stated.get("field", "").replace("~m", "um")
    sides = re.fullmatch(rf"({NUMBER})\s*([^\d\sx×]*)(?:[\sx×]+({NUMBER})\s*(\D*))?", field)
    if not sides:
        return None
    x = _length(sides[1] + sides[2], sides[4] or unit)
    y = _length(sides[3] + sides[4], unit) if sides[3] else x
    aspect = re.fullmatch(r"([1-9]\d*(?:\.\d+)?):1", stated.get("aspect", "1:1"))
    return (x, y / float(aspect[1]) if x == y else y) if x and y and aspect else None


def _length(text: str, unit: str = "") -> float | None:
    match = QUANTITY.fullmatch(text)
    if match and is_number(match[1]) and (scale := metres(match[2] or unit)):
        return float(f"{lone_number(match[1]) * scale:.15g}")
    return None
