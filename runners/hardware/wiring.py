"""A linear controller as its blocks with memory, and the signals that gains and junctions make of them."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ...blocks import Delay, StateSpace, Window
from ...blocks.base.arrays import Array
from ...blocks.base.protocols import is_plain
from ...diagrams.netlist import Netlist, Node, Pin
from ..linear import LinearModel, describe, linear_model
from ..linear.stock import Form, Widths


@dataclass(frozen=True)
class Member:
    """A block with memory.

    Attributes:
        path: Where the block is in the diagram.
        name: A C name for it, unique in the wiring.
        block: The block.
        form: Its differential equation; None for a `Delay` or a `Window`.
        inputs: The rows of `Wiring.signals` that feed it.
        outputs: The columns that it drives.
    """

    path: str
    name: str
    block: Any
    form: StateSpace | None
    inputs: list[int]
    outputs: list[int]


@dataclass(frozen=True)
class Wiring:
    """Each row of `signals`, `u` and `named` weighs the members' outputs and, in its last column, x."""

    netlist: Netlist
    members: list[Member]
    signals: Array
    signal_names: list[str]
    u: Array
    named: dict[str, Array]


def is_linear(block: Any) -> bool:
    """Whether the block can be sampled as part of a linear wiring."""
    if any(is_plain(block, kind) for kind in (stock.InPort, stock.OutPort, Delay, Window)):
        return True
    return describe(block, [1] * block.nin) is not None


def listed(nodes: list[Node]) -> str:
    """The first few blocks by path and class, for a message."""
    names = [f"{node.path} ({type(node.block).__name__})" for node in nodes[:5]]
    return ", ".join(names) + (" and more" if len(nodes) > 5 else "")


def between_ports(nodes: list[Node], fed_by: Pin, output: Pin) -> Netlist:
    """The nodes as a controller whose input stands for the pin `fed_by`."""
    inport, outport = Node("/x", stock.InPort(1), ()), Node("/u", stock.OutPort(1), (output,))
    netlist = Netlist({node.path: node for node in [inport, *nodes, outport]}, {}, {})
    return netlist.rerouted(fed_by, Pin(inport.path))


def read_wiring(netlist: Netlist) -> Wiring:
    """Eliminate the gains and junctions of a fully wired linear netlist with one input and one output."""
    model, forms = _static_model(netlist)
    elements = [element for element in model.elements if not isinstance(element.node.block, stock.InPort)]
    order = [column for element in elements for column in element.drives]
    order += [column for element in model.elements if element not in elements for column in element.drives]
    weights = model.D[:, order]
    output = model.rows[netlist.outputs[0]]
    if len(output) != 1:
        raise ValueError(f"`controller` must give one number, not a vector of {len(output)}")

    labels = {row: pin.path for pin, rows in model.rows.items() for row in rows}
    named = {name: model.rows[pin] for name, pin in netlist.signals.items() if pin in model.rows}
    labels |= {row: name for name, rows in named.items() for row in rows}
    keys = {row: weights[row].tobytes() for row in dict.fromkeys(r for e in elements for r in e.reads)}
    distinct = {key: row for row, key in reversed(keys.items())}
    rows = sorted(distinct.values())

    members: list[Member] = []
    taken: set[str] = set()
    column = 0
    for element in elements:
        path, form = element.node.path, forms.get(element.node.path)
        inputs = [rows.index(distinct[keys[row]]) for row in element.reads]
        outputs = list(range(column, column := column + len(element.drives)))
        if len(inputs) != (len(outputs) if form is None else form.B.shape[1]):
            raise ValueError(f"{path} is fed {len(inputs)} values, which it cannot take; check its wires")
        channels = [(inputs, outputs)] if form else [([i], [o]) for i, o in zip(inputs, outputs, strict=True)]
        members += [Member(path, _c_name(path, taken), netlist.nodes[path].block, form, *c) for c in channels]
    taken = set()
    names = [_c_name(labels[row], taken) for row in rows]
    scalars = {name: weights[rows[0]] for name, rows in named.items() if len(rows) == 1}
    return Wiring(netlist, members, weights[rows], names, weights[output[0]], scalars)


def _static_model(netlist: Netlist) -> tuple[LinearModel, dict[str, StateSpace]]:
    """The gains and junctions joined, with each differential equation left as an open port."""
    found: dict[str, Form] = {}

    def without_memory(node: Node, widths: Widths) -> Form | None:
        form = describe(node.block, widths)
        if form is not None and len(form[0].A):
            found[node.path] = form
            return None
        return form

    opened = netlist.upstream(netlist.outputs)
    opened = opened.with_nodes(*netlist.of_type(stock.InPort))
    for node in list(opened.nodes.values()):
        without_memory(node, [1] * node.block.nin)
        if node.path in found and (width := found[node.path][1][0]) > 1:
            # An open port is one number wide, unless a block of known width stands in for it.
            opened = opened.with_nodes(replace(node, block=stock.Constant(np.zeros(width))))
    return linear_model(opened, without_memory), {path: form[0] for path, form in found.items()}


def _c_name(label: str, taken: set[str]) -> str:
    stem = "_".join(re.findall(r"[A-Za-z0-9]+", label.rpartition("/")[2]))[:40] or "block"
    stem = f"b{stem}" if stem[0].isdigit() else stem
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    taken.add(name)
    return name
