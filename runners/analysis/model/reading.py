"""From a diagram to its `DelayModel`."""

import math
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim import blocks as stock

from ....blocks import Delay, StateSpace, SwitchOn, Window
from ....blocks.base.protocols import is_plain
from ....diagrams.netlist import Netlist, Node, Pin, flatten
from ...linear import LinearModel, describe, linear_model
from ...linear.model import output_widths
from ...linear.stock import Form, Widths
from .delay_model import DelayModel, on_cycles
from .modal import balanced, split_modes

MAX_STATES = 1100
MAX_PORTS = 100
_ADDED = Pin("(break point)")


def loop_model(diagram: BlockDiagram, at: str | None = None, need_break: bool = False) -> DelayModel:
    """The whole diagram, driven by its sources. `at` is where its delay and gain are varied."""
    netlist = flatten(diagram)
    pin = _default_break_point(netlist) if at is None else netlist.find(at)
    if pin is not None and not is_plain(netlist.nodes[pin.path].block, Delay):
        netlist = netlist.rerouted(pin, _ADDED).with_nodes(Node(_ADDED.path, Delay(0.0), (pin,)))
        pin = _ADDED
    netlist = netlist.upstream(Pin(path) for path, node in netlist.nodes.items() if node.block.nout)
    linear = _linear(netlist, pin)
    sources = [column for element in linear.elements if not element.reads for column in element.drives]
    opened = next((element for element in linear.elements if pin and element.node.path == pin.path), None)
    if opened is None or len(opened.drives) != 1:
        if need_break or at is not None:
            raise ValueError("name the scalar signal or the delay at which the loop is opened, with `at`")
        return _assemble(linear, netlist.omega, sources, [], None, keep_up_to=6)
    return _assemble(
        linear, netlist.omega, opened.drives + sources, opened.reads, opened.drives[0], keep_up_to=6
    )


def path_model(diagram: BlockDiagram, source: str | None, target: str | None) -> DelayModel:
    """The response of `target` to `source`, which is cut from the block that makes it."""
    netlist = flatten(diagram)
    start = _end(netlist, "source", source, netlist.inputs, "f")
    end = _end(netlist, "target", target, netlist.outputs, "x")
    widths = output_widths(netlist.upstream([start, end]), _in_linear_range)
    if widths[start.path][start.port] != 1 or widths[end.path][end.port] != 1:
        raise ValueError("`source` and `target` must be scalar signals; pick an entry with a DEMUX block")
    cut = netlist.rerouted(start, _ADDED).with_nodes(Node(_ADDED.path, stock.Constant(0.0), ()))
    cut = cut.upstream([end])
    if _ADDED.path not in cut.nodes:
        raise ValueError(f"no wire leads from {start.path} to {end.path}; check `source` and `target`")
    linear = _linear(cut, None)
    column = next(element.drives for element in linear.elements if element.node.path == _ADDED.path)
    return _assemble(linear, netlist.omega, column, linear.rows[end], None, keep_up_to=12)


def _end(netlist: Netlist, role: str, name: str | None, ports: list[Pin], usual: str) -> Pin:
    if name is not None:
        return netlist.find(name)
    if len(ports) == 1:
        return ports[0]
    if usual not in netlist.signals:
        raise ValueError(f"give `{role}`, the name of a signal or a block")
    return netlist.signals[usual]


def _default_break_point(netlist: Netlist) -> Pin | None:
    """The block `delay`, or else the only delay that is not a period long, or else the signal u."""
    delays = netlist.of_type(Delay)
    if any(node.path == "delay" for node in delays):
        return Pin("delay")
    period = 2 * math.pi / netlist.omega if netlist.omega else 0.0
    delays = [node for node in delays if not (period and math.isclose(node.block.tau, period))]
    return Pin(delays[0].path) if len(delays) == 1 else netlist.signals.get("u")


def _linear(netlist: Netlist, break_point: Pin | None) -> LinearModel:
    """The linear part, with nothing outside it but sources, delays and windows."""
    states = sum(node.block.nstates for node in netlist.nodes.values() if not isinstance(node.block, Delay))
    if states > MAX_STATES:
        raise ValueError(f"analysis takes up to {MAX_STATES:,} states, not {states:,}; lower `harmonics`")
    if break_point and netlist.nodes[break_point.path].block.tau == 0:
        linear_model(netlist, _in_linear_range)  # refuses an algebraic loop, which the break hides

    def form_of(node: Node, widths: Widths) -> Form | None:
        return None if break_point and node.path == break_point.path else _in_linear_range(node, widths)

    linear = linear_model(netlist, form_of)
    for node in (element.node for element in linear.elements):
        if getattr(node.block, "_reads_state", False):
            raise ValueError(
                f"{node.path} reads states without a wire, which analysis cannot follow; use wires"
            )
        if node.inputs and not (is_plain(node.block, Delay) or is_plain(node.block, Window)):
            kind = "sampled" if node.block.isclocked else "not linear"
            raise ValueError(
                f"{node.path} ({type(node.block).__name__}) is {kind}, so the diagram cannot be analysed; "
                "put a linear, continuous block in its place, or simulate"
            )
    return linear


def _in_linear_range(node: Node, widths: Widths) -> Form | None:
    """As `describe`, with switches on and limits not reached."""
    block = node.block
    if is_plain(block, SwitchOn) or is_plain(block, stock.Clip):
        return StateSpace.static(np.eye(widths[0])), [widths[0]]
    if is_plain(block, stock.Integrator) and not block.enable:
        identity = np.eye(block.nstates)
        return StateSpace(0 * identity, block.gain * identity, identity, 0 * identity), [block.nstates]
    return describe(block, widths)


def _assemble(
    linear: LinearModel,
    omega: float | None,
    inputs: list[int],
    outputs: list[int],
    opened_column: int | None,
    keep_up_to: int,
) -> DelayModel:
    blocks, columns, rows = [], [], []
    for element in (element for element in linear.elements if element.reads):
        blocks += [element.node.block] * len(element.drives)
        columns += element.drives
        rows += np.resize(element.reads, len(element.drives)).tolist()
    if len(blocks) > MAX_PORTS:
        raise ValueError(f"analysis takes up to {MAX_PORTS} delayed signals, not {len(blocks):,}")
    b, c = linear.B[:, columns + inputs], linear.C[rows + outputs]
    system = StateSpace(linear.A, b, c, linear.D[rows + outputs][:, columns + inputs])
    if not all(np.isfinite(matrix).all() for matrix in (system.A, b, c, system.D)):
        raise ValueError("a block of the diagram has a gain that is NaN or infinite; correct it")
    lags = np.array([block.tau for block in blocks], dtype=float)
    rate = omega or _typical_rate(system, lags)
    system = balanced(system, len(blocks), rate)
    modes, split = split_modes(system, keep_up_to)
    return DelayModel(
        system=system,
        modes=modes,
        modal=split,
        eigenvalues=np.concatenate([np.linalg.eigvals(split.A), modes]),
        lags=lags,
        gains=np.ones(len(blocks)),
        # Copies, so that a result holds no part of the diagram and can be pickled.
        windows={
            port: Window(w.omega, w.weights, w.slope)
            for port, w in enumerate(blocks)
            if isinstance(w, Window)
        },
        feedback_ports=_feedback_ports(system, len(blocks)),
        break_port=None if opened_column is None else columns.index(opened_column),
        omega=omega,
        rate=rate,
    )


def _typical_rate(system: StateSpace, lags: Any) -> float:
    """The lower median of the speeds of the modes, with the delays open and shorted, and of the delays."""
    shorted = system.A + system.B[:, : len(lags)] @ system.C[: len(lags)]
    speeds = np.abs(np.concatenate([np.linalg.eigvals(system.A), np.linalg.eigvals(shorted)]))
    speeds = np.sort([*speeds[speeds > 1e-7 * speeds.max(initial=0.0)], *(1 / lags[lags > 0])])
    return float(speeds[(len(speeds) - 1) // 2]) if len(speeds) else 1.0


def _feedback_ports(system: StateSpace, ports: int) -> Any:
    order = len(system.A)
    links = np.block([[system.A, system.B], [system.C, system.D]])[: order + ports, : order + ports] != 0
    return np.flatnonzero(on_cycles(links)[order:] >= 0)
