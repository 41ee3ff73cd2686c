"""Decay rates along β at one α, which maps and tuning are made of."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from bdsim import BlockDiagram

from ....blocks.base.arrays import Array, ComplexArray
from ..model.delay_model import DelayModel
from ..model.reading import loop_model
from ..poles.counting import chain_abscissa
from ..poles.roots import UNDAMPED
from ..poles.spectrum import spectrum
from .affine_family import AffineFamily, is_affine
from .affine_poles import abscissas, chain_zeros

Builder = Callable[[float, float], BlockDiagram]
Case = tuple[float | None, float]
"""A delay, or None for the loop's own, and a factor on the gain."""

_CHECKED_AT = 0.3819660112501051  # the golden section: no symmetry of the range makes a curve look linear


class DecayRates:
    """The loops that a builder makes, each under several cases.

    Where χ proves linear in β, three loops serve for a whole row. Otherwise each is built and solved.
    """

    def __init__(self, build: object, at: str | None) -> None:
        if not callable(build):
            raise ValueError("`build` must be a function that makes the loop from alpha and beta")
        self._build, self._at = build, at
        self._hidden: ComplexArray | None = None

    def model(self, alpha: float, beta: float, cases: Sequence[Case] = ()) -> DelayModel:
        varied = any(case != (None, 1.0) for case in cases)
        return loop_model(self._build(float(alpha), float(beta)), self._at, need_break=varied)

    def decay(self, alpha: float, betas: Array, cases: Sequence[Case]) -> Array:
        """The decay rate for each case and β, 1/s; NaN where the loop is not stable."""
        solve = self._solver(alpha, betas, cases)
        return np.array([solve(case, betas) for case in cases])

    def slowest(self, alpha: float, betas: Array, cases: Sequence[Case]) -> Array:
        """The least of `decay` over the cases. A β that one case finds unstable is not tried again."""
        solve, slowest = self._solver(alpha, betas, cases), np.full(len(betas), np.inf)
        for case in cases:
            if (alive := ~np.isnan(slowest)).any():
                slowest[alive] = np.minimum(slowest[alive], solve(case, betas[alive]))
        return slowest

    def _solver(self, alpha: float, betas: Array, cases: Sequence[Case]) -> Callable[[Case, Array], Array]:
        built = lru_cache(maxsize=200)(lambda beta: self.model(alpha, beta, cases))

        def solve(case: Case, chosen: Array) -> Array:
            def model(beta: float) -> DelayModel:
                return in_case(built(beta), case)

            found = np.full(len(chosen), np.nan)
            if len(betas) > 3:  # the family itself costs three loops
                found = self._affine_abscissas(model, betas.min(), betas.max(), chosen)
            for index in np.flatnonzero(np.isnan(found)):
                poles = spectrum(model(chosen[index]))
                found[index] = poles.abscissa if poles.stable else np.inf
            return np.where(found < 0, -found, np.nan)

        return solve

    def _affine_abscissas(
        self, model: Callable[[float], DelayModel], low: float, high: float, betas: Array
    ) -> Array:
        """The `abscissas` for `betas`, which lie from `low` to `high`; all NaN unless χ is linear in β."""
        ends, between = (model(low), model(high)), model(low + _CHECKED_AT * (high - low))
        if not is_affine(ends, between, _CHECKED_AT):
            return np.full(len(betas), np.nan)
        found = np.full(len(betas), np.inf)
        if chain_abscissa(between) > -UNDAMPED * between.rate:
            return found
        family = AffineFamily(ends, self._hidden_modes(between))
        zeros = chain_zeros(family, (betas - low) / (high - low))
        alive = zeros.real.max(axis=1) < 0
        if alive.sum() > 1 and chain_abscissa(between) > -np.inf:
            # Stronger couplings need a wider band near a neutral chain, so the family is narrowed to
            # the members that may still be stable.
            low, high = betas[alive].min(), betas[alive].max()
            family = AffineFamily((model(low), model(high)), family.hidden)
        if alive.any():
            found[alive] = abscissas(family, (betas[alive] - low) / (high - low), zeros[alive])
        return found

    def _hidden_modes(self, model: DelayModel) -> ComplexArray:
        """Those of the row before, if χ still vanishes there; else found anew."""
        if self._hidden is None or not _vanishes(model, self._hidden):
            found = spectrum(model)
            hidden = np.concatenate([found.hidden, found.hidden[found.hidden.imag > 0].conj()])
            self._hidden = hidden if found.line < 0 else None
            return hidden
        return self._hidden


def _vanishes(model: DelayModel, points: ComplexArray) -> bool:
    """Whether χ is zero at every point.

    Near a zero, χ grows at least in proportion to the distance: by ln 100 = 4.6 in its logarithm between the
    two steps. Elsewhere it hardly changes.
    """
    near, far = (model.log_characteristic(points + step * model.rate).real for step in (1e-6, 1e-4))
    return bool((far - near > 4).all())


def in_case(model: DelayModel, case: Case) -> DelayModel:
    return model if case == (None, 1.0) else model.varied(*case)
