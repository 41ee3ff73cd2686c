"""From samples at uneven times to samples at even ones."""

import math
from dataclasses import dataclass

import numpy as np

from ....blocks.base.arrays import Array
from .columns import Place
from .spacing import first_lasting_delay, first_long_step, gap_error, is_clocked, uniform_step

MAX_SAMPLES = 50_000_000
_MAX_GROWTH = 16  # a solver's grid may have this many times the file's samples
_BLOCK, _OVERLAP = 1 << 16, 32  # a cubic spline forgets a sample by a factor of 3.7 a knot
_EPOCH = 1e9  # seconds; times past this count from 1970


@dataclass(frozen=True, eq=False)
class Timed:
    """Columns, with the times at which they were sampled, in the file's unit.

    Attributes:
        times: Strictly rising; None if the samples are evenly spaced.
        step: The spacing, or the one to resample at.
        tolerance: By what share a known sample rate may differ from 1/`step`.
        remark: What is unusual about the times; empty if nothing is.
        free: Whether a solver chose the steps, so that they stand for no sample rate.
    """

    columns: list[Array]
    times: Array | None
    step: float
    tolerance: float
    remark: str = ""
    free: bool = False


def place_in_time(times: Array, columns: list[Array], place: Place, from_clock: bool) -> Timed:
    """Work out when each sample was taken, from times that never fall. A gap is refused."""
    even = uniform_step(times)
    if _are_pairs(times) and (even is None or _are_extremes(columns[0])):
        means = [(column[::2] + column[1::2]) / 2 for column in columns]
        timed = place_in_time(times[::2], means, lambda at: place(2 * at), from_clock)
        remark = "each time comes twice, as with minimum and maximum pairs, so each pair's mean was taken"
        remark += f"; {timed.remark}" * bool(timed.remark)
        return Timed(timed.columns, timed.times, timed.step, timed.tolerance, remark, timed.free)
    if even:
        return Timed(columns, None, *even)
    from_clock = from_clock or _EPOCH < times[0] < 4 * _EPOCH
    return _in_bursts(times, columns, place, from_clock) or _at_stamps(times, columns, place, from_clock)


def _are_pairs(times: Array) -> bool:
    doubled = len(times) >= 4 and len(times) % 2 == 0 and np.array_equal(times[::2], times[1::2])
    return doubled and bool(np.all(times[2::2] > times[:-2:2]))


def _are_extremes(values: Array) -> bool:
    """Tell minimum and maximum pairs from neighbours whose times were rounded to the same number."""
    spreads, between = values[1::2] - values[::2], values[2::2] - values[1:-1:2]
    sign = np.sign(spreads.sum())
    return bool(sign and np.all(sign * spreads >= 0) and np.any(sign * between < 0))


def _in_bursts(times: Array, columns: list[Array], place: Place, from_clock: bool) -> Timed | None:
    """Handle a clock that stamps several samples at once, as a serial monitor's does when they arrive."""
    mean = (times[-1] - times[0]) / (len(times) - 1)
    # The last sample of a burst waited least, so its stamp is the truest.
    ends = np.flatnonzero(np.diff(times) > 0.1 * mean * from_clock)
    if not 4 <= len(ends) < 0.9 * len(times):
        return None
    stamps, index = times[ends] - times[0], ends.astype(float)
    short, tick = np.quantile(np.diff(stamps), [0.1, 0.9])
    if tick > 20 * short and not from_clock:  # a solver's steps, printed with too few digits
        return None
    if at := first_lasting_delay(stamps, index, least=tick):
        row = int(ends[at - 1]) + 1
        raise gap_error(times, row, place(row))
    line = np.polynomial.Polynomial.fit(index, stamps, 1)
    step, off = float(line.deriv()(0)), np.abs(stamps - line(index))
    remark = "the times come in bursts, so they were taken for times of arrival"
    if np.quantile(off, 0.9) <= tick:
        return Timed(
            columns, None, step, max(0.01, 2 * tick / stamps[-1]), remark + " of evenly spaced samples"
        )
    rows = np.arange(len(times), dtype=float)
    return Timed(columns, step * rows + np.interp(rows, index, stamps - line(index)), step, 0.05, remark)


def _at_stamps(times: Array, columns: list[Array], place: Place, from_clock: bool) -> Timed:
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 0)
    if len(firsts) < len(times):  # a solver writes an event's time twice
        counts = np.diff(firsts, append=len(times))
        columns = [np.add.reduceat(column, firsts) / counts for column in columns]
    times = times[firsts] - times[0]
    steps, index = np.diff(times), np.arange(len(times), dtype=float)
    clocked = is_clocked(steps)
    if at := first_lasting_delay(times, index) if clocked else first_long_step(steps):
        raise gap_error(times, at, place(int(firsts[at])))
    mean = float(steps.mean())
    remark = f"the steps in time vary from {steps.min() / mean:.3g} to {steps.max() / mean:.3g} of their mean"
    line = np.polynomial.Polynomial.fit(index, times, 1)
    near_line = len(times) >= 16 and np.abs(times - line(index)).max() < 4 * mean
    # Jitter may be in the sampling or only in the stamps. The signal is smoother on its true times.
    margin = 1.0 if from_clock else 0.7
    if near_line and _roughness(index, columns[0]) < margin * _roughness(times, columns[0]):
        remark += ", but the signal shows that the samples are evenly spaced, so they were kept"
        return Timed(columns, None, float(line.deriv()(0)), max(0.01, 4 / len(times)), remark)
    if clocked or np.median(steps) > 0.8 * mean:
        return Timed(columns, times, mean, 0.05, remark, free=not clocked)
    return Timed(columns, times, max(float(np.median(steps)), mean / _MAX_GROWTH), 0.05, remark, free=True)


def _roughness(times: Array, values: Array) -> float:
    """Return how far each sample lies from the cubic through its four neighbours, as an RMS.

    The weights are those of the fourth divided difference, scaled so that noise counts the same on any grid.
    """
    t, v = (np.lib.stride_tricks.sliding_window_view(it[: 4 * _BLOCK], 5).T for it in (times, values))
    weights = np.array([1 / np.prod([t[j] - t[k] for k in range(5) if k != j], axis=0) for j in range(5)])
    return math.sqrt(np.mean(np.sum(weights * v, axis=0) ** 2 / np.sum(weights**2, axis=0)))


def even_grid(times: Array, step: float) -> Array:
    count = int((times[-1] - times[0]) / step + 1e-6) + 1
    if not 2 <= count <= MAX_SAMPLES:
        raise ValueError(
            f"resampling would give {count:,} samples, not 2 to {MAX_SAMPLES:,}; change `sample_rate`"
        )
    return times[0] + step * np.arange(count)


def interpolate(times: Array, values: Array, wanted: Array) -> Array:
    """Return the signal at rising times, by a cubic spline, or by PCHIP where the spline would ring."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    result = np.empty(len(wanted))
    for start in range(0, len(wanted), _BLOCK):
        block = wanted[start : start + _BLOCK]
        first, last = np.searchsorted(times, block[[0, -1]])
        near = slice(max(0, first - _OVERLAP), last + _OVERLAP)
        t, v = times[near], values[near]
        smooth = CubicSpline(t, v)(block)
        if np.diff(t).max() > 4 * np.diff(t).min():
            # A sharp edge between short steps throws a spline far off over the long step beside it.
            safe = PchipInterpolator(t, v)(block)
            smooth = safe if np.abs(smooth - safe).max() > 0.05 * np.ptp(v) else smooth
        result[start : start + _BLOCK] = smooth
    return result
