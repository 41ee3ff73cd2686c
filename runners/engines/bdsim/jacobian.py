"""The solver's Jacobian, where the wiring gives it exactly."""

import numpy as np

from ....blocks import Delay, StateSpace, Window
from ....blocks.base.arrays import Array
from ....blocks.base.protocols import is_plain
from ....diagrams.netlist import Netlist, Node
from ...linear import describe, linear_model
from ...linear.stock import Form, Widths


def constant_jacobian(netlist: Netlist) -> Array | None:
    """∂x'/∂x, with the states in the order of the nodes; None if a nonlinear block has a say in it.

    Without it LSODA evaluates the diagram once for each state, every twenty steps.
    """
    try:
        model = linear_model(netlist, _present_part)
    except ValueError:  # an unknown block puts out a vector
        return None
    for element in model.elements:
        block = element.node.block
        if is_plain(block, Delay) or (block.isclocked and not block.feedthrough):
            continue
        if block.nstates or getattr(block, "_reads_state", False) or model.C[element.reads].any():
            return None
    spans = [model.states.get(path, slice(0, 0)) for path in netlist.nodes]
    counts = [node.block.nstates for node in netlist.nodes.values()]
    firsts = np.cumsum([0, *counts])
    places = np.zeros(len(model.A), dtype=int)
    for span, first in zip(spans, firsts, strict=False):
        places[span] = first + np.arange(span.stop - span.start)
    jacobian = np.zeros((firsts[-1], firsts[-1]))
    jacobian[np.ix_(places, places)] = model.A
    return jacobian


def _present_part(node: Node, widths: Widths) -> Form | None:
    """A block's state space; for a window, without the delayed input, which no present state moves."""
    if is_plain(node.block, Window):
        form = node.block.running_form()
        return StateSpace(form.A, form.B[:, :1], form.C, form.D[:, :1]), [1]
    return describe(node.block, widths)
