"""One harmonic of a `Canceller`: a complex Kalman filter, and what it decides after each window.

Its states are the residual X, the slope of X in each turn, and the actuator's response G. With X as a state
in place of the disturbance, the covariance stays well conditioned in single precision. Every size is relative
to the harmonic or to its measured noise, so nothing depends on the instrument's scale.
"""

import math
from typing import Any

import numpy as np

from .base.checks import positive, share

WAITING, MEASURING, PROBING, CHECKING, STARTING, RUNNING, NO_ANSWER = range(7)

_SIGNIFICANT = 4.0  # standard deviations; complex noise passes them once in ten million tries
_SURPRISE = 5.0
_RESOLUTION = 2e-6  # of the harmonic: the least noise that is believed, set by single precision
_FIRST_NOISE = 1e-4  # of the harmonic; three windows may lie on a line by chance
_WEAKEST = 0.02  # of the guessed response; a weaker answer means that the probe did not arrive
_STRONGEST = 4.0  # the spread of G before a probe, over the guessed response
_BOLDEST = 5.5  # a correction from a probe alone, over the one that the guess would give
_PROBE_GROWTH = 3.0
_BENDING = 0.15  # how far hysteresis may change G between a small step and the whole tone
_CROSSTALK = 0.02  # of a step at one harmonic, which ringing and hysteresis show at the others
_LARGE = 0.03  # of the harmonic, for an error or a step
_MOST_EXTRA_WAIT = 3.0  # turns
_WEAK = 0.7  # of the guessed response; a weaker answer is looked at twice, as it calls for a large correction
_FAINT = 0.12  # of the guessed response; well below what a guess that is five times off gives
_REST = 12  # windows between tries at an actuator that does not answer
_AGILITIES = (0.15, 0.6, 10.0)  # the least, first and most process noise, over the measurement's


def probe_share(probe: float) -> float:
    return share("probe", positive("probe", probe), "the harmonic", 1)


def squared(phasor: Any) -> Any:
    return phasor.real * phasor.real + phasor.imag * phasor.imag


def _along(error: complex, phasor: complex) -> complex:
    """The part of an error that is in line with a phasor; none if so little may be a turn's second order."""
    direction = phasor / max(abs(phasor), 1e-30)
    part = (error * direction.conjugate()).real
    return direction * part * (abs(part) > 0.3 * abs(error))


def first_tone() -> dict[str, complex]:
    """A tone's states.

    `out` is U and `ramp` its change in a turn; `step` and `bend` are the last changes of those two. The names
    that begin with `var` and `cov` hold the covariance of residual (x), slope (s) and response (g).
    """
    phasors = "out ramp step bend residual slope response innovation cov_xs cov_xg cov_sg"
    reals = (
        "stage windows noise quietest agility roughness uncontrolled growing doubted confirming extra_wait "
        "tried failures var_x var_s var_g"
    )
    return dict.fromkeys(phasors.split(), 0j) | dict.fromkeys(reals.split(), 0.0)


class Tone:
    """Works on one harmonic's states `h`, `turns` after the last window."""

    def __init__(self, h: Any, turns: float, wait: float, gain: float, probe: float) -> None:
        self.h, self.turns, self.wait, self.gain, self.probe = h, turns, wait, gain, probe

    def measure(
        self, measured: complex, spread: float, others: float, turning: float, known: complex, slips: bool
    ) -> None:
        """Take in a window's X.

        Args:
            measured: X.
            spread: Its error from clipping.
            others: How far the last steps moved the other harmonics.
            turning: The angle by which a change of speed may have turned G.
            known: G from a calibration, or zero.
            slips: Whether the angle is only estimated, so that a wandering speed turns the disturbance.
        """
        h = self.h
        if (h.stage <= MEASURING) | (h.stage == NO_ANSWER):
            self._observe(measured, spread, known)
            return
        self._follow_speed(turning)
        source = h.residual - h.response * h.out
        floor = _RESOLUTION**2 * (squared(source) + squared(measured))
        self._predict(source, floor, others)
        error, noise = measured - h.residual, h.noise + floor + spread * spread
        size = squared(error) / (h.var_x + noise)
        surprised = size > _SURPRISE**2
        # As large as it would be without control: the actuator has changed, or the harmonic has gone.
        quiet = _SURPRISE**2 * (h.quietest + floor + spread * spread)
        bound = np.where(h.stage > CHECKING, np.where(surprised, 0.8, 1.5), 3.3) * h.uncontrolled + quiet
        useless = squared(measured) > bound
        # A wrong G overstates the disturbance, so its size may grow fast only while it is being cancelled.
        cancelled = squared(measured) < 0.1 * squared(source)
        h.uncontrolled = np.where(
            cancelled, squared(source), min(max(squared(source), h.uncontrolled / 1.1), 1.1 * h.uncontrolled)
        )
        if (
            (h.stage > CHECKING)
            & (h.doubted == 0)
            & (useless | (surprised & (squared(error) > _LARGE**2 * squared(source))))
        ):
            h.doubted = 1.0  # an outlier does not come twice
            return
        # A second look at a probe finds much more of it, so the delay is longer than was allowed for.
        late = (
            (h.stage == PROBING)
            & (h.confirming > 0)
            & surprised
            & (abs(error) > 0.3 * abs(h.response) * h.tried)
        )
        if useless | late:
            h.extra_wait = min(h.extra_wait + 1.0 * late, _MOST_EXTRA_WAIT)
            self._begin_again()
            return
        before = h.innovation
        self._learn_noise(error, size, noise)
        h.var_x += squared(error) * surprised
        h.var_s += squared(error) * surprised * np.where(h.doubted > 0, 0.01, 0.1)
        self._correct(error, h.var_x + noise)
        h.doubted = 0.0
        if slips:  # an error across the disturbance then says nothing of G
            error, before = _along(error, source), _along(before, source)
        self._watch_growth(source, floor, error, before)

    def _watch_growth(self, source: complex, floor: float, error: complex, before: complex) -> None:
        """Errors that stay far above the quietest noise may come from a changed G, so probe from here."""
        h, quiet = self.h, self.h.quietest + self.h.roughness + floor
        high = max(min(1e4 * quiet, (0.02 * abs(source)) ** 2), 50 * quiet, 0.5 * squared(before))
        h.growing = np.where(
            (h.stage == RUNNING) & (squared(error) > high), h.growing + 1, max(h.growing - 1, 0)
        )
        grown = h.growing >= 3
        h.growing, h.noise = h.growing * (1 - grown), np.where(grown, squared(error), h.noise)
        size = min(10 * abs(error), 2 * self.probe * abs(source)) / max(abs(h.response), 1e-30)
        h.tried, h.var_g = (
            np.where(grown, size / _PROBE_GROWTH, h.tried),
            np.where(grown, 100 * squared(h.response), h.var_g),
        )
        h.stage, h.quietest = np.where(grown, PROBING, h.stage), np.where(grown, h.noise / 100, h.quietest)
        h.cov_xg, h.cov_sg = np.where(grown, 0j, h.cov_xg), np.where(grown, 0j, h.cov_sg)
        # A probe that stood out from so large an error would be worse than no control.
        if grown & (abs(error) > _LARGE * abs(source)):
            self._begin_again()

    def _observe(self, measured: complex, spread: float, known: complex) -> None:
        """With U at zero, a line through three windows gives X and its slope, and their scatter the noise."""
        h = self.h
        error = measured - (h.residual + h.slope * self.turns)
        fitted = h.windows >= 2
        # A window that lags the line by e moves its end by 5e/6 and its slope by e/2.
        h.slope = np.where(h.windows >= 1, h.slope + error / self.turns * np.where(fitted, 0.5, 1.0), 0j)
        h.residual = measured - error * np.where(fitted, 1 / 6, 0.0)
        scatter = max(squared(error) / 6 - spread * spread, _FIRST_NOISE**2 * squared(measured))
        h.noise = np.where(fitted, h.noise + (scatter - h.noise) / min(max(h.windows - 1, 1), 8), h.noise)
        h.windows, h.quietest = h.windows + 1, h.noise
        h.roughness = spread * spread
        h.uncontrolled = (abs(h.residual) + 8 * abs(h.slope)) ** 2  # as it may be by the first correction
        noise = h.noise + spread * spread + _RESOLUTION**2 * squared(measured)
        h.var_x, h.var_s, h.cov_xs = noise, noise / (2 * self.turns**2), noise / (2 * self.turns) + 0j
        h.cov_xg = h.cov_sg = h.innovation = 0j
        calibrated = (squared(known) > 0) & (h.failures == 0)
        h.response = np.where(calibrated, known, 0j)
        h.var_g = np.where(calibrated, _BENDING**2 * squared(known), (_STRONGEST / self.gain) ** 2)
        h.agility, h.doubted, h.confirming, h.tried = _AGILITIES[1], 0.0, 0.0, 0.0
        h.stage = np.where((h.stage == WAITING) & (h.windows < 3), MEASURING, h.stage)

    def _follow_speed(self, turning: float) -> None:
        """While the speed changes, the U that is needed turns because G does, the other way."""
        h = self.h
        turned = (h.ramp * h.out.conjugate()).imag * self.turns / max(squared(h.out), 1e-30)
        angle = np.where(h.stage == RUNNING, -min(max(turned, -turning), turning), 0.0)
        h.response *= (1 + 0.5j * angle) / (1 - 0.5j * angle)

    def _predict(self, source: complex, floor: float, others: float) -> None:
        h, turns = self.h, self.turns
        # The window's middle is half a turn back, and the delay is half the wait on average.
        drive, bend = h.step + h.bend * (turns - 0.5 - self.wait / 2), h.bend
        effect = squared(h.response * drive)
        # Small steps follow from the noise, and would bias G.
        learns = (h.stage <= CHECKING) | (effect > max(64 * h.quietest, _LARGE**2 * squared(source)))
        weight = squared(drive) / max(squared(h.out), squared(drive), 1e-30)
        # The first correction is a far larger probe, so it measures G afresh.
        bending = np.where(h.stage == CHECKING, 1.0, _BENDING**2)
        var_g = h.var_g + bending * squared(h.response) * min(4 * math.sqrt(weight), 1)
        h.var_g = np.where(learns & (h.stage > PROBING), var_g, h.var_g)
        h.cov_xg, h.cov_sg = h.cov_xg * learns, h.cov_sg * learns
        var_g = h.var_g * learns
        h.residual += h.slope * turns + h.response * drive
        h.slope += h.response * bend
        # P = F·P·Fᴴ, as a step in time and then the change of U.
        h.var_x += turns * (2 * h.cov_xs.real + turns * h.var_s)
        h.cov_xs, h.cov_xg = h.cov_xs + turns * h.var_s, h.cov_xg + turns * h.cov_sg
        h.var_x += 2 * (h.cov_xg * drive.conjugate()).real + squared(drive) * var_g
        h.var_s += 2 * (h.cov_sg * bend.conjugate()).real + squared(bend) * var_g
        h.cov_xs += h.cov_xg * bend.conjugate() + drive * (h.cov_sg + bend * var_g).conjugate()
        h.cov_xg, h.cov_sg = h.cov_xg + drive * var_g, h.cov_sg + bend * var_g
        wander = h.agility * (h.noise + floor)
        h.var_x = max(h.var_x, 0) + wander + _CROSSTALK**2 * (others * others + effect)
        h.var_x += squared(h.response * bend) * self.wait**2 / 12
        h.var_s = max(h.var_s, 0) + wander * h.agility / 4

    def _learn_noise(self, error: complex, size: float, noise: float) -> None:
        """Errors larger than expected mean more noise. Errors that keep their direction mean that it lags."""
        h = self.h
        weight = min((1 + h.agility) * 4 * noise / (h.var_x + noise), 1)
        h.noise = max(h.noise, 0.01 * noise) * np.where(
            size < 1e-3, 0.1, 1 + 0.2 * weight * (min(size, 25) - 1)
        )
        alike = (
            2 * (error * h.innovation.conjugate()).real / max(squared(error) + squared(h.innovation), 1e-37)
        )
        h.agility = min(max(h.agility * (1 + 0.4 * weight * alike), _AGILITIES[0]), _AGILITIES[2])
        h.innovation, h.quietest = error, min(1.05 * h.quietest + 1e-6 * h.noise, h.noise)

    def _correct(self, error: complex, variance: float) -> None:
        h = self.h
        variance = max(variance, 1e-37)
        to_slope, to_response = h.cov_xs.conjugate() / variance, h.cov_xg.conjugate() / variance
        left = 1 - h.var_x / variance
        h.residual += error * (1 - left)
        h.slope, h.response = h.slope + to_slope * error, h.response + to_response * error
        # Each variance keeps a millionth of itself, which is all that its subtraction resolves.
        h.var_s = max(h.var_s - (to_slope * h.cov_xs).real, 1e-6 * h.var_s)
        h.var_g = max(h.var_g - (to_response * h.cov_xg).real, 1e-6 * h.var_g)
        h.cov_sg -= to_slope * h.cov_xg
        h.var_x, h.cov_xs, h.cov_xg = h.var_x * left, h.cov_xs * left, h.cov_xg * left

    def _begin_again(self) -> None:
        h = self.h
        h.stage, h.windows, h.failures = MEASURING, 0.0, h.failures + 1

    def _back_off(self) -> None:
        self._begin_again()
        self.h.stage, self.h.step, self.h.bend = NO_ANSWER, -self.h.out, -self.h.ramp

    def decide(self) -> None:
        """Set `step` and `bend`, the changes of U and its ramp."""
        h = self.h
        last, h.step, h.bend = h.step, 0j, 0j
        if (h.stage <= MEASURING) | (h.stage == NO_ANSWER):
            h.step, h.bend = -h.out, -h.ramp
            if h.windows < np.where(h.stage == NO_ANSWER, _REST, 3):
                return
            if not squared(h.residual) > _SIGNIFICANT**2 * h.var_x:
                h.stage = WAITING
                return
            h.stage = PROBING
        elif h.doubted > 0:
            return
        certainty = squared(h.response) * self.gain**2 / max(h.var_g * self.gain**2, 1e-30)
        answers = squared(h.response) * self.gain**2 > _WEAKEST**2
        # A faint answer calls for a huge correction, so it must be far clearer.
        needed = np.where(abs(h.response) * self.gain < _FAINT, 3, 1) * _SIGNIFICANT
        if h.stage == PROBING and not (certainty > needed * needed) & answers:
            self._probe(last)
            return
        if not answers:
            self._back_off()
            return
        if (h.stage == PROBING) & (h.confirming == 0) & (abs(h.response) * self.gain < _WEAK):
            h.confirming = 1.0
            return
        inverse = h.response.conjugate() / squared(h.response)
        step = -(h.residual + h.slope * (0.5 + self.wait / 2)) * inverse
        boldest = np.where(h.stage <= CHECKING, _BOLDEST * self.gain * abs(h.residual), math.inf)
        h.step, h.bend = step * min(boldest / max(abs(step), 1e-30), 1), -h.slope * inverse
        h.stage, h.confirming = min(h.stage + 1, RUNNING), 0.0

    def _probe(self, last: complex) -> None:
        """Each probe goes the other way and is larger, until the answer stands out from the noise."""
        h = self.h
        largest = abs(h.residual - h.response * h.out) * self.gain
        size = np.where(h.tried > 0, _PROBE_GROWTH * h.tried, self.probe * largest)
        silent = abs(h.response) + _SIGNIFICANT * math.sqrt(h.var_g) < _WEAKEST / self.gain
        if (h.tried > 0) & (silent | (h.tried >= _PROBE_GROWTH**2 * largest)):
            self._back_off()
            return
        away = np.where(squared(last) > 0, last, h.residual)
        h.tried, h.confirming = size, 0.0
        h.step = -away * (min(size, largest) / max(abs(away), 1e-30))
