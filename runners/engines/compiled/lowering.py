"""From a job's blocks to one linear model and a list of primitive elements."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ....blocks import Delay, Kernel, StateSpace, SwitchOn, Window
from ....blocks.base.arrays import Array
from ....blocks.base.protocols import is_plain, own_behaviour
from ....diagrams.netlist import Netlist, Node, Pin
from ...linear import Element, LinearModel, describe, linear_model
from ...linear.stock import Form, Widths, matrices
from ..job import Job
from .exact import Indices, uncoupled_groups
from .primitives import Cut, Function, Linear, Sampler
from .stock_kernels import stock_kernel

_LONG_BANK = 40  # past this many blocks on one signal, a dense step costs more than solving for that signal
_PRIMITIVES = (Delay, SwitchOn, stock.Clip, Cut, Function, Sampler)


@dataclass(frozen=True)
class Lowered:
    """What does not depend on the step.

    Attributes:
        windows: Each window's block by its path; its input is kept by the delay at `past_of(path)`.
    """

    job: Job
    model: LinearModel
    windows: dict[str, Window]
    groups: list[Indices]

    @property
    def sources(self) -> list[Element]:
        return [element for element in self.model.elements if not element.node.inputs and not _ticks(element)]

    def of_kind(self, *kinds: type) -> list[Element]:
        return [element for element in self.model.elements if isinstance(element.node.block, kinds)]


def _ticks(element: Element) -> bool:
    return isinstance(element.node.block, Sampler | Function)


def past_of(path: str) -> str:
    return f"{path}/(past)"


def lower(job: Job) -> Lowered:
    """Rewrite the job's blocks as primitives, and refuse by name those that have no such form."""
    netlist = job.netlist
    windows = {node.path: node.block for node in netlist.nodes.values() if is_plain(node.block, Window)}
    rewritten = [part for node in netlist.nodes.values() for part in _rewrite(node)]
    model = linear_model(_with_long_bank_cut(netlist.with_nodes(*rewritten)), _form)
    for element in model.elements:
        block, inputs = element.node.block, element.node.inputs
        if not inputs and getattr(block, "_reads_state", False):
            raise _refusal(element.node)
        if inputs and not any(is_plain(block, kind) for kind in _PRIMITIVES):
            raise _refusal(element.node)
        if (
            isinstance(block, Function | Sampler)
            and getattr(block, "kernel", None)
            and len(element.reads) > len(inputs)
        ):
            raise not_scalar(element.node.path)
    return Lowered(job, model, windows, uncoupled_groups(model))


def not_scalar(path: str) -> ValueError:
    return ValueError(f"the compiled engine runs {path} on scalars only; set `engine` to bdsim")


def _refusal(node: Node) -> ValueError:
    return ValueError(
        f"the compiled engine cannot run {node.path} ({type(node.block).__name__}); set `engine` to bdsim, "
        "or give the block a state_space() or kernel() method"
    )


def _form(node: Node, widths: Widths) -> Form | None:
    if isinstance(node.block, Linear):
        return node.block.form, list(node.block.widths)
    return describe(node.block, widths)


def _with_long_bank_cut(netlist: Netlist) -> Netlist:
    fed = Counter(
        pin for node in netlist.nodes.values() for pin in node.inputs if getattr(node.block, "nstates", 0)
    )
    for pin, count in fed.items():
        if count > _LONG_BANK:
            cut = Node(f"{pin.path}/(cut {pin.port})", Cut(), (pin,))
            netlist = netlist.rerouted(pin, Pin(cut.path)).with_nodes(cut)
    return netlist


def _rewrite(node: Node) -> list[Node]:
    """The nodes that stand in for this one; the one at its own path gives its outputs."""
    block = node.block
    if is_plain(block, Window):
        past = Node(past_of(node.path), Delay(block.tau), node.inputs)
        running = Linear(block.running_form(), (1,), block.getstate0())
        return [past, replace(node, block=running, inputs=(*node.inputs, Pin(past.path)))]
    if form := _sampled_form(block):
        return _sampled_linear(node, form)
    kernel = block.kernel() if own_behaviour(block, "kernel") else stock_kernel(block)
    if kernel is None:
        if block.isclocked or (block.nstates and not node.inputs and not own_behaviour(block, "state_space")):
            raise _refusal(node)
        return []
    if block.isclocked:
        return [_sampled_kernel(node, kernel)]
    return _continuous_kernel(node, kernel)


def _sampled_form(block: Any) -> StateSpace | None:
    """x⁺ = A x + B u and y = C x + D u of a stock sampled linear block."""
    if not block.isclocked:
        return None
    one = np.eye(block.ndstates)
    if is_plain(block, stock.ZOH):
        return StateSpace(0 * one, one, one, 0 * one)
    if is_plain(block, stock.Integrator_S) and block.enable is None:
        return StateSpace(one, block.gain * block.T * one, one, 0 * one)
    if is_plain(block, stock.Deriv_S):
        return StateSpace(0 * one, one, -block.gain / block.T * one, block.gain / block.T * one)
    return matrices(block) if is_plain(block, stock.LTI_SS_S) else None


def _sampled_linear(node: Node, form: StateSpace) -> list[Node]:
    block, order = node.block, len(form.A)
    state = tuple(Pin(f"{node.path}/(state)", index) for index in range(order))

    def static(path: str, of_state: Array, of_input: Array) -> Node:
        matrix, inputs = (
            (np.hstack([of_state, of_input]), state + node.inputs) if of_input.any() else (of_state, state)
        )
        return Node(path, Linear(StateSpace.static(matrix), (len(matrix),)), inputs)

    update = [static(f"{node.path}/(next)", form.A, form.B)]
    if isinstance(block, stock.Integrator_S):
        limits = (-np.inf if block.min is None else block.min, np.inf if block.max is None else block.max)
        update.append(Node(f"{node.path}/(limit)", stock.Clip(*limits), (Pin(update[0].path),)))
    sampler = Node(
        state[0].path, Sampler(block._clock, np.array(block.getstate0(), float)), (Pin(update[-1].path),)
    )
    return [*update, sampler, static(node.path, form.C, form.D)]


def _sampled_kernel(node: Node, kernel: Kernel) -> Node:
    block = node.block
    if block.feedthrough:
        raise _refusal(node)
    start = np.array(block.getstate0(), dtype=float)
    held = np.hstack(block.output(0.0, [], start)).astype(float)
    if len(held) != block.nout:
        raise not_scalar(node.path)
    kernel = replace(kernel, state=start if kernel.state is None else kernel.state)
    return replace(node, block=Sampler(block._clock, held, kernel))


def _continuous_kernel(node: Node, kernel: Kernel) -> list[Node]:
    """The state goes into the linear part, as integrators of what the kernel gives."""
    block, order = node.block, node.block.nstates
    state = tuple(Pin(f"{node.path}/(state)", index) for index in range(order))
    written = block.nout + order
    # Without feedthrough the outputs ignore the inputs, so any signal may stand in for them.
    inputs = node.inputs if not order or block.feedthrough else state[:1] * block.nin
    outputs = Node(node.path, Function(kernel, block.nout, block.nin, 0, written), inputs + state)
    if not order:
        return [outputs]
    rates = Node(
        f"{node.path}/(rate)", Function(kernel, order, block.nin, block.nout, written), node.inputs + state
    )
    one = np.eye(order)
    integrators = Linear(StateSpace(0 * one, one, one, 0 * one), (1,) * order, block.getstate0())
    return [outputs, rates, Node(state[0].path, integrators, tuple(Pin(rates.path, i) for i in range(order)))]
