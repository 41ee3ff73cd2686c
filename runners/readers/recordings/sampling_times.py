"""Working out when samples were taken, from times that are uneven or only roughly true."""

import math
from dataclasses import dataclass

import numpy as np

from ....blocks.base.arrays import Array
from .columns import Place
from .spacing import first_long_step, gap_error, is_clocked, lasting_delay, uniform_step

_MAX_GROWTH = 16  # a solver's grid may have this many times the file's samples
_SMOOTHED = 65  # stamps; over so many, their jitter averages out and a drift is still a straight line
_EXAMINED = 250_000  # samples that show a signal's roughness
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
    paired = len(times) // 2 * 2
    if _are_pairs(times[:paired]) and (even is None or _are_extremes(columns[0][:paired])):
        means = [(column[:paired:2] + column[1::2]) / 2 for column in columns]
        timed = place_in_time(times[1::2], means, lambda at: place(2 * at), from_clock)
        remark = "each time comes twice, as with minimum and maximum pairs, so each pair's mean was taken"
        remark += f"; {timed.remark}" * bool(timed.remark)
        return Timed(timed.columns, timed.times, timed.step, timed.tolerance, remark, timed.free)
    if even:
        return Timed(columns, None, *even)
    from_clock = from_clock or _EPOCH < times[0] < 4 * _EPOCH
    return _in_bursts(times, columns, place, from_clock) or _at_stamps(times, columns, place, from_clock)


def _are_pairs(times: Array) -> bool:
    doubled = len(times) >= 4 and np.array_equal(times[::2], times[1::2])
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
    if not 4 <= len(ends) < 0.95 * len(times):
        return None
    stamps, index = times[ends] - times[0], ends.astype(float)
    short, tick = np.quantile(np.diff(stamps), [0.1, 0.9])
    if tick > 20 * short and not from_clock:  # a solver's steps, printed with too few digits
        return None
    if at := lasting_delay(stamps, index, least=tick):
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
    drift = _smoothed(np.interp(rows, index, stamps - line(index)), _SMOOTHED * len(times) // len(ends))
    return Timed(columns, step * rows + drift, step, 0.05, remark)


def _smoothed(values: Array, window: int) -> Array:
    """Return a moving average, which the straight lines through the end windows continue."""
    half = min(window // 2, (len(values) - 1) // 2)
    width, trend = 2 * half + 1, np.linspace(values[0], values[-1], len(values))
    rest, index = values - trend, np.arange(width)
    total = np.append(0, np.cumsum(rest))
    first, last = (np.polyval(np.polyfit(index, end, 1), index) for end in (rest[:width], rest[-width:]))
    return trend + np.concatenate([first[:half], (total[width:] - total[:-width]) / width, last[half + 1 :]])


def _at_stamps(times: Array, columns: list[Array], place: Place, from_clock: bool) -> Timed:
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 0)
    if len(firsts) < len(times) / 2:
        raise ValueError(
            f"{len(times):,} samples share {len(firsts):,} times, too few to place them; "
            "save the times with more digits, or delete them and give `sample_rate`"
        )
    if len(firsts) < len(times):  # a solver writes an event's time twice
        counts = np.diff(firsts, append=len(times))
        columns = [np.add.reduceat(column, firsts) / counts for column in columns]
    times = times[firsts] - times[0]
    steps, index = np.diff(times), np.arange(len(times), dtype=float)
    mean, clocked = float(steps.mean()), is_clocked(steps)
    smooth = _without_jitter(times, columns[0], from_clock)
    # A coarse clock makes many steps a tick longer, with no sample lost.
    coarse = smooth is not None and np.mean(steps > 1.5 * np.median(steps)) > 0.05
    tick = float(np.quantile(steps, 0.95)) if coarse else 0.0
    if at := lasting_delay(times, index, tick) if clocked or coarse else first_long_step(steps):
        raise gap_error(times, at, place(int(firsts[at])))
    remark = f"the steps in time vary from {steps.min() / mean:.3g} to {steps.max() / mean:.3g} of their mean"
    if smooth is not None:
        remark += ", but the signal shows that the jitter is in the stamps and not in the sampling"
        line = np.polynomial.Polynomial.fit(index, times, 1)
        if np.abs(smooth - line(index)).max() < 0.25 * mean:
            return Timed(columns, None, float(line.deriv()(0)), max(0.01, 4 / len(times)), remark)
        return Timed(columns, smooth, mean, 0.05, remark)
    if clocked or np.median(steps) > 0.8 * mean:
        return Timed(columns, times, mean, 0.05, remark, free=not clocked)
    return Timed(columns, times, max(float(np.median(steps)), mean / _MAX_GROWTH), 0.05, remark, free=True)


def _without_jitter(times: Array, values: Array, from_clock: bool) -> Array | None:
    """Return smoothed times if the jitter is only in the stamps: a signal is smoother on its true times."""
    if len(times) < 16:
        return None
    smooth = _smoothed(times, _SMOOTHED)
    off = np.abs(times - smooth) * (len(times) / times[-1])  # in steps
    if np.quantile(off, 0.8) > 2 or np.diff(smooth).min() <= 0:
        return None
    # Noise can hide the difference. Then a computer's clock is doubted, and so are ticks of one size.
    steps = np.diff(times)
    ticks = np.mean(steps > 1.5 * np.median(steps)) > 0.05 and np.quantile(off, 0.95) < 0.55
    margin = 1.1 if from_clock or ticks else 0.7
    return smooth if _roughness(smooth, values) < margin * _roughness(times, values) else None


def _roughness(times: Array, values: Array) -> float:
    """Return how far each sample lies from the cubic through its four neighbours, as an RMS.

    The weights are those of the fourth divided difference, scaled so that noise counts the same on any grid.
    """
    t, v = (np.lib.stride_tricks.sliding_window_view(it[:_EXAMINED], 5).T for it in (times, values))
    weights = np.array([1 / np.prod([t[j] - t[k] for k in range(5) if k != j], axis=0) for j in range(5)])
    return math.sqrt(np.mean(np.sum(weights * v, axis=0) ** 2 / np.sum(weights**2, axis=0)))
