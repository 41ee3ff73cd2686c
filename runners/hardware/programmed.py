"""A linear wiring, sampled as one program. Importing this module loads Numba."""

from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.components import Block, Clock

from ...blocks.base.arrays import Array
from ...diagrams.netlist import Netlist
from . import _jit, interpreter
from .assemble import add_watches, assemble
from .block import ClockedController
from .coasting import add_coasting, add_replay
from .controller import SampledController
from .modes import hides_modes
from .network import sample_network
from .program import U, with_short_sums
from .stability import SampledStability, analyze_held, held_loop
from .windup import add_limits
from .wiring import read_wiring


class ProgrammedController(SampledController):
    """Runs `program`, which the C source follows too."""

    def __init__(
        self,
        controller: BlockDiagram | Block,
        netlist: Netlist,
        sample_rate: float,
        method: str,
        limits: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(controller, netlist, sample_rate, method)
        wiring = read_wiring(netlist)
        network = sample_network(wiring, sample_rate, method)
        program, self.drifts, self.limits = assemble(network), hides_modes(wiring), limits
        (add_replay if self.drifts else add_coasting)(program, network)
        if limits and self.drifts:
            raise ValueError(
                "`limits` need anti-windup, which would lastingly upset this wiring's hidden modes; "
                "use a wiring without them, such as windowed or truncated"
            )
        if limits:
            add_limits(program, network, limits)
        self._named = add_watches(program, network)
        self.program = program.pruned(U, *self._named.values()).rewritten(with_short_sums)
        self._addresses = interpreter.addresses(self.program)
        self._code = interpreter.encode(self.program)
        self._restart()

    def hold(self, on: bool = True) -> None:
        self._memory[interpreter.HELD] = bool(on)

    @property
    def held(self) -> bool:
        return bool(self._memory[interpreter.HELD])

    @property
    def signals(self) -> dict[str, Any]:
        interpreter.run_phase(interpreter.WATCH, self._memory, self._code)
        return {name: self._memory.item(self._addresses[slot]) for name, slot in self._named.items()}

    def block(self, diagram: BlockDiagram | None = None, **blockargs: Any) -> Block:
        if diagram is not None:
            blockargs["bd"] = diagram
        clock = (Clock if diagram is None else diagram.clock)(1 / self.sample_rate)
        design = getattr(self.controller, "design", {})
        return ClockedController(self._code, clock, self.omega, design, **blockargs)

    def stability(
        self, gamma: float | None = None, delay: float = 0.0, *, plant: BlockDiagram | Block | None = None
    ) -> SampledStability:
        return analyze_held(
            held_loop(self.controller, self.sample_rate, gamma, delay, plant), self.sample_rate
        )

    def _tick(self, x: float) -> float:
        return _jit.tick(x, self._memory, self._code)

    def _tick_all(self, samples: Array) -> Array:
        outputs = np.empty(len(samples))
        _jit.tick_all(samples, self._memory, self._code, outputs)
        return outputs

    def _restart(self) -> None:
        self._memory = interpreter.new_memory(self._code)

    def _fade(self, samples: int) -> None:
        if not self._memory[interpreter.FADE_LEFT]:
            self._memory[[interpreter.FADE_LEFT, interpreter.FADE_LENGTH]] = samples
