"""The self-tuning block of the adaptive controller."""

import cmath
import math
from typing import Any

import numpy as np
from bdsim.components import Clock, SampledBlock

from .base.arrays import Array
from .base.checks import positive, whole
from .base.protocols import Kernel

WAITING, MEASURING, PROBING, CHECKING, STARTING, RUNNING = range(6)

# The state. Its first five entries are the outputs; a phasor takes two.
_OUT, _GAIN, _PHASE, _STAGE, _COUNTDOWN, _LEVEL, _BEST = 0, 2, 3, 4, 5, 6, 7
_BEFORE, _PROBED, _STEP, _LAST, _TREND = 8, 10, 12, 14, 16
_OUTPUTS, _STATES = 5, 18

_RUNNING_SHARE = 0.4  # of the residual, removed at each update: tolerates a phase error of 78°
_GROWTH = 5.0  # noise alone hardly ever takes the residual this far above its quietest level
_NEGLIGIBLE = 1e-4  # of the harmonic being cancelled
_CLEARANCE = 2.0  # an answer this many times smaller than the harmonic's unsteady change is not believed
_BOLDEST = 5.5  # the first correction, over the one that the guessed gain would give
_WEAKEST = 0.02  # of the guessed plant gain; a weaker answer means that the probe did not arrive


class Tuner(SampledBlock):
    """Measures a plant at one frequency with a probe, then cancels that harmonic. It ticks once a period.

    The inputs are the real and imaginary parts of the measured phasor X = D + G·U. It measures X without
    the probe, with it, and without it again, so a steady drift of D cancels; that gives G. It then updates
    U by −X/G, and measures G again whenever X starts to grow. Costs 18 sampled states.

    The outputs are Re U, Im U, the plant's gain |G|, its phase arg G in (−2π, 0], delay included, and the
    stage: 0 no signal yet, 1 to 3 measuring, 4 first correction, 5 running.

    Args:
        clock: A clock that ticks once a period.
        gain: The guess of 1/|G|.
        probe: The probe's size, as a share of the harmonic, if the guess is right.
        wait: Periods from a change of U to a measurement: one more than the longest delay.

    Examples:
        >>> Tuner(Clock(1.0), gain=100).output(0.0, [], Tuner(Clock(1.0), gain=100).getstate0())
        [0.0, 0.0, 0.01, 0.0, 0.0]
    """

    nin = 2
    nout = 5
    symbol = r"\mathrm{tuner}"
    findings = (_GAIN, _PHASE)

    def __init__(
        self, clock: Clock, gain: float, probe: float = 0.1, wait: int = 2, **blockargs: Any
    ) -> None:
        if not 0 < positive("probe", probe) <= 1:
            raise ValueError(f"`probe` is a share of the harmonic, at most 1, not {probe:g}")
        self._settings = np.array([positive("gain", gain), probe, whole("wait", wait, 1, 1000)], dtype=float)
        start = np.zeros(_STATES)
        start[_GAIN] = 1 / gain
        blockargs.setdefault("inames", ["Re", "Im"])
        super().__init__(clock, x0=start, **blockargs)

    def output(self, t: float, u: Any, x: Array) -> list[float]:
        return x[:_OUTPUTS].tolist()

    def next(self, t: float, u: Any, x: Array) -> Array:
        state = np.array(x, dtype=float)
        _tick(t, u, state, self._settings, np.empty(_OUTPUTS))
        return state

    def kernel(self) -> Kernel:
        return Kernel(_tick, self._settings)


def _tick(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    measured = complex(u[0], u[1])
    x[_COUNTDOWN] -= 1
    if x[_COUNTDOWN] <= 0 and abs(measured) < math.inf:
        # The first period with any signal may be only part of one, but the next is whole.
        x[_COUNTDOWN] = 1 if x[_STAGE] == WAITING else p[2]
        x[_STAGE] = _next_stage(x, measured, p[0], p[1])
        _store(x, _LAST, measured)
    for index in range(_OUTPUTS):
        y[index] = x[index]


def _next_stage(x: Any, measured: complex, gain: float, probe: float) -> int:
    stage = x[_STAGE]
    if stage == WAITING:
        return MEASURING if measured != 0 else WAITING
    if stage == PROBING:
        _store(x, _PROBED, measured)
        _store(x, _OUT, _load(x, _OUT) - _load(x, _STEP))
        return CHECKING
    if stage == CHECKING:
        answer = _load(x, _PROBED) - (_load(x, _BEFORE) + measured) / 2
        change = measured - _load(x, _BEFORE)
        unexplained = min(abs(change), abs(change - 2 * _load(x, _TREND)))
        if _CLEARANCE * abs(answer) < unexplained or not _learn(x, answer, gain):
            return MEASURING
        _correct(x, measured, min(1.0, _BOLDEST * gain * x[_GAIN]))
        return STARTING
    if stage == STARTING:
        if not abs(measured) < abs(_load(x, _BEFORE)):
            _store(x, _OUT, _load(x, _OUT) - _load(x, _STEP))
            return MEASURING
        # The first correction is a far larger probe, so it gives a better measurement.
        _learn(x, measured - _load(x, _BEFORE), gain)
        # One residual may be small by chance, so the quiet level starts above it.
        before = abs(_load(x, _BEFORE))
        x[_LEVEL] = x[_BEST] = min(before / 2, max(before / 50, 4 * abs(measured)))
        _correct(x, measured, 1.0)
        return RUNNING
    if stage == RUNNING and not _growing(x, abs(measured)):
        _correct(x, measured, _RUNNING_SHARE)
        return RUNNING
    return _begin_probe(x, measured, gain, probe)


def _begin_probe(x: Any, measured: complex, gain: float, probe: float) -> int:
    if measured == 0:
        return WAITING
    _store(x, _TREND, measured - _load(x, _LAST))
    harmonic = max(abs(measured), x[_GAIN] * abs(_load(x, _OUT)))
    # No larger than the residual, so measuring again hardly disturbs a loop that is still quiet.
    size = min(probe * harmonic * min(gain, 1 / x[_GAIN]), abs(measured) / x[_GAIN])
    _correct(x, measured, size * x[_GAIN] / abs(measured))
    return PROBING


def _growing(x: Any, residual: float) -> bool:
    cancelled = x[_GAIN] * abs(_load(x, _OUT))
    limit = max(min(_GROWTH * x[_BEST], cancelled / 2), _NEGLIGIBLE * cancelled)
    x[_LEVEL] += (residual - x[_LEVEL]) / 4
    x[_BEST] = min(x[_BEST], x[_LEVEL])
    return residual > limit


def _learn(x: Any, answer: complex, gain: float) -> bool:
    """Take the plant's response from its answer to the last step of U, if that is believable."""
    step = _load(x, _STEP)
    if not abs(answer) * gain > _WEAKEST * abs(step) > 0:
        return False
    x[_GAIN] = abs(answer / step)
    x[_PHASE] = -(-cmath.phase(answer / step) % (2 * math.pi))
    return True


def _correct(x: Any, measured: complex, share: float) -> None:
    step = -share * measured / cmath.rect(x[_GAIN], x[_PHASE])
    _store(x, _BEFORE, measured)
    _store(x, _STEP, step)
    _store(x, _OUT, _load(x, _OUT) + step)


def _load(x: Any, at: int) -> complex:
    return complex(x[at], x[at + 1])


def _store(x: Any, at: int, phasor: complex) -> None:
    x[at], x[at + 1] = phasor.real, phasor.imag
