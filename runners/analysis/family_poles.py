"""The rightmost pole of every member of a `Family`.

Zeros are kept as a matrix with a row for each member, padded with −∞.
"""

import math
from typing import Any

import numpy as np

from .counting import chain_abscissa
from .family import Family
from .roots import UNDAMPED, leftmost
from .tracing import TooWideError

_MOST_LINES = 40


def first_zeros(family: Family, t: Any) -> Any:
    """The low poles of a neutral chain. They are cheap to find and dear to count."""
    model, zeros = family.ends[0], np.full((len(t), 1), complex(-np.inf))
    if (chain := chain_abscissa(model)) == -math.inf:
        return zeros
    seeds = max(chain / 2, -0.1 * model.rate) + 2j * math.pi / model.longest_lag * (np.arange(7) + 0.02)
    found = family.zeros_from(np.tile(seeds, len(t)), np.repeat(t, len(seeds)))
    return _joined(zeros, found.reshape(len(t), -1), model.rate)


def abscissas(family: Family, t: Any, zeros: Any) -> Any:
    """Each member's rightmost real part: +∞ if it is not stable, NaN if that could not be settled.

    A member is settled when the poles found right of some line are as many as were counted there.
    """
    model = family.ends[0]
    chain, rate = chain_abscissa(model), model.rate
    # Poles between a neutral chain and this wall are searched for, but not counted.
    wall = max(0.97 * chain, min(0.3 * chain, chain + 0.002 * rate), leftmost(model))
    answer = np.full(len(t), np.nan)
    # Each abscissa lies between a line that had poles to its right and one that had none.
    lower, upper = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    waiting, sigma = np.ones(len(t), bool), 1e-3 * rate
    for _ in range(_MOST_LINES):
        members = np.flatnonzero(waiting & (upper > sigma) & (lower < sigma))
        try:
            counts, points, speeds = family.count(sigma, t[members])
        except TooWideError:
            break
        upper[members[counts == 0]], lower[members[counts > 0]] = sigma, sigma
        missing = counts - _numbers(zeros[members], sigma)
        if sigma < 0 and (short := missing > 0).any():
            wanted = (zeros[members].real > sigma).sum(axis=1) + missing // 2 + 2
            found = _search(family, t[members[short]], wanted[short], points, speeds[:, short])
            added = np.full((len(t), found.shape[1]), complex(-np.inf))
            added[members[short]] = found
            zeros = _joined(zeros, added, rate)
        best = zeros.real.max(axis=1)
        matched = members[(counts > 0) & (counts == _numbers(zeros[members], sigma))]
        answer[matched] = best[matched]
        answer[upper <= wall] = np.maximum(best, chain if chain > -math.inf else wall)[upper <= wall]
        answer[np.maximum(lower, best) > -UNDAMPED * rate] = np.inf
        waiting &= np.isnan(answer) & (upper - lower > 1e-6 * rate)
        waiting[members[counts < 0]] = False
        if not waiting.any():
            break
        sigma = _next_line(lower[waiting], upper[waiting], best[waiting], chain, wall, rate)
    return answer


def _next_line(lower: Any, upper: Any, best: Any, chain: float, wall: float, rate: float) -> float:
    """The median of the lines that the members ask for: further left, or nearer the rightmost pole."""
    further = np.maximum(1.6 * upper - 0.063 * rate, wall)
    if chain > -math.inf:
        further = np.maximum(further, chain + 0.15 * (upper - chain))
        further[further - chain < 3 * (wall - chain)] = wall
    nearer = np.where(best > lower, np.minimum(best, upper) * 0.8 + 0.2 * lower, (lower + upper) / 2)
    wishes = np.sort(np.where(np.isinf(lower), further, nearer))
    return float(wishes[len(wishes) // 2])


def _numbers(zeros: Any, sigma: float) -> Any:
    return ((zeros.real > sigma) * (1 + (zeros.imag > 0))).sum(axis=1)


def _search(family: Family, t: Any, wanted: Any, points: Any, speeds: Any) -> Any:
    """Zeros from the `wanted` points of the line at which each member's phase falls fastest."""
    padded = np.pad(speeds, ((1, 1), (0, 0)), constant_values=np.inf)
    dips = np.where((speeds <= padded[:-2]) & (speeds < padded[2:]), speeds, np.inf)
    ranked = np.argsort(dips, axis=0)[: wanted.max()]
    usable = np.isfinite(np.take_along_axis(dips, ranked, 0)) & (np.arange(len(ranked))[:, None] < wanted)
    rank, member = np.nonzero(usable)
    place = ranked[rank, member]
    # Beside a lone zero the phase falls at one over its distance.
    seeds = points[place] + 1 / np.maximum(-speeds[place, member], 5 / family.ends[0].rate)
    found = np.full((len(t), len(ranked)), complex(-np.inf))
    found[member, rank] = family.zeros_from(seeds, t[member])
    return found


def _joined(zeros: Any, added: Any, rate: float) -> Any:
    """Both sets of zeros, each zero once."""
    joined = np.hstack([zeros, added])
    joined = np.take_along_axis(joined, np.argsort(joined.real + joined.imag, axis=1), 1)
    with np.errstate(invalid="ignore"):
        joined[:, 1:][np.abs(np.diff(joined, axis=1)) < 1e-5 * rate] = -np.inf
    return np.sort(joined, axis=1)[:, -max(np.isfinite(joined).sum(axis=1).max(), 1) :]
