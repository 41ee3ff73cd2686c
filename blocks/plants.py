"""The paper's two models of the cantilever."""

from typing import Any

import numpy as np
from bdsim.components import ContinuousBlock, FunctionBlock

from .base.arrays import Array
from .base.checks import frequency_like
from .base.protocols import StateSpace


class Plant(ContinuousBlock):
    """The first-order plant 1/(s + γ): x' = −γx + input.

    Costs one state, which is stiff when γ is far above the fundamental.

    Args:
        gamma: The stiffness γ, rad/s.

    Examples:
        >>> Plant(100).test_deriv(3.0, x=np.array([0.01]))
        array([2.])
    """

    nin = 1
    nout = 1

    def __init__(self, gamma: float, **blockargs: Any) -> None:
        self.gamma = frequency_like("gamma", gamma)
        super().__init__(nstates=1, **blockargs)

    def output(self, t: float, u: Any, x: Array) -> list[float]:
        return [x.item(0)]

    def deriv(self, t: float, u: Any, x: Array) -> Array:
        return u[0] - self.gamma * x

    def state_space(self) -> StateSpace:
        return StateSpace(np.array([[-self.gamma]]), np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 1)))


class StaticPlant(FunctionBlock):
    """The static plant 1/γ, the limit of `Plant` for γ far above every harmonic. No state.

    Args:
        gamma: The stiffness γ, rad/s.

    Examples:
        >>> StaticPlant(100).test_output(3.0)
        [0.03]
    """

    nin = 1
    nout = 1

    def __init__(self, gamma: float, **blockargs: Any) -> None:
        self.gamma = frequency_like("gamma", gamma)
        super().__init__(**blockargs)

    def output(self, t: float, u: Any, x: Any) -> list[float]:
        return [u[0] / self.gamma]

    def state_space(self) -> StateSpace:
        return StateSpace.static(1 / self.gamma)
