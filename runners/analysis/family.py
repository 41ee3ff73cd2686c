"""The decay rates of a whole family χ = (1 − t)·χ₀ + t·χ₁ at once, at the cost of a few of its members."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .counting import chain_abscissa, far_phase, reach
from .model import DelayModel
from .roots import UNDAMPED, leftmost
from .spectrum import chain_margin
from .tracing import TooWideError, first_grid, secant

_MOST_LINES = 40


@dataclass(frozen=True, eq=False)
class Family:
    """The models at t = 0 and t = 1, and the hidden modes that every member has, conjugates included."""

    ends: tuple[DelayModel, DelayModel]
    hidden: Any

    def logs(self, s: Any) -> Any:
        """log χ of both ends, a column each, with the hidden modes divided out."""
        logs = np.column_stack([_log(end, s) for end in self.ends])
        return logs - np.log((s[:, None] - self.hidden).prod(axis=1))[:, None] if len(self.hidden) else logs

    def member(self, s: Any, t: Any) -> Any:
        """log χ of member t[i] at s[i]."""
        logs = self.logs(s)
        with np.errstate(all="ignore"):
            return logs[:, 0] + np.log(1 - t + t * np.exp(logs[:, 1] - logs[:, 0]))

    def count(self, sigma: float, t: Any) -> tuple[Any, Any, Any]:
        """Each member's poles right of a line; and points of the line, with how fast each phase turns there."""
        top = max(reach(end, sigma) for end in self.ends)
        for _ in range(20):
            corner = sigma + 1j * top
            far = [far_phase(end, corner, end.log_characteristic([corner])[0]) for end in self.ends]
            if abs(far[1] - far[0]) < 1.5:
                break
            top *= 1.5
        grid = np.unique(first_grid(self.ends[0], top, 0.7 * self.ends[0].loop_lag, 20_000, per_mode=2))
        logs = self.logs(sigma + 1j * grid)
        weights = np.array([1 - t, t], complex)
        final = (
            far[0]
            + np.angle(1 - t + t * np.exp(logs[-1, 1] - logs[-1, 0]))
            - np.angle(corner - self.hidden).sum()
        )
        low, high, left, right = grid[:-1], grid[1:], logs[:-1], logs[1:]
        middles, widths, turns = [], [], []
        with np.errstate(all="ignore"):
            while len(low):
                middle = (low + high) / 2
                centre = self.logs(sigma + 1j * middle)
                before, at, after = (np.exp(each - centre[:, :1]) @ weights for each in (left, centre, right))
                first, second = at / before, after / at
                rough = (first.real < np.abs(first.imag) / 2) | (np.abs(second / first - 1) > 0.5)
                rough = rough.any(axis=1) & (high - low > 1e-7 * self.ends[0].rate)
                middles.append(middle[~rough])
                widths.append((high - low)[~rough])
                turns.append(np.angle(first[~rough] * second[~rough]))
                low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
                left, right = (
                    np.vstack([left[rough], centre[rough]]),
                    np.vstack([centre[rough], right[rough]]),
                )
        middle, turn = np.concatenate(middles), np.vstack(turns)
        order = np.argsort(middle)
        counts = np.rint(np.nan_to_num((final - turn.sum(axis=0)) / math.pi, nan=-1)).astype(int)
        return counts, sigma + 1j * middle[order], (turn / np.concatenate(widths)[:, None])[order]


def is_member(ends: tuple[DelayModel, DelayModel], model: DelayModel, t: float) -> bool:
    """Whether `model` is member t, judged at scattered points, and the ends share their chain."""
    s = model.rate * np.array([0.03 + 0.41j, 0.11 + 1.27j, 0.02 + 2.63j, 0.05 + 7.39j])
    first, last = (np.exp(_log(end, s) - _log(model, s)) for end in ends)
    chains = [chain_abscissa(each) for each in (model, *ends)]
    return bool(
        (np.abs((1 - t) * first + t * last - 1) < 1e-9 * (np.abs(first) + np.abs(last))).all()
        and all(math.isclose(chain, chains[0], abs_tol=1e-12 * model.rate) for chain in chains)
    )


def _log(model: DelayModel, s: Any) -> Any:
    return model.log_characteristic(s) + len(model.eigenvalues) * math.log(model.rate)


def abscissas(family: Family, t: Any) -> Any:
    """Each member's rightmost real part: +∞ if it is not stable, NaN if that could not be settled.

    A member is settled when the poles found right of some line are as many as were counted there.
    """
    model = family.ends[0]
    chain, rate = chain_abscissa(model), model.rate
    wall = max(
        chain + min(chain_margin(model, 1e-2), -0.01 * chain) if chain > -math.inf else chain, leftmost(model)
    )
    answer = np.full(len(t), np.nan)
    # Each abscissa lies between a line that had poles to its right and one that had none.
    lower, upper = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    zeros = np.full((len(t), 1), complex(-np.inf))
    sigma = 1e-3 * rate
    for _ in range(_MOST_LINES):
        members = np.flatnonzero(np.isnan(answer) & (upper > sigma) & (lower < sigma))
        try:
            counts, points, speeds = family.count(sigma, t[members])
        except TooWideError:
            break
        upper[members[counts == 0]], lower[members[counts > 0]] = sigma, sigma
        if sigma < 0:
            zeros = _with_new_zeros(
                family, t, zeros, members, counts - _numbers(zeros[members], sigma), points, speeds
            )
        best = zeros.real.max(axis=1)
        matched = members[(counts > 0) & (counts == _numbers(zeros[members], sigma))]
        answer[matched] = best[matched]
        answer[upper <= wall] = np.maximum(best, chain if chain > -math.inf else wall)[upper <= wall]
        answer[np.maximum(lower, best) > -UNDAMPED * rate] = np.inf
        waiting = np.isnan(answer) & (upper - lower > 1e-6 * rate)
        waiting[members[counts < 0]], upper[members[counts < 0]] = False, -np.inf
        if not waiting.any():
            break
        sigma = _next_line(lower[waiting], upper[waiting], best[waiting], chain, wall, rate)
    return answer


def _next_line(lower: Any, upper: Any, best: Any, chain: float, wall: float, rate: float) -> float:
    """The median of the lines that the members ask for: further left, or nearer the rightmost pole."""
    further = np.maximum(
        np.maximum(1.6 * upper - 0.063 * rate, chain + 0.2 * (upper - chain) if chain > -math.inf else chain),
        wall,
    )
    with np.errstate(invalid="ignore"):
        nearer = np.where(best > lower, np.minimum(best, upper) * 0.8 + 0.2 * lower, (lower + upper) / 2)
    wishes = np.sort(np.where(np.isinf(lower), further, nearer))
    return float(wishes[len(wishes) // 2])


def _numbers(zeros: Any, sigma: float) -> Any:
    return ((zeros.real > sigma) * (1 + (zeros.imag > 0))).sum(axis=1)


def _with_new_zeros(
    family: Family, t: Any, zeros: Any, members: Any, missing: Any, points: Any, speeds: Any
) -> Any:
    """Each member's distinct zeros, padded with −∞, after a search from where its phase falls fastest."""
    model = family.ends[0]
    members, missing, speeds = members[missing > 0], missing[missing > 0], speeds[:, missing > 0]
    if not len(members):
        return zeros
    padded = np.pad(speeds, ((1, 1), (0, 0)), constant_values=np.inf)
    dips = np.where((speeds <= padded[:-2]) & (speeds < padded[2:]), speeds, np.inf)
    wanted = (zeros[members].real > points[0].real).sum(axis=1) + missing // 2 + 2
    ranked = np.argsort(dips, axis=0)[: wanted.max()]
    rank, column = np.nonzero(
        np.isfinite(np.take_along_axis(dips, ranked, 0)) & (np.arange(len(ranked))[:, None] < wanted)
    )
    place, owner = ranked[rank, column], members[column]
    # Beside a lone zero the phase falls at one over its distance.
    seeds = points[place] + 1 / np.maximum(-speeds[place, column], 5 / model.rate)
    found = secant(
        lambda s, which: family.member(s, t[owner[which]]), seeds, model.scale(seeds), leftmost(model), 16
    )
    added = np.full((len(t), len(ranked)), complex(-np.inf))
    near = 1e-6 * model.rate
    heights = np.where(np.abs(found.imag) < near, 0.0, np.abs(found.imag))
    added[owner, rank] = np.where(np.isfinite(found), found.real + 1j * np.nan_to_num(heights), -np.inf)
    joined = np.hstack([zeros, added])
    joined = np.take_along_axis(joined, np.argsort(joined.real + joined.imag, axis=1), 1)
    with np.errstate(invalid="ignore"):
        joined[:, 1:][np.abs(np.diff(joined, axis=1)) < 10 * near] = -np.inf
    joined = np.sort(joined, axis=1)
    return joined[:, -max(np.isfinite(joined).sum(axis=1).max(), 1) :]
