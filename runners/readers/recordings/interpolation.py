"""A sampled signal between its samples."""

import numpy as np

from ....blocks.base.arrays import Array

MAX_SAMPLES = 50_000_000
_BLOCK, _OVERLAP = 1 << 16, 32  # a cubic spline forgets a sample by a factor of 3.7 a knot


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
