"""Estimating the actuator's lift from u, so that it can be taken out of the detector's reading."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage

from ...blocks.base.arrays import Array

TRUE, ASSUMED, MEASURED, UNFINISHED = "true", "assumed", "measured", "unfinished"
_WORDS = {
    TRUE: "the true value, which an instrument would not know",
    ASSUMED: "as assumed",
    MEASURED: "measured by the controller",
    UNFINISHED: "a guess, as the controller did not finish measuring",
}


@dataclass(frozen=True)
class Restoration:
    """The values that restored an image, as lift = u(t − `delay`)/`gamma`, and where each came from.

    Attributes:
        gamma: The u that lifts the tip by a metre. NaN if the true plant's own lift was taken.
        delay: From u to the detector, s, with the cantilever's lag.
        gamma_source: `"true"`, `"assumed"`, `"measured"` by the controller, or its `"unfinished"` guess.
        delay_source: The same for the delay.
        corrections: If several harmonics were measured, a complex factor on the lift at each, by rad/s.
    """

    gamma: float
    delay: float
    gamma_source: str = TRUE
    delay_source: str = TRUE
    corrections: Mapping[float, complex] = field(default_factory=dict)

    def lift(self, u: Array, interval: float) -> Array:
        """The estimated lift, from samples of u that lie `interval` seconds apart."""
        lift = ndimage.shift(u, self.delay / interval, mode="nearest") / self.gamma
        if not self.corrections:
            return lift
        size = fft.next_fast_len(len(lift), real=True)
        frequencies = math.tau * fft.rfftfreq(size, interval)
        factors = np.interp(frequencies, list(self.corrections), list(self.corrections.values()))
        return fft.irfft(fft.rfft(lift, size) * factors, size)[: len(lift)]

    def __str__(self) -> str:
        if math.isnan(self.gamma):
            return "Restored with the true plant's own lift, which an instrument would not know."
        return (
            f"Restored with γ = {self.gamma:.5g} ({_WORDS[self.gamma_source]})\n"
            f"and a delay of {self.delay:.5g} s ({_WORDS[self.delay_source]})."
        )
