"""The reference job with the truncated controller, as plain numbers, and its right answer."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ALPHA, BETA = 0.1, -0.1
PERIOD = 2 * math.pi
DELAY = 0.15 * PERIOD
OFFSET = 0.5
TONES = [(1, 3.0, 0.0), *((j, 1 / j, float(j)) for j in range(2, 11))]
SAMPLES = 200
_REFERENCE = Path(__file__).parents[2] / "reference" / "response.csv"


def force(t, sin=np.sin):
    return OFFSET + sum(amplitude * sin(j * t + phase) for j, amplitude, phase in TONES)


def oscillator(j):
    """A, B and C of H0 or Hj."""
    if j == 0:
        return np.zeros((1, 1)), np.array([[ALPHA]]), np.ones((1, 1))
    return np.array([[0.0, -j], [j, 0.0]]), np.array([[2 * ALPHA], [-2 * BETA / j]]), np.array([[1.0, 0.0]])


@dataclass(frozen=True)
class Job:
    """At ω = 1; the other tools' results do not depend on the time scale either."""

    periods: int = 20
    gamma: float = 100.0
    harmonics: int = 10

    @property
    def times(self):
        return np.arange(self.periods * SAMPLES + 1) * (PERIOD / SAMPLES)

    def controller(self):
        """A, B and C of the whole controller."""
        from scipy.linalg import block_diag

        a, b, c = zip(*map(oscillator, range(self.harmonics + 1)), strict=True)
        b, kept = np.vstack(b), np.hstack(c)
        first = np.eye(1, len(b), 1)
        return block_diag(*a) - b @ (kept - first), b, -self.gamma * first

    def error(self, x):
        """Relative to the peak. Past period 20 the start-up is below 1e-8 and the steady state is the answer.

        Only the reference job has a stored start-up; another job's first 20 periods are not judged.
        """
        t = self.times
        expected = OFFSET / self.gamma + sum(
            (amplitude * np.exp(1j * (j * t + phase)) / (self.gamma + 1j * j)).imag
            for j, amplitude, phase in TONES[1:]
        )
        start = np.genfromtxt(_REFERENCE, delimiter=",", names=True)["truncated"][: len(t)]
        stored = (self.gamma, self.harmonics) == (100, 10)
        if stored:
            expected[: len(start)] = start
        peak = np.abs(start).max() * 100 / self.gamma
        return np.abs(x - expected)[0 if stored else len(start) :].max() / peak
