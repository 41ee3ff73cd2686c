"""Numbers, polynomials and fractions as mathtext."""

import math
from typing import Any

import numpy as np


def number(value: float) -> str:
    if not math.isfinite(value):
        return r"\mathrm{NaN}" if math.isnan(value) else "-" * (value < 0) + r"\infty"
    digits, _, exponent = f"{value + 0.0:.4g}".partition("e")
    if not exponent:
        return digits
    lead = digits[:-1] if digits in ("1", "-1") else rf"{digits}{{\cdot}}"
    return f"{lead}10^{{{int(exponent)}}}"


def polynomial(coefficients: Any, letter: str = "s") -> str:
    """From the highest power down."""
    terms = [
        times(value, {0: "", 1: letter}.get(power, f"{letter}^{{{power}}}"))
        for power, value in reversed(list(enumerate(np.ravel(coefficients)[::-1].tolist())))
        if value
    ]
    return "+".join(terms).replace("+-", "-") or "0"


def times(value: float, factor: str) -> str:
    if factor and value in (1, -1):
        return "-" * (value < 0) + factor
    return number(value) + (rf"\,{factor}" if factor else "")


def fraction(above: str, below: str) -> str:
    return above if below == "1" else rf"\dfrac{{{above}}}{{{below}}}"


def scalar(value: Any, otherwise: str) -> str:
    single = np.size(value) == 1 and np.asarray(value).dtype.kind in "biuf"
    return number(float(np.ravel(value)[0])) if single else otherwise
