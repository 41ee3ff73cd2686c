"""Which undamped zeros of χ no input can excite."""

import numpy as np

from ....blocks.base.arrays import ComplexArray
from ..model.delay_model import DelayModel
from .roots import UNDAMPED
from .tracing import CIRCLE, laurent


def split_hidden(model: DelayModel, zeros: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The loop's poles, and the undamped zeros of χ that are poles of no response to any input."""
    undamped = np.abs(zeros.real) < UNDAMPED * model.scale(zeros)
    poles, hidden = list(zeros[~undamped]), []
    has_inputs = model.system.B.shape[1] > len(model.lags)
    for zero, count in zip(*np.unique(zeros[undamped], return_counts=True), strict=True):
        others = np.abs(zeros[zeros != zero] - zero).min(initial=np.inf)
        radius = min(1e-3 * float(model.scale(zero)), 0.3 * others)
        seen = _visible_order(model, zero, radius, count) if has_inputs else count
        poles += [1j * zero.imag + 0.0] * seen
        hidden += [1j * zero.imag + 0.0] * (count - seen)
    return np.array(poles, complex), np.array(hidden, complex)


def _visible_order(model: DelayModel, centre: complex, radius: float, most: int) -> int:
    """The highest order of a pole at `centre` in the response of any state to any input."""
    responses = model.solve(np.asarray(centre + radius * CIRCLE, complex))[:, :, :-1].T
    singular = np.abs(laurent(responses, most + 4)).max(axis=1)[:, 1:]
    # No pole has an order above `most`, so the higher coefficients show the rounding error.
    floor = 1e-6 * np.abs(responses).max(axis=(1, 2)) + 30 * singular[:, most:].max(axis=1)
    return int(np.flatnonzero((singular > floor[:, None]).any(axis=0)).max(initial=-1)) + 1
