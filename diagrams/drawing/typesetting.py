"""Mathtext as glyph outlines, in points at a font size of 1."""

import re
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache

import matplotlib
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from ...blocks.base.arrays import Array

_Placed = tuple[str, float, float, float]
_Shape = tuple[Array, Array]
"""Vertices, and their codes."""

_MATH_SETTINGS: dict = {
    key: matplotlib.rcParamsDefault[key] for key in ("mathtext.default", "mathtext.fallback")
}
# In these formulas every digit is a glyph, and the glyphs come in the order of the source.
_NUMBERED = re.compile(
    r"(?:\\dfrac|\\cdot|\\,|[sz0-9.+{}^-])+|[A-Za-z]_\{[0-9]+\}(?:\(s\))?|e\^\{-\\tau_\{?[0-9]+\}? s\}"
)


def outlines(source: str) -> Path:
    """Parsing is slow and all digits are equally wide, so a bank's formulas share a few parses."""
    numbered = _NUMBERED.fullmatch(source)
    placed, shapes, rules = _parsed(re.sub("[0-9]", "0", source) if numbered else source)
    if numbered:
        digits, digit_shapes, _ = _parsed("0123456789")
        wanted = (digits[int(digit)][0] for digit in re.findall("[0-9]", source))
        placed = [
            (next(wanted) if glyph == digits[0][0] else glyph, x, y, size) for glyph, x, y, size in placed
        ]
        shapes = shapes | digit_shapes
    parts = [(shapes[glyph][0] * scale + (x, y), shapes[glyph][1]) for glyph, x, y, scale in placed] + rules
    points = np.concatenate([np.empty((0, 2)), *(points for points, _ in parts)])
    return Path(points / text_to_path.FONT_SCALE, [code for _, codes in parts for code in codes])


@lru_cache(maxsize=256)
def _parsed(source: str) -> tuple[list[_Placed], dict[str, _Shape], list[_Shape]]:
    """Each glyph with its place and scale, the glyphs' shapes, and the rules of fractions and roots."""
    font = FontProperties(family="STIXGeneral", math_fontfamily="cm")
    with _default_mathtext():
        placed, shapes, rules = text_to_path.get_glyphs_mathtext(font, f"${source}$")
    return placed, shapes, [(np.array(corners), np.array(codes)) for corners, codes in rules]


def _default_mathtext() -> AbstractContextManager:
    changed: dict = {key: value for key, value in _MATH_SETTINGS.items() if matplotlib.rcParams[key] != value}
    return matplotlib.rc_context(changed) if changed else nullcontext()
