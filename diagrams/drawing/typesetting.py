"""Mathtext as glyph outlines, in points at a font size of 1."""

import re
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

_MATH_SETTINGS: dict = {
    key: matplotlib.rcParamsDefault[key] for key in ("mathtext.default", "mathtext.fallback")
}
# In these formulas every digit is a glyph, and the glyphs come in the order of the source.
_RATIONAL = re.compile(r"(?:\\dfrac|\\cdot|\\,|[sz0-9.+{}^-])+")


def outlines(source: str) -> Path:
    """Parsing is slow and all digits are equally wide, so a bank's fractions share a few parses."""
    rational = _RATIONAL.fullmatch(source)
    placed, shapes, rules = _parsed(re.sub("[0-9]", "0", source) if rational else source)
    if rational:
        digits, digit_shapes, _ = _parsed("0123456789")
        wanted = (digits[int(digit)][0] for digit in re.findall("[0-9]", source))
        placed = [(next(wanted) if glyph == digits[0][0] else glyph, *place) for glyph, *place in placed]
        shapes = shapes | digit_shapes
    parts = [(shapes[glyph][0] * scale + (x, y), shapes[glyph][1]) for glyph, x, y, scale in placed] + rules
    points = np.concatenate([np.empty((0, 2)), *(points for points, _ in parts)])
    return Path(points / text_to_path.FONT_SCALE, [code for _, codes in parts for code in codes])


@lru_cache(maxsize=256)
def _parsed(source: str) -> tuple[list[Any], dict[Any, Any], list[Any]]:
    """Each glyph with its place and scale, the glyphs' shapes, and the rules of fractions and roots."""
    font = FontProperties(family="STIXGeneral", math_fontfamily="cm")
    with _default_mathtext():
        return text_to_path.get_glyphs_mathtext(font, f"${source}$")


def _default_mathtext() -> AbstractContextManager:
    changed: dict = {key: value for key, value in _MATH_SETTINGS.items() if matplotlib.rcParams[key] != value}
    return matplotlib.rc_context(changed) if changed else nullcontext()
