"""A model's response at any point, also where a hidden mode makes its equations singular."""

from typing import Any

import numpy as np

from .model import DelayModel
from .tracing import CIRCLE, laurent

_DELICATE = 1e5
_SINGULAR = 1e11


def response(model: DelayModel, s: Any) -> Any:
    """The response from input 0 to output 0; infinite at a pole.

    Where the equations are nearly singular, a pole may cancel. The value is then the mean over a small
    circle, if the circle shows that no pole is left inside.
    """
    s = np.asarray(s, dtype=complex)
    values, amplified = model.transfer(s).T
    waiting = np.flatnonzero(~(amplified.real < _DELICATE))
    for radius in (1e-2, 1e-3, 1e-4, 1e-5):
        if not len(waiting):
            break
        points = s[waiting, None] + radius * model.scale(s[waiting, None]) * CIRCLE
        rings = model.transfer(points.ravel())[:, 0].reshape(points.shape)
        coefficients, sizes = laurent(rings, 4), np.abs(rings).max(axis=1)
        regular = np.abs(coefficients[:, 1:]).max(axis=1) <= 1e-12 / radius * sizes
        values[waiting[regular]] = coefficients[regular, 0]
        waiting, sizes = waiting[~regular], sizes[~regular]
    else:
        on_pole = ~(amplified[waiting].real < _SINGULAR) & ~(np.abs(values[waiting]) > sizes)
        values[waiting[on_pole]] = np.inf
    return values
