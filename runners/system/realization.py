"""Well-conditioned states for a linear block."""

from typing import Any

import numpy as np
from scipy.linalg import matrix_balance

from ...blocks import StateSpace
from ...blocks.base.arrays import Array
from ...blocks.base.sections import cascade


def realized(block: Any) -> tuple[StateSpace, Array]:
    """The state space and first state of a stock `LTI_SS` or `LTI_SISO`, continuous or sampled."""
    x0 = np.asarray(block.getstate0(), dtype=float)
    if len(x0) != len(block.A):
        raise ValueError(f"`x0` holds {len(x0)} numbers, for {len(block.A)} states")
    if hasattr(block, "den") and len(x0) > 2 and np.any(block.num) and not x0.any():
        return cascade(block.num, block.den, sampled=block.isclocked), x0
    a, b, c = (np.asarray(matrix, dtype=float) for matrix in (block.A, block.B, block.C))
    return balanced(StateSpace(a, b, c, np.zeros((len(c), b.shape[1])) if block.D is None else block.D), x0)


def balanced(form: StateSpace, x0: Array) -> tuple[StateSpace, Array]:
    """The states scaled by powers of two, which is exact, so that A's rows and columns are of like size."""
    if not all(np.isfinite(matrix).all() for matrix in (form.A, form.B, form.C, form.D)):
        raise ValueError("a coefficient is NaN or infinite")
    if len(form.A) < 2:
        return form, x0
    with np.errstate(invalid="ignore"):  # SciPy also casts the scales to integers, which it does not use
        _, (scale, _) = matrix_balance(form.A, permute=False, separate=True)
    return StateSpace(
        form.A * scale / scale[:, None], form.B / scale[:, None], form.C * scale, form.D
    ), x0 / scale
