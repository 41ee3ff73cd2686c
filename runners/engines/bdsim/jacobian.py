"""The solver's Jacobian, where the wiring gives it exactly."""

from collections.abc import Sequence

import numpy as np

from ....blocks import StateSpace, Window
from ....blocks.base.arrays import Array
from ...system import Lag, Linear, Opaque, Part, linear_model


def constant_jacobian(parts: Sequence[Part]) -> Array | None:
    """∂x'/∂x, with the blocks' states in the order of the parts; None if a nonlinear block has a say in it.

    Without it LSODA evaluates the diagram once for each state, every twenty steps.
    """
    parts = list(map(_present_part, parts))
    model = linear_model(parts)
    for part in model.ports:
        holds = (part.block.isclocked and not part.block.feedthrough) or getattr(part, "latches", False)
        if isinstance(part, Lag) or holds:
            continue
        if part.block.nstates or isinstance(part, Opaque) or model.C[list(part.inputs)].any():
            return None
    firsts = np.cumsum([0, *(part.block.nstates for part in parts)])
    places = [
        at
        for part, first in zip(parts, firsts, strict=False)
        if isinstance(part, Linear)
        for at in first + np.arange(len(part.x0))
    ]
    jacobian = np.zeros((firsts[-1], firsts[-1]))
    jacobian[np.ix_(places, places)] = model.A
    return jacobian


def _present_part(part: Part) -> Part:
    """A window without its delayed input, which no present state moves."""
    if not (isinstance(part, Lag) and isinstance(part.block, Window)):
        return part
    form = part.block.running_form()
    return part.recast(
        Linear, StateSpace(form.A, form.B[:, :1], form.C, form.D[:, :1]), part.block.getstate0()
    )
