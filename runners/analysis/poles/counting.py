"""The argument principle: how many poles lie to the right of a vertical line."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ....blocks.base.arrays import Array, ComplexArray, Indices
from ..model.algebra import log_det, on_cycles
from ..model.delay_model import DelayModel
from .tracing import first_grid, trace, wrapped


def chain_abscissa(model: DelayModel) -> float:
    """The real part that a neutral loop's poles approach at high frequency; −∞ for a retarded loop.

    Delays of different lengths are taken as unrelated, so the value holds when they change slightly.
    """
    ports, direct = _direct_loop(model)
    parts = on_cycles(direct != 0)
    members = [np.flatnonzero(parts == part) for part in np.unique(parts[parts >= 0])]
    return max((_abscissa(direct[m][:, m], model.lags[ports[m]]) for m in members), default=-math.inf)


def _direct_loop(model: DelayModel) -> tuple[Indices, Array]:
    """The delays on loops, and the direct gains between them: the difference equation of a neutral loop."""
    ports = np.array([port for port in model.feedback_ports if port not in model.windows], dtype=int)
    return ports, model.gains[ports, None] * model.modal.D[ports][:, ports]


def _abscissa(direct: Array, lags: Array) -> float:
    """The real part at which the largest spectral radius over the delays' phases is one."""
    if not lags.any():
        return -math.inf if np.abs(np.linalg.eigvals(direct)).max() < 1 else math.inf
    if len(lags) == 1:
        return math.log(abs(direct.item())) / lags.item()
    kinds = np.unique(lags, return_inverse=True)[1]
    turns = np.exp(1j * _phases(int(kinds.max()) + 1, 32)[:, kinds])

    def log_radius(sigma: float) -> float:
        matrices = (turns * np.exp(-sigma * lags))[:, :, None] * direct
        return math.log(np.abs(np.linalg.eigvals(matrices)).max() + 1e-300)

    # e^±30 brackets any gain that rounding can tell from zero or infinity.
    low, high = -30 / lags.max(), 30 / lags[lags > 0].min()
    if log_radius(low) < 0 or log_radius(high) > 0:
        return -math.inf if log_radius(low) < 0 else math.inf
    return brentq(log_radius, low, high, xtol=1e-13 / lags.max())


@cache
def _phases(count: int, each: int) -> Array:
    """Combinations of `count` phases: a full grid for one or two, else those of 0 and π, and random ones."""
    if count <= 2:
        return np.array(list(itertools.product(np.arange(each) * 2 * np.pi / each, repeat=count)))
    random = np.random.default_rng(0)
    corners = np.pi * (np.arange(each * each)[:, None] >> np.arange(count) % 16 & 1)
    return np.unique(np.vstack([corners, random.uniform(0, 2 * np.pi, (each * each, count))]), axis=0)


def asymptotic_from(model: DelayModel, sigma: float) -> float:
    """A frequency above which χ(σ + iΩ) is within 50% of its asymptote, whatever the delays' phases.

    The asymptote is det(sI − A)·det(I − GD), whose phase is known. Within 50% of it, χ can make no turn of
    its own round zero, so the phase need not be followed any higher.
    """
    values = model.eigenvalues
    ringing = values.imag[values.imag > sigma - values.real]
    resonances = [window.omega * (max(window.weights) + 1) for window in model.windows.values()]
    # The grid below is coarse and could step over a resonance, so it starts above them all.
    floor = 1.05 * max([0.0, *ringing, *resonances]) + model.rate
    if not len(model.feedback_ports):
        return floor
    keys = [(model.lags[port], port in model.break_ports) for port in model.feedback_ports]
    kinds = sorted(set(keys))
    phases = _phases(len(kinds), 6)[:, [kinds.index(key) for key in keys]]
    # Search upwards a decade at a time, until χ is near its asymptote far above the fastest mode.
    close_from, low = floor, floor
    while low < 1e15 * floor:
        high = 10 * max(low, np.abs(values).max(initial=0.0))
        frequencies = np.geomspace(low, high, 2 + int(3 * math.log(high / low)))
        departs = ~(_departure(model, sigma, frequencies, phases) < 0.5)
        if not departs[-1]:
            return frequencies[np.flatnonzero(departs)[-1] + 1] if departs.any() else close_from
        close_from = low = high
    return math.inf


def _departure(model: DelayModel, sigma: float, frequencies: Array, phases: Array) -> Array:
    """At each frequency, the largest |χ/asymptote − 1| over the phases."""
    ports = model.feedback_ports
    delayed = np.array([port not in model.windows for port in ports])
    turned = np.exp(-sigma * model.lags[ports] - 1j * phases) * delayed * model.gains[ports]
    asymptote = log_det(np.eye(len(ports)) - turned[:, :, None] * model.modal.D[ports][:, ports])
    s = sigma + 1j * frequencies
    values = np.tile(turned, (len(s), 1, 1))
    for column in np.flatnonzero(~delayed):
        window = model.windows[ports[column]]
        nearest = np.ceil(frequencies / window.omega)[:, None] + phases[:, column] / (2 * np.pi)
        values[:, :, column] = window.response(sigma + 1j * window.omega * nearest)
    with np.errstate(all="ignore"):
        actual = model.log_with(np.repeat(s, len(phases)), values.reshape(-1, len(ports))).reshape(len(s), -1)
        states = np.log((s[:, None] - model.eigenvalues) / model.rate).sum(axis=1)
        return np.abs(np.exp(actual - states[:, None] - asymptote) - 1).max(axis=1)


def far_phase(model: DelayModel, s: complex, log_value: complex) -> float:
    """The phase of χ at a point above `asymptotic_from`, continued from the far right of the real axis."""
    ports, direct = _direct_loop(model)
    echoes = np.linalg.eigvals(np.exp(-s * model.lags[ports])[:, None] * direct)
    asymptote = np.angle(s - model.eigenvalues).sum() + np.angle(1 - echoes).sum()
    return float(asymptote + wrapped(log_value - 1j * asymptote).imag)


def count_right_of(model: DelayModel, sigma: float, most: int = 400_000) -> tuple[int, Array, ComplexArray]:
    """The number of poles right of Re s = σ, with the frequencies and the log χ that showed it.

    The line must lie to the right of the `chain_abscissa`.
    """
    grid = first_grid(model, asymptotic_from(model, sigma), model.loop_lag, most)
    grid, values = trace(model.log_characteristic, sigma, grid, 1e-10 * model.rate)
    values = values[:, 0]
    turned = values[-1].imag - values[0].imag
    return round((far_phase(model, sigma + 1j * grid[-1], values[-1]) - turned) / math.pi), grid, values
