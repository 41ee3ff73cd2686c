"""The pieces that a wiring with nonlinear or clocked blocks is run in, and their order."""

import copy
import math
from collections import deque
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from bdsim.blocks import InPort
from scipy.sparse.csgraph import connected_components

from ...diagrams.netlist import Netlist, Node, Pin
from .lines import lagrange_through
from .programmed import ProgrammedController
from .wiring import between_ports, is_linear, listed

Values = dict[Pin, Any]


class Direct:
    """A source or a function block: its own `output`."""

    def __init__(self, node: Node) -> None:
        self.path, self.node = node.path, node
        self.pins = [Pin(node.path, port) for port in range(node.block.nout)]

    def restart(self) -> None:
        self.block = copy.copy(self.node.block)
        self.block.reset()

    def run(self, t: float, values: Values, coasting: bool) -> None:
        outputs = self.block.output(t, [values[pin] for pin in self.node.inputs], None)
        values.update(zip(self.pins, outputs, strict=True))


class Clocked(Direct):
    """A clocked block, which ticks at the first sample at or after each tick of its clock.

    It is given the tick's own time, and its inputs at that time: those that another clocked block makes jump
    as they were before the sample, as in bdsim, and the others by a cubic through the last four samples.
    """

    def __init__(self, node: Node, jumps: list[bool], h: float) -> None:
        super().__init__(node)
        self.jumps, self.h, self.clock = jumps, h, node.block._clock
        if h * (1 - 1e-9) > self.clock.T:
            raise ValueError(
                f"{node.path} ticks at {1 / self.clock.T:g} Hz, "
                f"faster than `sample_rate` = {1 / h:g} Hz; raise it"
            )

    def restart(self) -> None:
        super().restart()
        self.state, self.ticks = np.array(self.block.getstate0(), dtype=float), 0
        self.recent: deque[list[Any]] = deque(maxlen=4)

    def run(self, t: float, values: Values, coasting: bool) -> None:
        self.recent.appendleft([values[pin] for pin in self.node.inputs])
        due = self.clock.time(self.ticks + 1)
        if (late := (t - due) / self.h) >= -1e-6:
            self.ticks += 1
            if not coasting:
                self.state = np.array(
                    self.block.next(due, self._inputs(late), self.state), dtype=float
                ).ravel()
        values.update(zip(self.pins, self.block.output(t, self.recent[0], self.state), strict=True))

    def _inputs(self, late: float) -> list[Any]:
        lags = range(len(self.recent))
        weights = lagrange_through(lags, late).values()
        return [
            past[min(1, lags[-1])]
            if jumps
            else sum(w * value for w, value in zip(weights, past, strict=True))
            for jumps, past in zip(self.jumps, zip(*self.recent, strict=True), strict=True)
        ]


class Linear:
    """A linear block with memory, or a loop of linear blocks: a program for each output that is used."""

    def __init__(
        self, nodes: list[Node], outputs: list[Pin], listens: bool, rate: float, method: str
    ) -> None:
        self.path, self.listens = nodes[0].path, listens
        paths = {node.path for node in nodes}
        feeds = {pin for node in nodes for pin in node.inputs if pin.path not in paths}
        if len(feeds) != 1:
            raise ValueError(
                f"beside nonlinear blocks, {listed(nodes)} must be fed by one signal, not {len(feeds)}; "
                "add them in a junction first"
            )
        (self.input,) = feeds
        self.programs = {
            pin: ProgrammedController(nodes[0].block, between_ports(nodes, self.input, pin), rate, method)
            for pin in outputs
        }
        self.drifts = any(program.drifts for program in self.programs.values())

    def restart(self) -> None:
        for program in self.programs.values():
            program.reset()

    def run(self, t: float, values: Values, coasting: bool) -> None:
        sample = math.nan if coasting and self.listens else values[self.input]
        for pin, program in self.programs.items():
            values[pin] = program.step(sample.item() if isinstance(sample, np.ndarray) else sample)


def plan_stages(netlist: Netlist, sample_rate: float, method: str) -> list[Direct | Linear]:
    """The stages, each after those that feed it."""
    stages: list[Direct | Linear] = []
    listening: set[str] = set()  # what x reaches without passing a clocked block
    jumping: set[str] = set()  # what a tick changes at once
    for nodes in _groups(netlist):
        first, paths = nodes[0], {node.path for node in nodes}
        feeds = {pin.path for node in nodes for pin in node.inputs}
        others = [node for node in nodes if not is_linear(node.block)]
        if others and feeds & paths:
            raise ValueError(
                f"only linear blocks can be sampled inside a loop, and these are not: {listed(others)}; "
                "move them out of it, or choose another `controller`"
            )
        if isinstance(first.block, InPort) or (feeds & listening and not first.block.isclocked):
            listening |= paths
        if first.block.isclocked:
            stages.append(Clocked(first, [pin.path in jumping for pin in first.inputs], 1 / sample_rate))
            jumping |= paths
        elif first.block.nstates and others:
            raise ValueError(
                f"{listed(others)} has a nonlinear differential equation, which cannot be sampled"
            )
        elif first.block.nstates or feeds & paths:
            read = [pin for node in netlist.nodes.values() if node.path not in paths for pin in node.inputs]
            used = [pin for pin in dict.fromkeys([*read, *netlist.signals.values()]) if pin.path in paths]
            stages.append(Linear(nodes, used, first.path in listening, sample_rate, method))
        elif not isinstance(first.block, InPort):
            stages.append(Direct(first))
            jumping |= paths if feeds & jumping else set()
    return stages


def _groups(netlist: Netlist) -> list[list[Node]]:
    """Each loop as one group and each other block as its own, every group after those that feed it."""
    nodes = list(netlist.nodes.values())
    index = {node.path: at for at, node in enumerate(nodes)}
    wires = np.zeros((len(nodes), len(nodes)), dtype=bool)
    for at, node in enumerate(nodes):
        wires[at, [index[pin.path] for pin in node.inputs]] = True
    count, labels = connected_components(wires, connection="strong")
    needs = {label: set(labels[wires[labels == label].any(axis=0)]) - {label} for label in range(count)}
    order = TopologicalSorter(needs).static_order()
    return [[nodes[at] for at in np.flatnonzero(labels == label)] for label in order]
