"""A bdsim diagram that spends its time in the blocks."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ....blocks.base.arrays import Array
from ....diagrams.canvas import Canvas

_WATCH_EVERY = 32


class LeanDiagram(Canvas):
    """Follows bdsim's own schedule and calls the same block methods, with the look-ups done once.

    Three quarters of a stock evaluation go on debug hooks, checks and growing arrays. Compiling still
    evaluates the stock way, so a faulty block is caught there. Blocks' errors are raised, not printed.

    Attributes:
        watch: Called now and then with the time and the continuous state.
        latched: Called with the time once the latching blocks have sampled, and the diagram shows it.
    """

    watch: Callable[[float, Array], None]
    latched: Callable[[float], None]

    def compile(self, *args: Any, **kwargs: Any) -> bool:
        super().compile(*args, **kwargs)
        self._calls = 0
        self._outputs = [
            (block, block.output, block._inport_slots, block._outport_slots, vars(block))
            for group in self.plan
            for block in group
        ]
        self._spans, first = [], 0
        for block in self.blocklist:
            if block.blockclass == "continuous":
                self._spans.append((block, slice(first, first + block.nstates)))
                first += block.nstates
        self._rates: list[Any] = [
            (block, block.deriv, block._inport_slots, span) for block, span in self._spans
        ]
        return True

    def state_map(self, continuous_state: Any = None, simstate: Any = None) -> Any:
        if simstate is None:
            return super().state_map(continuous_state)
        self._calls += 1
        if not self._calls % _WATCH_EVERY:
            self.watch(simstate.t, continuous_state)
        if self.clocklist:
            return super().state_map(continuous_state, simstate)
        return {block: continuous_state[span] for block, span in self._spans}

    def evaluate(self, state_map: Any, t: float, sinks: bool = True, **options: Any) -> None:
        if not self.compiled or sinks or options:
            super().evaluate(state_map, t, sinks, **options)
            return
        self._state_map, state_of, vector = state_map, state_map.get, np.ndarray
        try:
            for block, output, inputs, outputs, attributes in self._outputs:
                values = output(t, [slot.value for slot in inputs], state_of(block))
                if len(outputs) == 1 and type(values[0]) is not vector:
                    outputs[0].value = values[0]
                    attributes["_output_values"] = values
                else:
                    block._publish_output_values(values)
        except Exception as error:
            raise ValueError(f"block {block.name}: {error}") from error

    def deriv(self, t: float, state_map: Any = None) -> Array:
        states = self._state_map if state_map is None else state_map
        rates = np.empty(self.nstates)
        try:
            for block, deriv, inputs, span in self._rates:
                rates[span] = deriv(t, [slot.value for slot in inputs], states[block])
        except Exception as error:
            raise ValueError(f"block {block.name}: {error}") from error
        return rates

    def _handle_block_runtime_error(self, err: Any) -> NoReturn:
        raise ValueError(f"block {err.block.name}: {err.cause}") from err.cause
