"""Taking steady tones out of a recording: the disturbance goes on while the plant is measured."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ...blocks.base.arrays import Array, Mask

_MOST_LINES = 100
_STANDS_OUT = 8.0  # times the median round it; noise alone passes 5 once in 30 million bins


def without_lines(u: Array, x: Array) -> tuple[Array, Mask]:
    """x less its drift and the spectral lines that u does not have, and the bins that those lines spoil.

    A line that is not on a bin leaks into hundreds. A Hann window finds it and its frequency, and then it is
    subtracted in time.
    """
    count = len(x)
    window, times = np.hanning(count + 1)[:-1], np.arange(count) / count
    ramp = times - 0.5
    x = x - ramp * ((window * ramp) @ x / ((window * ramp) @ ramp))
    own, played = (np.abs(np.fft.rfft(window * signal)) for signal in (x, u))
    is_peak = (own == maximum_filter1d(own, 5)) & (own > 1e-6 * own.max())
    is_peak &= own > _STANDS_OUT * median_filter(own, 41)
    is_peak &= ~maximum_filter1d((played > 3 * median_filter(played, 41)) & (played > 1e-3 * played.max()), 3)
    is_peak[:3] = is_peak[-3:] = False
    peaks = np.flatnonzero(is_peak)
    spoilt = np.zeros(len(own), bool)
    for peak in peaks[np.argsort(-own[peaks])][:_MOST_LINES]:
        below, at, above = own[peak - 1 : peak + 2]
        wave = np.exp(2j * np.pi * (peak + 2 * (above - below) / (below + 2 * at + above)) * times)
        x = x - (wave * (2 * np.vdot(wave, window * x) / window.sum())).real
        spoilt[peak - 3 : peak + 4] = True
    return x, spoilt
