"""The signal to play into a plant."""

import math

import numpy as np

from ...blocks.base.arrays import Array
from ...blocks.base.checks import positive

MAX_SAMPLES = 20_000_000


def excitation(
    sample_rate: float, duration: float, band: tuple[float, float] | None = None, amplitude: float = 1.0
) -> Array:
    """A logarithmic chirp with soft ends. Its last tenth is silence, in which the plant rings down.

    Args:
        sample_rate: The rate at which the controller will run, Hz.
        duration: The whole length, s.
        band: The lowest and highest frequency, Hz. The default is from 20 cycles in `duration` to 45% of
            `sample_rate`. Start well below the fundamental, and end above every resonance.
        amplitude: The peak, in units of u.
    """
    count = round(positive("sample_rate", sample_rate) * positive("duration", duration))
    if not 1000 <= count <= MAX_SAMPLES:
        raise ValueError(f"`duration` must hold 1,000 to {MAX_SAMPLES:,} samples, not {count:,}")
    if band is not None and np.shape(band) != (2,):
        raise ValueError(f"`band` must be a pair (low, high), not {band!r}")
    low, high = (
        (20 / duration, 0.45 * sample_rate) if band is None else (positive("band", end) for end in band)
    )
    if not low < high <= sample_rate / 2:
        raise ValueError(f"`band` must rise, to {sample_rate / 2:g} Hz at most, not from {low:g} to {high:g}")
    sweep, growth = 0.9 * duration, math.log(high / low)
    share = np.minimum(np.arange(count) / (sample_rate * sweep), 1.0)
    phase = math.tau * low * sweep / growth * np.expm1(growth * share)
    fade = np.sin(np.pi / 2 * np.minimum(np.minimum(share, 1 - share) / 0.01, 1)) ** 2
    return positive("amplitude", amplitude) * fade * np.sin(phase)
