"""Rewriting cells that hold more than one real number, so that the table reader takes them."""

import re

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SPICE_POLAR = re.compile(rf"\(([+-]?{_REAL})dB,([+-]?{_REAL})\W?\)")
_SPICE_PAIR = re.compile(rf"^({_REAL})\t([+-]?{_REAL}),([+-]?{_REAL})$")
_COMPLEX = re.compile(rf"\(?([+-]?{_REAL}) ?([+-]) ?(-?{_REAL})[ij]\)?")
_CELL_UNIT = re.compile(r"(?<=\d) ?([mkM]?Hz|dB|deg|°|rad)(?![\w/])")
_REWRITTEN = {"mHz": ("e-3", "hz"), "kHz": ("e3", "hz"), "MHz": ("e6", "hz"), "°": ("", "deg")}


def without_units(lines: list[str]) -> tuple[list[str], list[str]]:
    """The lines with cells such as "1.5 kHz" as bare numbers, and the units that those are then in."""
    units = []

    def bare(match: re.Match[str]) -> str:
        exponent, unit = _REWRITTEN.get(match[1], ("", match[1].lower()))
        units.append(unit)
        return exponent

    has_words = re.compile(r"[^\W\d]{2}").search
    rewritten = [
        line if has_words(_CELL_UNIT.sub("", line)) else _CELL_UNIT.sub(bare, line) for line in lines
    ]
    return rewritten, list(dict.fromkeys(units))


def without_complex_cells(lines: list[str]) -> list[str]:
    """Split cells that hold a complex number, as SPICE, NumPy and MATLAB write them, and head the parts."""
    last = next(line for line in reversed(lines) if line.strip())
    first = next((at for at, line in enumerate(lines) if re.match(r"\s*\(?\d", line)), 0)
    above = " ".join(lines[max(first - 1, 0) : first])
    spice = above.startswith("Freq.\t")
    if len(_SPICE_POLAR.findall(last)) == 1:
        heading, rows = "Hz\tdB\tdeg", [_SPICE_POLAR.sub(r"\1\t\2", line) for line in lines[first:]]
    elif spice and _SPICE_PAIR.match(last):
        heading, rows = "Hz\treal\timag", [_SPICE_PAIR.sub(r"\1\t\2\t\3", line) for line in lines[first:]]
    elif len(_COMPLEX.findall(last)) == 1 and len(re.findall(r"[^\s,;]+", _COMPLEX.sub("0", last))) == 2:
        parts = (_COMPLEX.sub(r"\1 \2\3", line).replace("+-", "-") for line in lines[first:])
        heading = re.split(r"[,;\t]", above)[0] + "\treal\timag"
        rows = ["\t".join(re.findall(r"[^\s,;]+", line)) for line in parts]
    else:
        return lines
    return [*lines[: max(first - 1, 0)], heading, *rows]
