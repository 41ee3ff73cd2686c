"""Decay rates along β at one α, which maps and tuning are made of."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bdsim import BlockDiagram

from ...blocks._protocols import Array
from .family import Family, abscissas, is_member
from .model import DelayModel
from .reading import loop_model
from .spectrum import spectrum

Builder = Callable[[float, float], BlockDiagram]
Case = tuple[float | None, float]
"""A delay, or None for the loop's own, and a factor on the gain."""

_CHECKED_AT = 0.3819660112501051  # irrational, so that no symmetry of the range hides a curve


class Rows:
    """The loops that a builder makes, each under several cases.

    Where χ proves linear in β, three loops serve for a whole row. Otherwise each is built and solved.
    """

    def __init__(self, build: Builder, at: str | None) -> None:
        if not callable(build):
            raise ValueError("`build` must be a function that makes the loop from alpha and beta")
        self._build, self._at = build, at
        self._hidden: Any = None

    def model(self, alpha: float, beta: float, cases: Sequence[Case] = ()) -> DelayModel:
        varied = any(case != (None, 1.0) for case in cases)
        return loop_model(self._build(float(alpha), float(beta)), self._at, need_opening=varied)

    def decay(self, alpha: float, betas: Array, cases: Sequence[Case]) -> Array:
        """The decay rate for each case and β, 1/s; NaN where the loop is not stable."""
        found = np.full((len(cases), len(betas)), np.nan)
        low, span = betas.min(), np.ptp(betas)
        if len(betas) > 3 and span:
            models = [self.model(alpha, low + t * span, cases) for t in (0.0, 1.0, _CHECKED_AT)]
            for index, case in enumerate(cases):
                first, last, between = (in_case(model, case) for model in models)
                if is_member((first, last), between, _CHECKED_AT):
                    family = Family((first, last), self._hidden_modes(between))
                    found[index] = abscissas(family, (betas - low) / span)
        for column in np.flatnonzero(np.isnan(found).any(axis=0)):
            model = self.model(alpha, betas[column], cases)
            for index in np.flatnonzero(np.isnan(found[:, column])):
                poles = spectrum(in_case(model, cases[index]))
                found[index, column] = poles.abscissa if poles.stable else np.inf
        return np.where(found < 0, -found, np.nan)

    def _hidden_modes(self, model: DelayModel) -> Any:
        """Those of the row before, if χ still vanishes there; else found anew."""
        if self._hidden is None or not _vanishes(model, self._hidden):
            found = spectrum(model)
            hidden = np.concatenate([found.hidden, found.hidden[found.hidden.imag > 0].conj()])
            self._hidden = hidden if found.line < 0 else None
            return hidden
        return self._hidden


def _vanishes(model: DelayModel, points: Any) -> bool:
    near, far = (model.log_characteristic(points + step * model.rate).real for step in (1e-6, 1e-4))
    return bool((far - near > 4).all())


def in_case(model: DelayModel, case: Case) -> DelayModel:
    return model if case == (None, 1.0) else model.varied(*case)
