"""The parts that only this engine knows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from bdsim.components import Clock

from ....blocks import Kernel
from ....blocks.base.arrays import Array
from ....blocks.base.symbolic.equations import Equations, numbered
from ....blocks.base.symbolic.expressions import Value
from ...code.native import Native, native
from ...code.statements import Assign, Statement
from ...system import Linear, Part


@dataclass(frozen=True, eq=False)
class Cut(Part):
    """A wire that is kept out of the linear part, so that a long bank falls apart into its oscillators."""


@dataclass(frozen=True, eq=False)
class Function(Part):
    """A kernel's outputs from `first` on, of `written` in all.

    The inputs from `state_from` on are its state.
    """

    kernel: Kernel
    state_from: int
    first: int
    written: int


@dataclass(frozen=True, eq=False)
class Sampler(Part):
    """Runs a kernel at each tick and holds the result; `held` is that before the first."""

    kernel: Kernel
    clock: Clock
    held: Array


@dataclass(frozen=True, eq=False)
class Latch(Part):
    """Copies its inputs at t = 0 and at each tick, after the samplers have run, and holds them."""

    clock: Clock


@dataclass(frozen=True, eq=False)
class Recollection(Part):
    """Keeps a block's memory, which starts at `first`, and gives the signals that the block's law reads."""

    kernel: Kernel
    first: float


@dataclass(frozen=True, eq=False)
class Projection(Part):
    """Keeps the states of the `integrators` within their limits, by a kernel that runs at each step."""

    kernel: Kernel
    integrators: Linear


def static_kernel(equations: Equations) -> Kernel:
    u, y = numbered("u", equations.inputs), numbered("y", len(equations.outputs))
    values = equations.at(equations.outputs, u, [])
    code = native([Assign(dict(zip(y, values, strict=True)))], u, y)
    return Kernel(code, code.parameters)  # type: ignore[arg-type]


def sampled_kernel(equations: Equations, outputs: Sequence[Value]) -> Kernel:
    """The update of the states, and then these outputs from the new states."""
    code = _compiled(equations.inputs, tuple(equations.changes), tuple(outputs), len(equations.parameters))
    parameters = np.concatenate(
        [list(equations.parameters.values()), code.parameters[len(equations.parameters) :]]
    )
    return Kernel(code, parameters, np.array(list(equations.states.values())))  # type: ignore[arg-type]


@lru_cache(maxsize=64)
def _compiled(inputs: int, changes: tuple[Value, ...], outputs: tuple[Value, ...], parameters: int) -> Native:
    x, y = numbered("x", len(changes)), numbered("y", len(outputs))
    body: list[Statement] = [
        Assign(dict(zip(x, changes, strict=True))),
        Assign(dict(zip(y, outputs, strict=True))),
    ]
    memory = {symbol: at for at, symbol in enumerate(x)}
    return native(body, numbered("u", inputs), y, memory, dict.fromkeys(numbered("p", parameters), 0.0))
