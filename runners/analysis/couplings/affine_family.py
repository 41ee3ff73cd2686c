"""A family of loops, χ = (1 − t)·χ₀ + t·χ₁, in which χ is evaluated only for the two ends."""

import math
from dataclasses import dataclass

import numpy as np

from ....blocks.base.arrays import Array, ComplexArray, Indices
from ..model.delay_model import DelayModel
from ..poles.counting import asymptotic_from, chain_abscissa, far_phase
from ..poles.roots import leftmost
from ..poles.tracing import first_grid, secant


@dataclass(frozen=True, eq=False)
class AffineFamily:
    """The models at t = 0 and t = 1, and the hidden modes that every member has, conjugates included."""

    ends: tuple[DelayModel, DelayModel]
    hidden: ComplexArray

    def end_logs(self, s: ComplexArray) -> ComplexArray:
        """log χ of both ends, a column each, with the hidden modes divided out."""
        logs = np.column_stack([_log(end, s) for end in self.ends])
        return logs - np.log((s[:, None] - self.hidden).prod(axis=1))[:, None] if len(self.hidden) else logs

    def log_characteristic(self, s: ComplexArray, t: Array) -> ComplexArray:
        """log χ of member t[i] at s[i]."""
        logs = self.end_logs(s)
        with np.errstate(all="ignore"):
            return logs[:, 0] + np.log(1 - t + t * np.exp(logs[:, 1] - logs[:, 0]))

    def zeros_from(self, seeds: ComplexArray, t: Array) -> ComplexArray:
        """The zero, with Im ≥ 0, to which seeds[i] leads member t[i]; −∞ if it leads to none."""
        model = self.ends[0]
        found = secant(
            lambda s, which: self.log_characteristic(s, t[which]),
            seeds,
            model.scale(seeds),
            leftmost(model),
            16,
        )
        # The secant method leaves a real zero slightly off the axis, where it would count as a pair.
        heights = np.where(np.abs(found.imag) > 1e-6 * model.rate, np.abs(found.imag), 0.0)
        return np.where(np.isfinite(found), found.real + 1j * heights, -np.inf)

    def count(self, sigma: float, t: Array) -> tuple[Indices, ComplexArray, Array]:
        """The argument principle on the line Re s = σ, for every member at once.

        Returns each member's count of poles to the right, the line's points, and the slope of each member's
        phase there. Intervals are halved until every member's phase is smooth on them.
        """
        top = max(asymptotic_from(end, sigma) for end in self.ends)
        # Go up until the ends' phases are within a quarter turn, so that no member's χ passes through zero.
        for _ in range(20):
            corner = sigma + 1j * top
            far = [far_phase(end, corner, end.log_characteristic([corner])[0]) for end in self.ends]
            if abs(far[1] - far[0]) < 1.5:
                break
            top *= 1.5
        grid = np.unique(first_grid(self.ends[0], top, self.ends[0].loop_lag, 50_000, turn=3.0, per_mode=2))
        logs = self.end_logs(sigma + 1j * grid)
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
                centre = self.end_logs(sigma + 1j * middle)
                before, at, after = (np.exp(each - centre[:, :1]) @ weights for each in (left, centre, right))
                first, second = at / before, after / at
                # An interval is rough if its first half turns the phase by over 63° (arctan 2), or if χ
                # changes by factors over its two halves that differ by more than 50%.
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


def is_affine(ends: tuple[DelayModel, DelayModel], model: DelayModel, t: float) -> bool:
    """Whether `model` is member t, judged at scattered points, and the ends share their chain."""
    # Any points between the harmonics and right of the axis serve: a stable loop's χ has no zero there.
    s = model.rate * np.array([0.03 + 0.41j, 0.11 + 1.27j, 0.02 + 2.63j, 0.05 + 7.39j])
    first, last = (np.exp(_log(end, s) - _log(model, s)) for end in ends)
    chains = [chain_abscissa(each) for each in (model, *ends)]
    return bool(
        (np.abs((1 - t) * first + t * last - 1) < 1e-9 * (np.abs(first) + np.abs(last))).all()
        and all(math.isclose(chain, chains[0], abs_tol=1e-12 * model.rate) for chain in chains)
    )


def _log(model: DelayModel, s: ComplexArray) -> ComplexArray:
    """log χ without the model's own scaling, so that two models can be compared."""
    return model.log_characteristic(s) + len(model.eigenvalues) * math.log(model.rate)
