"""A wiring with nonlinear or clocked blocks, run block by block."""

from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.components import Block

from ...diagrams.netlist import Netlist, Pin
from .controller import SampledController
from .program import LARGEST_SAMPLE
from .stages import Linear, plan_stages


class SteppedController(SampledController):
    """Without a sample, clocked blocks skip their ticks, linear parts coast and sources run on."""

    _count: int
    _fade_left: int

    def __init__(
        self, controller: BlockDiagram | Block, netlist: Netlist, sample_rate: float, method: str
    ) -> None:
        self._input, self._output = netlist.inputs[0], netlist.outputs[0]
        netlist = netlist.upstream([self._output, *netlist.signals.values()])
        super().__init__(controller, netlist, sample_rate, method)
        self._stages = plan_stages(netlist, sample_rate, method)
        self.drifts = any(stage.drifts for stage in self._stages if isinstance(stage, Linear))
        self._restart()
        self._tick(1.0)  # a block that cannot run says so now, and not in the loop
        self._restart()

    def hold(self, on: bool = True) -> None:
        self._held = bool(on)

    @property
    def held(self) -> bool:
        return self._held

    @property
    def signals(self) -> dict[str, Any]:
        return {name: self._values.get(pin, 0.0) for name, pin in self._netlist.signals.items()}

    def _tick(self, x: float) -> float:
        values = self._values
        coasting = self._held or self._fade_left > 0 or not abs(x) <= LARGEST_SAMPLE
        if not coasting:
            values[self._input] = x
        t, self._count = self._count / self.sample_rate, self._count + 1
        for stage in self._stages:
            try:
                stage.run(t, values, coasting)
            except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                raise ValueError(f"block {stage.path} failed at t = {t:g} s: {error}") from error
        if np.size(u := values[self._output]) != 1:
            raise ValueError(f"`controller` must give one number, not a vector of {np.size(u)}")
        u = np.asarray(u, dtype=float).item()
        return self._faded(u) if self._fade_left else u

    def _faded(self, u: float) -> float:
        self._fade_left -= 1
        left = self._fade_left / self._fade_length
        if not self._fade_left:
            held = self._held
            self._restart()
            self._held = held
        return u * left * left * (3 - 2 * left)

    def _restart(self) -> None:
        self._held, self._count, self._fade_left = False, 0, 0
        self._values: dict[Pin, Any] = {self._input: 0.0}
        for stage in self._stages:
            stage.restart()

    def _fade(self, samples: int) -> None:
        if not self._fade_left:
            self._fade_left = self._fade_length = samples
