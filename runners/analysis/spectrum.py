"""The rightmost poles, with a count that shows that none was missed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .counting import chain_abscissa, count_right_of
from .model import DelayModel
from .roots import UNDAMPED, leftmost, split_hidden, with_zeros_near
from .tracing import TooWideError


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Every zero of χ right of Re s = `line`, of which the argument principle counted `count`.

    `poles` and `hidden` hold those with Im ≥ 0, rightmost first. `abscissa` is the least upper bound of the
    poles' real parts, which a neutral loop's `chain` may set without any pole reaching it.
    """

    poles: Any
    hidden: Any
    line: float
    count: int
    chain: float
    rightmost: complex
    abscissa: float
    stable: bool


def spectrum(model: DelayModel) -> Spectrum:
    """Find zeros from seeds, draw a line left of the rightmost, and search until the count agrees."""
    chain = chain_abscissa(model)
    if chain == math.inf:
        raise ValueError("a loop with no state and no delay has a gain above one; put a lag in it")
    wall = max(chain + chain_margin(model, 1e-3), leftmost(model))
    if -math.inf < chain < -UNDAMPED * model.rate:
        wall = min(wall, chain / 2)  # the count must cover the axis
    zeros = with_zeros_near(model, np.zeros(0, complex), _seeds(model, chain))
    crowded, descents = False, 0
    for attempt in range(60):
        poles, hidden = split_hidden(model, zeros)
        if (poles.real > wall).any():
            line = _line(model, zeros, poles.real.max(), wall, crowded)
        else:
            unit = 1 / model.longest_lag if model.loop_lag else model.rate
            line = max(wall, chain + chain_margin(model, 0.4 / 5**descents), -0.37 * unit * 2.0**descents)
        try:
            count, grid, values = count_right_of(model, line, 1_000_000 if crowded else 20_000)
        except TooWideError:
            if crowded:
                raise
            crowded = True
            continue
        if count != _number(zeros, line):
            zeros = _search(model, zeros, line, count, grid, values)
            crowded |= attempt > descents + 3 or count > 2000
        elif (
            (poles.real > line).any()
            or line <= wall
            or (not model.loop_lag and count == len(model.eigenvalues))
        ):
            return _result(model, poles, hidden, line, count, chain)
        else:
            descents += 1
    raise ValueError("the poles that were found do not match their count; the model is too ill-conditioned")


def chain_margin(model: DelayModel, fraction: float) -> float:
    """How near a neutral chain a line may be drawn; the band to search grows as the inverse."""
    return fraction / model.longest_lag if model.loop_lag else 0.0


def _number(zeros: Any, line: float) -> int:
    right = zeros[zeros.real > line]
    return len(right) + int(np.count_nonzero(right.imag))


def _seeds(model: DelayModel, chain: float) -> Any:
    """The modes with the delays open and with them shorted, and points along the axis."""
    ports, system = model.looped, model.system
    seeds = [model.eigenvalues]
    if len(ports) and len(system.A) <= 200:
        values = model.port_values(np.zeros(1, complex), ports)[0].real
        closed = np.linalg.pinv(np.eye(len(ports)) - values[:, None] * system.D[ports][:, ports]) * values
        seeds.append(np.linalg.eigvals(system.A + system.B[:, ports] @ closed @ system.C[ports]))
    if model.loop_lag:
        spacing = math.pi / model.longest_lag
        start = chain + 0.05 * spacing if chain > -math.inf else 0.0
        seeds.append(start + 1j * spacing * np.append(np.arange(14), [1000, 1001]))
    joined = np.concatenate(seeds).astype(complex)
    return joined[joined.imag >= 0]


def _line(model: DelayModel, zeros: Any, high: float, wall: float, crowded: bool) -> float:
    """A line in a gap, left of the rightmost pole and, unless that takes in a crowd, of the axis."""
    if high > 0 > wall and not crowded:
        high = 0.0
    width = min(0.3 * abs(high) + 0.01 * model.rate, 0.5 / model.longest_lag if model.loop_lag else math.inf)
    low = max(high - width * (0.1 if crowded else 1.0), (high + wall) / 2)
    edges = np.sort([low, high, *zeros.real[(zeros.real > low) & (zeros.real < high)]])
    widest = np.diff(edges).argmax()
    return float(edges[widest] + 0.4 * (edges[widest + 1] - edges[widest]))


def _search(model: DelayModel, zeros: Any, line: float, count: int, grid: Any, values: Any) -> Any:
    """Look for the missing zeros from the line; failing that, move the line towards them by bisection."""
    before, low, high = _number(zeros, line), line, math.inf
    sigma = line
    for _ in range(40):
        seeds = _dips(zeros, sigma, grid, values)[: 2 * abs(count - before) + 10]
        zeros = with_zeros_near(model, zeros, seeds)
        if _number(zeros, line) != before or count < before:
            break
        stride = max(2 * (low - line), 0.1 * model.rate)
        sigma = (low + high) / 2 if high < math.inf else low + stride
        found, grid, values = count_right_of(model, sigma, 1_000_000)
        low, high = (sigma, high) if found > _number(zeros, sigma) else (low, sigma)
    return zeros


def _dips(zeros: Any, sigma: float, grid: Any, values: Any) -> Any:
    """Points of the line where the phase falls fastest, as it does left of a zero that is not yet known."""
    s = sigma + 1j * grid
    changes = np.diff(values.imag)
    if len(zeros) * len(grid) < 2e7:
        for zero in np.concatenate([zeros, zeros[zeros.imag > 0].conj()]):
            changes -= np.angle((s[1:] - zero) / (s[:-1] - zero))
    speed = np.concatenate([[np.inf], changes / np.diff(grid), [np.inf]])
    dips = np.flatnonzero((speed[1:-1] <= speed[:-2]) & (speed[1:-1] < speed[2:]))
    dips = dips[np.argsort(speed[1:-1][dips])]
    return (s[dips] + s[dips + 1]) / 2


def _result(model: DelayModel, poles: Any, hidden: Any, line: float, count: int, chain: float) -> Spectrum:
    poles = poles[np.lexsort((poles.imag, -poles.real))]
    bound = line if model.loop_lag else -math.inf
    rightmost = complex(poles[0] if len(poles) else bound)
    abscissa = max(rightmost.real, chain)
    stable = bool(abscissa < -UNDAMPED * model.rate)
    return Spectrum(
        poles[poles.real > line], np.sort(hidden), line, count, chain, rightmost, abscissa, stable
    )
