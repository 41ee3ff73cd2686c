"""The rightmost pole of every member of an `AffineFamily`.

The argument principle counts every member's poles on one shared vertical line, and the secant method locates
them. The line is moved as in a bisection until each member's rightmost pole is known.

Zeros are kept as a matrix with a row for each member, padded with −∞.
"""

import math

import numpy as np

from ....blocks.base.arrays import Array, ComplexArray, Indices
from ..poles.counting import chain_abscissa
from ..poles.roots import UNDAMPED, leftmost
from ..poles.tracing import TooWideError
from .affine_family import AffineFamily

_MOST_LINES = 40  # a member that is not settled after this many lines is solved by itself
_CHAIN_SEEDS = 7  # the chain's lowest poles stray furthest from its limit, so only those are sought
# A line with no pole to its right is followed by one 1.6 times as far left, and at least 0.063 of the model's
# rate. A longer stride saves lines, but passes more poles, which must all be located.
_STRIDE_FACTOR, _LEAST_STRIDE = 1.6, 0.063


def chain_zeros(family: AffineFamily, t: Array) -> ComplexArray:
    """The lowest poles of a neutral chain, by the secant method from where the chain puts them.

    Counting them would need a line close to the chain, and so a very wide band of frequencies.
    """
    model, zeros = family.ends[0], np.full((len(t), 1), complex(-np.inf))
    if (chain := chain_abscissa(model)) == -math.inf:
        return zeros
    # The chain's poles lie 2π/lag apart. The offset of 0.02 keeps the seeds off the bank's own modes.
    seeds = max(chain / 2, -0.1 * model.rate) + 2j * math.pi / model.longest_lag * (
        np.arange(_CHAIN_SEEDS) + 0.02
    )
    found = family.zeros_from(np.tile(seeds, len(t)), np.repeat(t, len(seeds)))
    return _merged(zeros, found.reshape(len(t), -1), model.rate)


def abscissas(family: AffineFamily, t: Array, zeros: ComplexArray) -> Array:
    """Each member's rightmost real part: +∞ if it is not stable, NaN if that could not be settled.

    A member is settled when the poles found right of some line are as many as were counted there.
    """
    model = family.ends[0]
    chain, rate = chain_abscissa(model), model.rate
    # Poles between a neutral chain and this limit are not counted. It lies from 3% to 70% of the way from the
    # chain to the axis, since a nearer line needs too wide a band.
    left_limit = max(0.97 * chain, min(0.3 * chain, chain + 0.002 * rate), leftmost(model))
    answer = np.full(len(t), np.nan)
    # Each abscissa lies between a line that had poles to its right and one that had none.
    lower, upper = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    # The first line is just right of the axis, so that one count sets the unstable members aside.
    waiting, sigma = np.ones(len(t), bool), 1e-3 * rate
    for _ in range(_MOST_LINES):
        members = np.flatnonzero(waiting & (upper > sigma) & (lower < sigma))
        try:
            counts, points, speeds = family.count(sigma, t[members])
        except TooWideError:
            break
        upper[members[counts == 0]], lower[members[counts > 0]] = sigma, sigma
        missing = counts - _count_right(zeros[members], sigma)
        if sigma < 0 and (short := missing > 0).any():
            # A seed for each known zero, one for each missing conjugate pair, and two to spare.
            wanted = (zeros[members].real > sigma).sum(axis=1) + missing // 2 + 2
            found = _search(family, t[members[short]], wanted[short], points, speeds[:, short])
            added = np.full((len(t), found.shape[1]), complex(-np.inf))
            added[members[short]] = found
            zeros = _merged(zeros, added, rate)
        best = zeros.real.max(axis=1)
        matched = members[(counts > 0) & (counts == _count_right(zeros[members], sigma))]
        answer[matched] = best[matched]
        answer[upper <= left_limit] = np.maximum(best, chain if chain > -math.inf else left_limit)[
            upper <= left_limit
        ]
        answer[np.maximum(lower, best) > -UNDAMPED * rate] = np.inf
        waiting &= np.isnan(answer) & (upper - lower > 1e-6 * rate)
        waiting[members[counts < 0]] = False
        if not waiting.any():
            break
        sigma = _next_line(lower[waiting], upper[waiting], best[waiting], chain, left_limit, rate)
    return answer


def _next_line(
    lower: Array, upper: Array, best: Array, chain: float, left_limit: float, rate: float
) -> float:
    """The next line to count on: the median of those that suit each member.

    A member with no pole counted yet needs a line further left. Any other needs one just left of its
    rightmost known pole, or else halfway between its bounds.
    """
    further = np.maximum(_STRIDE_FACTOR * upper - _LEAST_STRIDE * rate, left_limit)
    if chain > -math.inf:
        # Go at most 85% of the way to the chain, and straight to the limit once that is near.
        further = np.maximum(further, chain + 0.15 * (upper - chain))
        further[further - chain < 3 * (left_limit - chain)] = left_limit
    # "Just left" is a fifth of the way from that pole to the lower bound.
    nearer = np.where(best > lower, np.minimum(best, upper) * 0.8 + 0.2 * lower, (lower + upper) / 2)
    wishes = np.sort(np.where(np.isinf(lower), further, nearer))
    return float(wishes[len(wishes) // 2])


def _count_right(zeros: ComplexArray, sigma: float) -> Indices:
    return ((zeros.real > sigma) * (1 + (zeros.imag > 0))).sum(axis=1)


def _search(
    family: AffineFamily, t: Array, wanted: Indices, points: ComplexArray, speeds: Array
) -> ComplexArray:
    """Zeros from the `wanted` points of the line at which each member's phase falls fastest."""
    padded = np.pad(speeds, ((1, 1), (0, 0)), constant_values=np.inf)
    dips = np.where((speeds <= padded[:-2]) & (speeds < padded[2:]), speeds, np.inf)
    ranked = np.argsort(dips, axis=0)[: wanted.max()]
    usable = np.isfinite(np.take_along_axis(dips, ranked, 0)) & (np.arange(len(ranked))[:, None] < wanted)
    rank, member = np.nonzero(usable)
    place = ranked[rank, member]
    # Near a single zero the slope of the phase is one over the distance to it, which places the seed.
    # A gentler slope says little, so no seed goes further from the line than a fifth of the model's rate.
    seeds = points[place] + 1 / np.maximum(-speeds[place, member], 5 / family.ends[0].rate)
    found = np.full((len(t), len(ranked)), complex(-np.inf))
    found[member, rank] = family.zeros_from(seeds, t[member])
    return found


def _merged(zeros: ComplexArray, added: ComplexArray, rate: float) -> ComplexArray:
    """Both sets of zeros, each zero once. Two within 1e-5 of the rate are one zero, found from two seeds."""
    joined = np.hstack([zeros, added])
    joined = np.take_along_axis(joined, np.argsort(joined.real + joined.imag, axis=1), 1)
    with np.errstate(invalid="ignore"):
        joined[:, 1:][np.abs(np.diff(joined, axis=1)) < 1e-5 * rate] = -np.inf
    return np.sort(joined, axis=1)[:, -max(np.isfinite(joined).sum(axis=1).max(), 1) :]
