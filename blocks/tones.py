"""From a signal to the phasors of its harmonics, turn by turn, and from phasors back to a signal."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from bdsim.components import Clock

from .base.block import EverySampleBlock, States, StaticBlock
from .base.checks import frequency_like, harmonic_numbers, non_negative, positive

_EDGE_SAMPLES, _WIDEST_EDGE = 6, 0.25  # of the window's taper; in turns
_SPIKE = 8.0  # times the mean step between samples
_MEMORY = 0.5  # turns, of that mean
_MOST_MISSING = 0.1  # of a turn's samples
_OFF_TIE = 0.37  # of a step; keeps rounding from deciding the tick when a turn is a whole number of them
_RESOLUTION = 2e-6  # of the signal, as single precision sums it
_NEAR_RANGE = 0.999  # a converter's highest code is a little short of its range


def _powers(turn: Any, harmonics: tuple[int, ...]) -> Any:
    """exp(ijθ) for each harmonic, from (cos θ, sin θ)."""
    found: list[complex] = []
    first, last = complex(turn[0], turn[1]), 0
    for j in harmonics:
        found.append(found[-1] * first ** (j - last) if last else first**j + 0j)
        last = j
    return np.array(found)


class Demodulator(EverySampleBlock):
    """The phasor X of each harmonic over one turn of the angle: x = Σ Re(X·exp(ijθ)) + other harmonics.

    The window's ends are tapered and overlap, so it is blind to the other harmonics at any number of samples
    a turn. A lone spike is replaced by a neighbour. A turn with missing samples is begun again. Where the
    sensor clips, X is divided by the describing function of saturation, found from the share of clipped
    samples.

    The inputs are x; the speed, (cos θ, sin θ) at the last tick and `locked` from an `AngleTracker`; and the
    turns to wait before the next window. The outputs are the phasors' real and then imaginary parts, and a
    pair: 1 for the tick after a window, and the error that clipping, jitter and rounding may have caused.

    :param clock: When x is read. `discretize` makes that every sample.
    :param omega: The nominal speed, rad/s.
    :param harmonics: Which to measure; 0 is the mean; defaults to [1].
    :param sensor_range: x reads no further than ± this.
    :param jitter: The RMS error of the angle, in samples; 0 (default).

    ```pycon
    >>> Demodulator(Clock(0.1), 1.0, (1, 3)).nout
    2

    ```
    """

    nin = 5
    nout = 2
    symbol = r"\mathrm{DFT}"

    def __init__(
        self,
        clock: Clock,
        omega: float,
        harmonics: Iterable[int] = (1,),
        sensor_range: float | None = None,
        jitter: float = 0.0,
        **blockargs: Any,
    ) -> None:
        self.harmonics, self.omega = harmonic_numbers("harmonics", harmonics), frequency_like("omega", omega)
        self.sensor_range = None if sensor_range is None else positive("sensor_range", sensor_range)
        self.tunable = ("held",) if sensor_range is None else ("held", "sensor_range")
        self.jitter = non_negative("jitter", jitter)
        self.j = max(self.harmonics)
        sums = np.zeros(len(self.harmonics), dtype=complex)
        self.states = {"sums": sums, "phasors": sums}
        self.states |= dict.fromkeys(("newer", "older", "mean_step", "waited", "progress", "missed"), 0.0)
        self.states |= dict.fromkeys(("clipped", "size", "ready", "doubt", "heard"), 0.0)
        blockargs.setdefault("inames", ["x", "Omega", "turn", "locked", "wait"])
        super().__init__(clock, **blockargs)

    def outputs(self, t: float, u: Any, x: States) -> list[Any]:
        return [np.concatenate([x.phasors.real, x.phasors.imag]), np.array([x.ready, x.doubt])]

    def update(self, t: float, u: Any, x: States) -> None:
        step = u[1] * (self.T / math.tau)
        sample = self._despiked(u[0], step, x)
        x.ready, x.heard = 0.0, np.where(sample != 0, u[3], x.heard * u[3])
        if x.progress == 0:
            # A signal's onset is left out. A new U, and the wait that it needs, take two ticks to arrive.
            start = u[4] + (3 - _OFF_TIE) * step
            x.waited = np.where(x.heard > 0, x.waited + step, min(x.waited + step, start - 3 * step))
            if x.waited < start:
                return
        edge = min(_EDGE_SAMPLES * self.omega * self.T / math.tau, _WIDEST_EDGE)
        x.progress += step
        rise = min(max(min(x.progress, 1 + edge - x.progress) / edge, 0), 1)
        weight = step * rise**3 * (10 + rise * (6 * rise - 15))  # it and its mirror image add up to one
        x.sums = x.sums + weight * sample * np.conj(_powers(u[2], self.harmonics))
        x.size += weight * abs(sample)
        x.missed += step * max(self.held, 1 - u[3])
        if self.sensor_range is not None:
            x.clipped += weight * (abs(sample) >= _NEAR_RANGE * self.sensor_range)
        if x.missed > _MOST_MISSING or x.progress >= 1 + edge - _OFF_TIE * step:
            if x.missed <= _MOST_MISSING:
                self._finish(x, step)
            x.sums = 0 * x.sums
            x.progress = x.waited = x.missed = x.clipped = x.size = 0.0

    def _despiked(self, newest: float, step: float, x: States) -> float:
        """The sample before the newest, or the median of it and its neighbours if it stands far out."""
        median = min(max(x.newer, min(x.older, newest)), max(x.older, newest))
        sample = float(np.where(abs(x.newer - median) > _SPIKE * x.mean_step, median, x.newer))
        x.mean_step += (abs(sample - x.older) - x.mean_step) * min(step / _MEMORY, 1)
        x.older, x.newer = sample, newest
        return sample

    def _finish(self, x: States, step: float) -> None:
        gain, doubt = 1.0, self.jitter * math.tau * step
        if self.sensor_range is not None:
            free = max(1 - x.clipped, 2 * step)
            gain = min(free + math.sin(math.pi * free) / math.pi, 1.0)
            # The count of free samples is uncertain by about one, which matters once the clipping is deep.
            doubt += min(x.clipped, 0.5) * 2 * step / free
        x.phasors, x.ready = x.sums * np.array([2.0 if j else 1.0 for j in self.harmonics]) / gain, 1.0
        x.doubt = doubt * np.max(np.abs(x.phasors)) + _RESOLUTION * x.size


class Synthesizer(StaticBlock):
    """A sum of tones: Σ Re(U·exp(ijθ)). No state.

    The inputs are the real parts of the phasors U, their imaginary parts, and (cos θ, sin θ).

    :param harmonics: The j of each tone; defaults to [1].

    ```pycon
    >>> Synthesizer((2,)).test_output(3.0, 0.0, np.array([0.0, 1.0]))
    [-3.0]

    ```
    """

    nin = 3
    nout = 1
    symbol = r"\sum \mathrm{Re}\, U_j e^{ij\theta}"

    def __init__(self, harmonics: Iterable[int] = (1,), **blockargs: Any) -> None:
        self.harmonics = harmonic_numbers("harmonics", harmonics)
        blockargs.setdefault("inames", ["Re", "Im", "turn"])
        super().__init__(**blockargs)

    def outputs(self, t: float, u: Any, x: States) -> list[Any]:
        powers = _powers(u[2], self.harmonics)
        return [float(np.sum(u[0] * powers.real - u[1] * powers.imag))]
