"""Labels as LaTeX. Nothing that a user wrote can become a command that mathtext does not know."""

import re
import unicodedata

import numpy as np
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from ..lettering import GREEK, font_for, has_glyph

# What both mathtext and LaTeX know, with amsmath and amssymb.
_WORDS = """
    varepsilon vartheta varphi varrho varsigma varpi frac dfrac binom sqrt left right
    mathrm mathit mathbf mathsf mathtt mathcal mathbb mathfrak boldsymbol text operatorname
    hat widehat bar overline tilde widetilde dot ddot vec check breve underset overset
    sin cos tan cot sec csc arcsin arccos arctan sinh cosh tanh coth exp log ln lg arg det dim ker
    min max sup inf lim deg gcd Re Im sum prod int iint oint partial nabla infty ell hbar prime
    cdot cdots ldots dots times div pm mp ast star circ bullet otimes oplus odot dagger top perp angle
    leq geq neq ne approx sim simeq equiv propto ll gg in notin subset cup cap wedge vee neg forall exists
    to rightarrow leftarrow leftrightarrow Rightarrow mapsto uparrow downarrow
    vert Vert mid parallel langle rangle lfloor rfloor lceil rceil quad qquad
"""
_COMMANDS = {*GREEK.values(), *_WORDS.split(), *",;:! {}|%#_"}
_TOKEN = re.compile(r"\\([A-Za-z]+|.?)|(.)", re.DOTALL)
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "#%&_{}"},
    "$": r"{\char36}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": "{`}",
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "\N{NO-BREAK SPACE}": "~",
    "\n": r"\\",
}
_NATIVE = "ßæœøłÆŒØŁ–—…‘’“”"
_NATIVE_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c"


def mathematics(source: str) -> str | None:
    """Mathtext as LaTeX between dollar signs, or None if it holds something that LaTeX may not know."""
    source = "".join(rf"\{GREEK[letter]} " if letter in GREEK else letter for letter in source)
    depth = 0
    for command, letter in _TOKEN.findall(source):
        depth += (letter == "{") - (letter == "}")
        known = " " <= letter <= "~" and letter not in "$%#&" if letter else command in _COMMANDS
        if not known or depth < 0:
            return None
    # Within \text, mathtext takes every character as itself; TeX also refuses a second prime or index.
    if depth or "^^" in source or re.search(r"\\text\s*\{[^}]*[\\_^{]|\^(\w|\{[^{}]*\})'", source):
        return None
    return f"${source}$"


def text(words: str) -> str:
    """A user's text, letter for letter."""
    escaped = "".join(_ESCAPES.get(letter, letter) for letter in words)
    return re.sub(r"(-(?=-)|'(?='))", r"\1{}", escaped)


def missing_letters(words: str) -> list[str]:
    """Definitions, local to the picture, of the letters that pdfLaTeX's own fonts lack."""
    lines = []
    for letter in dict.fromkeys(words):
        base, *accents = list(unicodedata.normalize("NFD", letter))
        native = base.isascii() and len(accents) < 2 and all(mark in _NATIVE_ACCENTS for mark in accents)
        composed = letter.isascii() or (native and ord(letter) < 0x180)
        if not (composed or letter in _NATIVE or letter in _ESCAPES):
            lines.append(
                rf"\expandafter\def\csname u8:\detokenize{{{letter}}}\endcsname{{{_letter(letter)}}}"
            )
    return lines


def _letter(letter: str) -> str:
    if letter in GREEK:
        return rf"\ensuremath{{\{GREEK[letter]}}}"
    if not has_glyph(letter):
        return rf"\resizebox{{1.1em}}{{1ex}}{{[{ord(letter):04X}]}}"
    if letter.isspace() or not len((glyph := TextPath((0, 0), letter, prop=font_for(letter, 1))).vertices):
        return " "
    return rf"\kern.03em\tikz[baseline=0, x=1em, y=1em, sharp corners]\fill {outline(glyph, 3)};\kern.03em"


def outline(path: Path, digits: int = 2) -> str:
    """A matplotlib path in TikZ's syntax."""
    steps, last = [], np.zeros(2)
    for flat, code in path.iter_segments(simplify=False):
        points = flat.reshape(-1, 2)
        if code == Path.CURVE3:  # TikZ has only cubic curves
            points = np.array([(last + 2 * points[0]) / 3, (points[1] + 2 * points[0]) / 3, points[1]])
        *controls, end = (f"({round(x, digits) + 0:g},{round(y, digits) + 0:g})" for x, y in points.tolist())
        if controls:
            steps.append(f".. controls {' and '.join(controls)} .. {end}")
        else:
            steps.append({Path.MOVETO: end, Path.LINETO: f"-- {end}"}.get(code, "-- cycle"))
        last = points[-1]
    return " ".join(steps)
