"""A self-tuning block for one harmonic at a steady speed: a small, plain form of the `Canceller`."""

import cmath
import math
from typing import Any

from bdsim.components import Clock

from .base.block import DiscreteBlock, States
from .base.checks import positive, whole
from .tone_filter import CHECKING, MEASURING, PROBING, RUNNING, STARTING, WAITING, probe_share

_RUNNING_SHARE = 0.4  # of the residual, removed at each update: tolerates a phase error of 78°
_GROWTH = 5.0  # noise alone hardly ever takes the residual this far above its quietest level
_NEGLIGIBLE = 1e-4  # of the harmonic being cancelled
_CLEARANCE = 2.0  # an answer this many times smaller than the harmonic's unsteady change is not believed
_BOLDEST = 5.5  # the first correction, over the one that the guessed gain would give
_WEAKEST = 0.02  # of the guessed plant gain; a weaker answer means that the probe did not arrive


class Tuner(DiscreteBlock):
    """Measures a plant at one frequency with a probe, then cancels that harmonic. It ticks once a period.

    The inputs are the real and imaginary parts of the measured phasor X = D + G·U. It measures X without
    the probe, with it, and without it again, so a steady drift of D cancels; that gives G. It then updates
    U by −X/G, and measures G again whenever X starts to grow. Costs 18 sampled states.

    The outputs are Re U, Im U, the plant's gain |G|, its phase arg G in (−2π, 0], delay included, and the
    stage: 0 no signal yet, 1 to 3 measuring, 4 first correction, 5 running.

    :param clock: A clock that ticks once a period.
    :param gain: The guess of 1/|G|.
    :param probe: The probe's size, as a share of the harmonic, if the guess is right; 0.1 (default).
    :param wait: Periods from a change of U to a measurement: one more than the longest delay; 2 (default).

    ```pycon
    >>> Tuner(Clock(1.0), gain=100).output(0.0, [], Tuner(Clock(1.0), gain=100).getstate0())
    [0.0, 0.0, 0.01, 0.0, 0.0]

    ```
    """

    nin = 2
    nout = 5
    symbol = r"\mathrm{tuner}"
    findings = (2, 3)
    tunable = ("gain", "probe", "wait")

    def __init__(
        self, clock: Clock, gain: float, probe: float = 0.1, wait: int = 2, **blockargs: Any
    ) -> None:
        self.gain, self.probe = positive("gain", gain), probe_share(probe)
        self.wait = whole("wait", wait, 1, 1000)
        self.states = {
            **{"out": 0j, "plant_gain": 1 / gain, "plant_phase": 0.0},
            **dict.fromkeys(("stage", "countdown", "level", "quietest"), 0.0),
            **dict.fromkeys(("before", "probed", "step", "last", "trend"), 0j),
        }
        blockargs.setdefault("inames", ["Re", "Im"])
        super().__init__(clock, **blockargs)

    def outputs(self, t: float, u: Any, x: States) -> list[float]:
        return [x.out.real, x.out.imag, x.plant_gain, x.plant_phase, x.stage]

    def update(self, t: float, u: Any, x: States) -> None:
        measured = complex(u[0], u[1])
        x.countdown -= 1
        if x.countdown <= 0 and abs(measured) < math.inf:
            # The first period with any signal may be only part of one, but the next is whole.
            x.countdown = 1 if x.stage == WAITING else self.wait
            x.stage = self._next_stage(x, measured)
            x.last = measured

    def _next_stage(self, x: States, measured: complex) -> int:
        if x.stage == WAITING:
            return MEASURING if measured != 0 else WAITING
        if x.stage == PROBING:
            x.probed, x.out = measured, x.out - x.step
            return CHECKING
        if x.stage == CHECKING:
            answer, change = x.probed - (x.before + measured) / 2, measured - x.before
            unexplained = min(abs(change), abs(change - 2 * x.trend))
            if _CLEARANCE * abs(answer) < unexplained or not self._learn(x, answer):
                return MEASURING
            _correct(x, measured, min(1.0, _BOLDEST * self.gain * x.plant_gain))
            return STARTING
        if x.stage == STARTING:
            if not abs(measured) < abs(x.before):
                x.out -= x.step
                return MEASURING
            # The first correction is a far larger probe, so it gives a better measurement.
            self._learn(x, measured - x.before)
            # One residual may be small by chance, so the quiet level starts above it.
            x.level = x.quietest = min(abs(x.before) / 2, max(abs(x.before) / 50, 4 * abs(measured)))
            _correct(x, measured, 1.0)
            return RUNNING
        if x.stage == RUNNING and not _growing(x, abs(measured)):
            _correct(x, measured, _RUNNING_SHARE)
            return RUNNING
        return self._begin_probe(x, measured)

    def _begin_probe(self, x: States, measured: complex) -> int:
        if measured == 0:
            return WAITING
        x.trend = measured - x.last
        harmonic = max(abs(measured), x.plant_gain * abs(x.out))
        # No larger than the residual, so measuring again hardly disturbs a loop that is still quiet.
        size = min(self.probe * harmonic * min(self.gain, 1 / x.plant_gain), abs(measured) / x.plant_gain)
        _correct(x, measured, size * x.plant_gain / abs(measured))
        return PROBING

    def _learn(self, x: States, answer: complex) -> bool:
        """Take the plant's response from its answer to the last step of U, if that is believable."""
        if not abs(answer) * self.gain > _WEAKEST * abs(x.step) > 0:
            return False
        x.plant_gain = abs(answer) / abs(x.step)
        x.plant_phase = -((cmath.phase(x.step) - cmath.phase(answer)) % (2 * math.pi))
        return True


def _growing(x: States, residual: float) -> bool:
    cancelled = x.plant_gain * abs(x.out)
    limit = max(min(_GROWTH * x.quietest, cancelled / 2), _NEGLIGIBLE * cancelled)
    x.level += (residual - x.level) / 4
    x.quietest = min(x.quietest, x.level)
    return residual > limit


def _correct(x: States, measured: complex, share: float) -> None:
    x.before, x.step = measured, measured * cmath.rect(-share / x.plant_gain, -x.plant_phase)
    x.out += x.step
