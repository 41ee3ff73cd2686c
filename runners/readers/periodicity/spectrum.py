"""The lines in a signal's spectrum. Frequencies are in cycles a sample."""

from dataclasses import dataclass

import numpy as np

from ....blocks.base.arrays import Array

_FLOOR_BINS = 48
_MAX_LINES = 200


@dataclass(frozen=True)
class Line:
    frequency: float
    amplitude: float


def find_lines(signal: Array) -> list[Line]:
    """Return the peaks that stand clear of the noise round them, the strongest first."""
    from scipy import fft, ndimage
    from scipy.signal import windows

    # Blackman's side lobes are 58 dB down, and its main lobe is 3 bins each side.
    window = windows.blackman(len(signal), sym=False)
    size = 2 * fft.next_fast_len(len(signal), real=True)
    level = np.abs(fft.rfft((signal - np.average(signal, weights=window)) * window, size)) * 2 / window.sum()
    level += 1e-300
    peaks = np.flatnonzero(level[1:-1] == ndimage.maximum_filter1d(level, 9)[1:-1]) + 1
    peaks = peaks[level[peaks] > 1.5e-3 * level.max()]
    lines = []
    for peak in peaks[np.argsort(level[peaks])[::-1][:_MAX_LINES]]:
        # A low quantile finds the floor between crowded lines too. For noise it is 0.64 of the median.
        floor = np.quantile(level[max(0, peak - _FLOOR_BINS) : peak + _FLOOR_BINS], 0.25) / 0.64
        before, here, after = np.log(level[peak - 1 : peak + 2])
        if level[peak] > 5.5 * floor and before + after < 2 * here:
            shift = (before - after) / (before + after - 2 * here) / 2
            lines.append(Line((peak + shift) / size, float(np.exp(here - (before - after) * shift / 4))))
    return lines


def listed(lines: list[Line], sample_rate: float) -> str:
    """The strongest lines, in words."""
    shown = [line for line in lines[:5] if line.amplitude >= 0.01 * lines[0].amplitude]
    if len(shown) < 2:
        return (
            f"its only line is near {shown[0].frequency * sample_rate:.4g} Hz"
            if shown
            else "it has no clear line"
        )
    return "its strongest lines are " + ", ".join(
        f"{line.frequency * sample_rate:.4g} Hz ({line.amplitude / lines[0].amplitude:.0%})" for line in shown
    )


def without_tone(signal: Array, frequency: float) -> Array:
    """Return the signal less its least-squares sinusoid at a frequency."""
    angles = 2 * np.pi * frequency * np.arange(len(signal))
    basis = np.array([np.cos(angles), np.sin(angles)])
    weighted = basis * np.hanning(len(signal))
    return signal - np.linalg.lstsq(weighted @ basis.T, weighted @ signal)[0] @ basis


def envelope(signal: Array, frequency: float, parts: int) -> Array:
    """Return a line's amplitude in each of some equal parts of the record."""
    cycles = int(len(signal) * frequency)
    # Short pieces of whole cycles keep a wandering phase from passing for a loss of amplitude.
    edges = np.arange(0, cycles + 1, max(1, cycles // (8 * parts))) / frequency
    total = np.append(0, np.cumsum(signal * np.exp(-2j * np.pi * frequency * np.arange(len(signal)))))
    sizes = np.abs(np.diff(np.interp(edges, np.arange(len(total)), total)))
    return np.array([part.mean() for part in np.array_split(sizes, min(parts, len(sizes)))])
