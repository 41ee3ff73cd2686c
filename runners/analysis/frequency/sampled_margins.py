"""The open loop and the stable delays of a sampled loop."""

import math

import numpy as np
from scipy.optimize import brentq

from ....blocks.base.arrays import Array, ComplexArray, Indices
from ..poles.tracing import first_grid, secant, trace
from ..sampled.model import SampledModel
from .loop_curve import Crossovers, OpenLoop
from .margins import Interval

LONGEST_DELAY = 100_000  # samples
_FRACTIONS = 8  # delays tried within one sample; each costs a search for crossovers
_POLISHED_ENDS = 8  # a loop can have thousands of stable intervals, so only the nearest are made exact


def open_loop_of(model: SampledModel, grid: Array | None = None) -> OpenLoop:
    """The open loop up to the Nyquist frequency, on a grid that resolves it unless one is given."""
    if grid is None:
        shift, first = 1e-6 * model.rate, first_grid(model, model.nyquist, model.loop_lag, turn=1.0)
        grid = trace(lambda s: model.log_characteristics(s, (0.0, 1.0)), shift, first, shift)[0]
    return OpenLoop(
        lambda omega: model.open_loop(1j * omega)[:, None, None], grid, (0.0, model.nyquist), model.rate
    )


def stable_delays(model: SampledModel, grid: Array) -> tuple[Interval, ...]:
    """The intervals of the delay at the break point over which the loop is stable, s.

    A whole sample more of delay only turns the phase of L, so the crossovers give the unstable poles for all
    whole samples at once. A fraction of a sample also changes what is aliased, so each eighth is worked out
    by itself. The ends of the intervals are then polished between the eighths.
    """
    step = model.h / _FRACTIONS
    models = [model.varied(fraction * step) for fraction in range(_FRACTIONS)]
    crossovers = [open_loop_of(each, grid).crossovers() for each in models]
    counts = [_unstable_poles(*pair) for pair in zip(models, crossovers, strict=True)]
    length = max(map(len, counts))
    stable = np.column_stack([np.pad(each, (0, length - len(each)), "edge") == 0 for each in counts]).ravel()
    changes = np.flatnonzero(np.diff(stable, prepend=False, append=False))
    ends = (changes - np.arange(len(changes)) % 2) * step  # the first and the last stable point of each run
    for index in np.argsort(np.abs(ends - model.break_delay))[:_POLISHED_ENDS]:
        if 0 < changes[index] < len(stable):
            near = crossovers[round(ends[index] / step) % _FRACTIONS]
            ends[index] = _polished(model, near, ends[index], step if index % 2 else -step)
    if stable[-_FRACTIONS:].all() and length < LONGEST_DELAY:
        ends[-1] = math.inf
    return tuple(zip(ends[::2].tolist(), ends[1::2].tolist(), strict=True))


def _unstable_poles(model: SampledModel, crossovers: Crossovers) -> Indices:
    """Their number with 0, 1, 2, … samples more of delay, up to where it can no longer return to zero."""
    omega, directions, lags = crossovers
    now = model.count_right_of(1e-7 * model.rate)[0]
    # With |L| above one at the Nyquist frequency, each sample adds a pole there.
    beyond = int(abs(model.open_loop([1j * model.nyquist])[0]) > 1)
    growth = beyond + float(directions @ omega) * model.h / math.pi
    horizon = (2 * len(omega) + 1) / max(growth, 1e-300) if len(omega) or beyond else 0
    samples = np.arange(min(horizon + 2, LONGEST_DELAY), dtype=int)
    counts = now + beyond * samples
    for frequency, direction, lag in zip(omega, directions, lags % math.tau, strict=True):
        counts += 2 * direction * np.ceil((frequency * model.h * samples - lag) / math.tau).astype(int)
    return counts


def _polished(model: SampledModel, crossovers: Crossovers, stable: float, step: float) -> float:
    """The delay within `step` of a stable one at which a pole crosses the circle, by Brent's method."""
    seeds = np.asarray(1j * np.append(crossovers.omega, model.nyquist), complex)

    def poles(delay: float, seeds: ComplexArray) -> ComplexArray:
        varied = model.varied(delay)
        return secant(lambda s, _: varied.log_characteristic(s), seeds, model.scale(seeds), -1 / model.h, 30)

    beyond = poles(stable + step, seeds)
    beyond = beyond[beyond.real > 0]

    def growth(delay: float) -> float:
        return float(np.nan_to_num(poles(delay, beyond).real, nan=-model.rate).max(initial=-model.rate))

    if not growth(stable) < 0 < growth(stable + step):
        return stable
    end = brentq(growth, stable, stable + step, xtol=1e-8 * model.h)
    # Where the loop jumps from stable to unstable at a whole sample, rounding must not move that.
    return stable if abs(end - stable) < 1e-7 * model.h else end
