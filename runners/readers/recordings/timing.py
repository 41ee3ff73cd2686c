"""The sample rate, from a time column, a header and the caller, which must agree."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..tables.labels import Label, StatedRate
from ..tables.units import seconds

Array = NDArray[np.float64]

_JITTER = 0.1  # of a step
_AGREEMENT = 1e-3


def uniform_step(times: Array, line_numbers: Sequence[int]) -> tuple[float, float]:
    """Return the step of a uniform grid whose times were rounded in print, and its relative error."""
    index = np.arange(len(times), dtype=float)
    steps = np.diff(times)
    span = times[-1] - times[0]
    rough = span / len(steps)
    if span <= 0 or steps.min() < 0:
        at = int(np.argmin(steps)) + 1
        raise ValueError(f"line {line_numbers[at]}: the time does not increase; keep one sweep in the file")
    rounding = _rounding(times)
    weights = (rounding + _JITTER * rough) ** -2.0
    index -= np.average(index, weights=weights)
    elapsed = times - times[0]
    elapsed -= np.average(elapsed, weights=weights)
    step = float(np.sum(weights * index * elapsed) / np.sum(weights * index**2))
    excess = np.abs(elapsed - step * index) - 0.6 * rounding - _JITTER * step
    usual = float(np.median(steps))
    # A lone lost sample can hide within the rounding, but rounding makes odd steps again and again.
    odd = np.count_nonzero(np.abs(steps - usual) > 0.75 * usual)
    if excess.max() > 0 or 0 < odd <= 2:
        at = int(np.argmax(np.abs(steps - usual) - rounding[1:] * (odd > 2))) + 1
        raise ValueError(
            f"line {line_numbers[at]}: the time is not uniform (a step of {steps[at - 1]:.6g} among steps "
            f"of {usual or rough:.6g}); resample the recording, or cut it at the gap"
        )
    return step, float(np.abs(elapsed - step * index).max() * 2 / span)


def _rounding(times: Array) -> Array:
    """Return the size of each time's last printed digit, for fixed decimals or fixed significant digits."""
    decade = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-30)))
    some = slice(None, None, max(1, len(times) // 997) | 1)

    def last_digit(values: Array) -> float:
        for digits in range(16):
            scaled = values * 10.0**digits
            if np.allclose(scaled, np.round(scaled), rtol=1e-14, atol=0):
                return 10.0**-digits
        return 0.0

    return np.maximum(last_digit(times[some]), decade * last_digit(times[some] / decade[some]))


def rate_of_axis(
    axis: Array, label: Label, line_numbers: Sequence[int], stated: StatedRate | None, given: float | None
) -> float:
    """Return the sample rate of a recording that has a column of times or sample numbers."""
    step, error = uniform_step(axis, line_numbers)
    scale = seconds(label.unit)
    whole = not np.any(axis % 1)
    if label.is_index or (scale is None and whole and math.isclose(step, 1)):
        if given is None and stated is not None:
            return stated.hertz / step
        return rate_without_axis(stated and StatedRate(stated.hertz / step, stated.tolerance), given)
    if scale is None:
        scale = _unstated_scale(step, label, whole, given or (stated.hertz if stated else None))
    rate = 1 / (step * scale)
    if given is not None:
        if abs(given / rate - 1) > max(_AGREEMENT, error):
            raise ValueError(
                f"`sample_rate` is {given:g} Hz but the time column gives {rate:g} Hz; leave it out"
            )
        return given
    if stated and abs(stated.hertz / rate - 1) > max(stated.tolerance, error):
        raise ValueError(
            f"the header states {stated.hertz:g} Hz but the time column gives {rate:g} Hz; "
            f"give `sample_rate` as {rate:g} if the column is right"
        )
    return stated.hertz if stated and abs(stated.hertz / rate - 1) <= error else rate


def _unstated_scale(step: float, label: Label, whole: bool, known_rate: float | None) -> float:
    """Return the unit of a time column that names none: seconds, unless a known rate shows another."""
    if known_rate is not None:
        return min((1.0, 1e-3, 1e-6, 1e-9), key=lambda scale: abs(math.log(known_rate * step * scale)))
    if label.unit or whole:
        unit = f"the unknown unit {label.unit!r}" if label.unit else "whole numbers and no unit"
        raise ValueError(f"the time column has {unit}; give `sample_rate` in Hz")
    return 1.0


def rate_without_axis(stated: StatedRate | None, given: float | None) -> float:
    """Return the sample rate of a recording that has no times."""
    if given is None:
        if stated is None:
            raise ValueError("the file has no time column and states no rate; give `sample_rate` in Hz")
        return stated.hertz
    if stated and abs(given / stated.hertz - 1) > stated.tolerance:
        raise ValueError(
            f"`sample_rate` is {given:g} Hz but the header states {stated.hertz:g} Hz; leave it out"
        )
    return given
