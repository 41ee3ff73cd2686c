"""The few kinds of block that the engine runs. `lowering` rewrites every other block into these."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....blocks import Kernel, StateSpace
from ....blocks.base.arrays import Array


@dataclass(frozen=True)
class Linear:
    """A state space with one output for each of `widths`."""

    form: StateSpace
    widths: tuple[int, ...]
    start: Any = ()

    @property
    def nout(self) -> int:
        return len(self.widths)

    def getstate0(self) -> Array:
        return np.asarray(self.start, dtype=float)


@dataclass(frozen=True)
class Cut:
    """A wire that is kept out of the linear part, so that a long bank falls apart into its oscillators."""

    nout = 1


@dataclass(frozen=True)
class Function:
    """A kernel's outputs `first` to `first + nout`. The inputs from `state_from` on are its state."""

    kernel: Kernel
    nout: int
    state_from: int
    first: int
    written: int


@dataclass(frozen=True)
class Sampler:
    """At each tick, runs a kernel on its inputs, or with none just takes them; then holds the result."""

    clock: Any
    held: Array
    kernel: Kernel | None = None

    @property
    def nout(self) -> int:
        return len(self.held)
