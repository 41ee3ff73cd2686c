"""Blocks from python-control's and SciPy's systems, known by their attributes so that neither is imported."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..blocks import LinearSystem, TransferFunction


def linear_block(system: Any, **blockargs: Any) -> TransferFunction | LinearSystem:
    if not hasattr(system, "dt") or not any(hasattr(system, name) for name in ("A", "num", "gain")):
        raise ValueError(
            f"`add` takes a block, or a linear python-control or SciPy system, not {type(system).__name__}; "
            "for a diagram, use `add_subsystem`"
        )
    if system.dt is True:
        raise ValueError("the system is discrete but states no sample time; give it one, as dt")
    dt = system.dt or None
    if hasattr(system, "A"):
        return LinearSystem(system.A, system.B, system.C, system.D, dt, **blockargs)
    if not hasattr(system, "num"):
        return TransferFunction(system.gain * np.poly(system.zeros), np.poly(system.poles), dt, **blockargs)
    if hasattr(system, "ninputs"):
        rows = [list(zip(*row, strict=True)) for row in zip(system.num, system.den, strict=True)]
    else:
        rows = [[(num, system.den)] for num in np.atleast_2d(system.num)]
    if len(rows) == len(rows[0]) == 1:
        return TransferFunction(*rows[0][0], dt, **blockargs)
    forms = [TransferFunction(num, den, dt).form for row in rows for num, den in row]
    spread, add = (
        np.tile(np.eye(len(rows[0])), (len(rows), 1)),
        np.kron(np.eye(len(rows)), np.ones(len(rows[0]))),
    )
    a, b, c, d = (block_diag(*(getattr(form, name) for form in forms)) for name in "ABCD")
    return LinearSystem(a, b @ spread, add @ c, add @ d @ spread, dt, **blockargs)
