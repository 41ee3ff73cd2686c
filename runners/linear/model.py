"""All linear blocks of a netlist as one state space, with every other block left as an open port."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ...blocks import Delay, SwitchOn
from ...blocks.base.arrays import Array
from ...diagrams.netlist import Netlist, Node, Pin
from .stock import Form, Widths, describe


@dataclass(frozen=True)
class Element:
    """A block outside the linear part: a source, delay, window, or nonlinear or sampled block.

    Attributes:
        node: The block and its path.
        reads: The rows of the signal vector s that are its inputs.
        drives: The entries of the port vector w that are its outputs.
    """

    node: Node
    reads: list[int]
    drives: list[int]


@dataclass(frozen=True)
class LinearModel:
    """x' = A x + B w and s = C x + D w, where w holds the elements' outputs and s every signal."""

    A: Array
    B: Array
    C: Array
    D: Array
    x0: Array
    elements: list[Element]
    rows: dict[Pin, list[int]]
    """The rows of s that each output port takes."""
    states: dict[str, slice]
    """The entries of x that each linear block owns."""


def linear_model(
    netlist: Netlist, form_of: Callable[[Node, Widths], Form | None] | None = None
) -> LinearModel:
    """Join the linear blocks of a fully wired netlist (see `Netlist.upstream`).

    Args:
        netlist: The blocks.
        form_of: In place of `describe`, to take more blocks as linear, or fewer.
    """
    forms, widths = _forms(netlist, form_of or (lambda node, sizes: describe(node.block, sizes)))
    rows, states, size, order = {}, {}, 0, 0
    for path, sizes in widths.items():
        for port, width in enumerate(sizes):
            rows[Pin(path, port)] = list(range(size, size + width))
            size += width
        if path in forms:
            states[path] = slice(order, order + len(forms[path].A))
            order = states[path].stop

    def reads(node: Node) -> list[int]:
        return [row for pin in node.inputs for row in rows[pin]]

    def writes(node: Node) -> list[int]:
        return [row for port in range(len(widths[node.path])) for row in rows[Pin(node.path, port)]]

    ports = sum(sum(sizes) for path, sizes in widths.items() if path not in forms)
    signals = np.zeros((size, order + ports))  # [C D]
    elements: list[Element] = []
    for node in netlist.nodes.values():
        if node.path not in forms:
            first = sum(len(element.drives) for element in elements)
            elements.append(Element(node, reads(node), list(range(first, first + len(writes(node))))))
            signals[writes(node), order + np.array(elements[-1].drives, dtype=int)] = 1.0
    for node in netlist.ordered(lambda node: node.path in forms and bool(forms[node.path].D.any())):
        if form := forms.get(node.path):
            fed, written = reads(node), writes(node)
            if len(fed) != form.D.shape[1]:
                raise ValueError(f"{node.path} takes {form.D.shape[1]} values but is fed {len(fed)}")
            if written:
                own = signals[written[0] : written[-1] + 1]
                own[:] = form.D @ signals.take(fed, axis=0)
                own[:, states[node.path]] += form.C

    rates, x0 = np.zeros((order, order + ports)), np.zeros(order)  # [A B]
    for path, form in forms.items():
        if len(form.A):
            rates[states[path]] = form.B @ signals.take(reads(netlist.nodes[path]), axis=0)
            rates[states[path], states[path]] += form.A
            x0[states[path]] = netlist.nodes[path].block.getstate0()
    a, b, c, d = rates[:, :order], rates[:, order:], signals[:, :order], signals[:, order:]
    return LinearModel(a, b, c, d, x0, elements, rows, states)


def output_widths(netlist: Netlist, form_of: Callable[[Node, Widths], Form | None]) -> dict[str, Widths]:
    """The size of each block's outputs, by path."""
    return _forms(netlist, form_of)[1]


def _forms(
    netlist: Netlist, form_of: Callable[[Node, Widths], Form | None]
) -> tuple[dict[str, Any], dict[str, Widths]]:
    """Each linear block's state space, and every output's width; widths spread until none changes."""
    widths = {path: [1] * node.block.nout for path, node in netlist.nodes.items()}
    forms = {}
    for _ in range(len(widths) + 1):
        before = dict(widths)
        for path, node in netlist.nodes.items():
            incoming = [widths[pin.path][pin.port] for pin in node.inputs]
            if (form := form_of(node, incoming)) is None:
                widths[path] = _element_widths(node.block, incoming)
            else:
                forms[path], widths[path] = form
        if widths == before:
            return forms, widths
    raise ValueError("a vector signal grows each time round a loop; check the MUX blocks")


def _element_widths(block: Any, incoming: Widths) -> Widths:
    if isinstance(block, Delay):
        return [max(incoming[0], np.size(block.past(0.0)))]
    if isinstance(block, SwitchOn | stock.Clip):
        return [incoming[0]]
    if isinstance(block, stock.Constant | stock.Step | stock.Ramp | stock.Piecewise):
        return [np.size(block.output(0.0, [], np.zeros(0))[0])]
    if isinstance(block, stock.ZOH | stock.Integrator_S | stock.Integrator):
        return [len(block.getstate0())]
    return [1] * block.nout
