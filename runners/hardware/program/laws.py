"""The statements of everything but the linear components: further inputs, sources, laws and opaque blocks."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from bdsim.components import Clock

from ....blocks.base.block import EverySampleBlock
from ....blocks.base.symbolic.equations import Equations
from ....blocks.base.symbolic.expressions import Symbol, Value, substitute, walk, weighted_sum
from ....blocks.base.symbolic.vectors import choose
from ....diagrams.internals import clock_of, reads_states
from ...code.statements import Assign, Branch, Call, Statement
from ...system import Law, Memory, Source, VaryingLag
from ...system.support import needs_python
from ..sampling.flows import half_step
from ..sampling.lines import cubic_weights
from ..sampling.network import Network, passes_at_once
from ..sampling.wiring import Component, c_name
from .phases import AGE, COASTING, HIGHEST, LOWEST, SCALE, Phases, tap
from .timing import Cycle, Timing
from .varying import add_varying_delay

OUTPUT, TICK, RESTART, CALLS = range(4)
"""What a `Call` asks of an opaque component: its index is CALLS·(the component's) + one of these."""


class LawWriter:
    """Writes components into the phases.

    Attributes:
        states: The symbols of each law's states. A continuous law has two sets, of which its outputs use the
            last.
        parameters: The symbols of each law's parameters.
        opaque: The components that Python must call, each with the symbols that it reads and writes.
    """

    def __init__(self, network: Network, phases: Phases, timing: Timing) -> None:
        self._network, self._phases, self._timing = network, phases, timing
        self._sources: dict[Symbol, Value] = {}
        self._objects: dict[str, Symbol] = defaultdict(lambda: Symbol("object"))
        self._names: set[str] = set()
        self.states: dict[Component, list[list[Symbol]]] = {}
        self.parameters: dict[Component, list[Value]] = {}
        self.opaque: list[tuple[Component, list[Symbol], list[Symbol]]] = []
        phases.free.append(Assign(self._sources))  # together, so that two tones share their sine

    def add(self, component: Component) -> None:
        part = component.part
        if isinstance(part, VaryingLag):
            add_varying_delay(self._phases, self._network, component)
            return
        if not isinstance(part, Law | Memory | Source) or part.equations is None:
            self._add_opaque(component)
            return
        equations = _within_tables(part.equations, str(part))
        p = self.parameters[component] = [
            self._parameter(component, *item) for item in equations.parameters.items()
        ]
        outputs = [self._network.free[column] for column in component.outputs]
        if isinstance(part, Source):
            values = equations.at(equations.outputs, [], [], p, self._timing.within(part.period))
            self._sources |= dict(zip(outputs, values, strict=True))
            return
        u = [self._network.signals[row] for row in component.inputs]
        if isinstance(part, Memory):
            last = self._kept(component, "last")
            self._phases.first[last] = equations.states["last"]
            (output,) = equations.at(equations.outputs[:1], [u[0], last, self._network.h, 0.0], [], p)
            self._phases.outputs.append(Assign({outputs[0]: output}))
            self._phases.advance.append(Assign({last: outputs[0]}))
            return
        sets = self.states[component] = [
            [self._kept(component, name + suffix) for name in equations.states]
            for suffix in ([""] if part.clock else ["", "_next"])
        ]
        self._phases.first |= {
            s: v for own in sets for s, v in zip(own, equations.states.values(), strict=True)
        }
        if part.latches:
            self._add_latching(component, replace(part, equations=equations))
            return
        values = equations.at(equations.outputs, u, sets[-1], p, self._timing.now)
        self._phases.outputs.append(Assign(dict(zip(outputs, values, strict=True))))
        if part.clock:
            cycle, inputs, t = self._at_tick(component)
            update = Assign(
                dict(zip(sets[0], equations.at(equations.changes, inputs, sets[0], p, t), strict=True))
            )
            self._on_tick(component, cycle, [update])
        elif equations.states:
            self._add_flow(component, replace(part, equations=equations), u)

    def _add_latching(self, component: Component, law: Law) -> None:
        """The inputs are sampled once the other blocks have ticked, and the next tick uses those samples."""
        cycle, inputs, t = self._at_tick(component)
        equations, (x,), p = law.equations, self.states[component], self.parameters[component]
        held = [self._kept(component, f"held{at}") for at in range(len(inputs))]
        due = cycle.wait == 0
        if component in self._network.wiring.listening:
            due &= ~COASTING
        now = [choose(due, new, old) for new, old in zip(inputs, held, strict=True)]
        outputs = [self._network.free[column] for column in component.outputs]
        values = equations.at(equations.outputs, now, x, p, self._timing.now)
        self._phases.outputs.append(Assign(dict(zip(outputs, values, strict=True))))
        begun = self._kept(component, "begun")
        self._phases.advance.append(
            Assign(dict(zip([*held, begun], [*now, due | (begun != 0)], strict=True)))
        )
        update = Assign(dict(zip(x, equations.at(equations.changes, held, x, p, t), strict=True)))
        self._on_tick(component, cycle, [Branch(begun != 0, [update])])

    def _parameter(self, component: Component, name: str, value: float) -> Value:
        if _heeds(component, name):
            limit = np.minimum(-LOWEST, HIGHEST) / abs(SCALE)  # type: ignore[call-overload]
            self._phases.limits_itself |= name == "headroom"
            return COASTING if name == "held" else np.minimum(value, limit)
        symbol = self._kept(component, name)
        self._phases.settings[f"{component.part.path}.{name}"] = symbol, value
        return symbol

    def _kept(self, component: Component, name: str) -> Symbol:
        return Symbol(c_name(f"{component.name}_{name}", self._names), kept=True)

    def _add_flow(self, component: Component, law: Law, u: Sequence[Symbol]) -> None:
        listens = choose(COASTING, 0, 1) if component in self._network.wiring.listening else 1.0
        flow, (halves, predicted) = half_step(law, self._network.h, listens), self.states[component]
        own = [Symbol(symbol.name) for symbol in halves]
        # The first state is at a sample already, and each later one half a step before it.
        later = flow([choose(AGE > 0, moved, state) for moved, state in zip(flow(own), own, strict=True)])
        values = law.equations.at([*later, *flow(later)], u, [], self.parameters[component], self._timing.now)
        values = substitute(values, dict(zip(own, halves, strict=True)))
        self._phases.advance.append(Assign(dict(zip([*halves, *predicted], values, strict=True))))

    def _at_tick(self, component: Component) -> tuple[Cycle, list[Value], Value]:
        """A clocked block's cycle, and its inputs and the time at a tick, which may fall between samples."""
        part, network = component.part, self._network
        clock = cast(Clock, clock_of(part.block))
        if network.h * (1 - 1e-9) > clock.T:
            raise ValueError(
                f"{part.path} ticks at {1 / clock.T:g} Hz, faster than `sample_rate` = "
                f"{1 / network.h:g} Hz; raise it"
            )
        textbook = part.block.feedthrough and not passes_at_once(component) and isinstance(part, Law)
        textbook |= isinstance(part, Law) and part.latches
        cycle = self._timing.cycle(clock.T, 0.0 if textbook else clock.time(1))
        s = cycle.late
        line = [1 - s, s, 0.0, 0.0]
        inputs = []
        for row in component.inputs:
            past = [network.signals[row], *(tap(network.signals[row], lag) for lag in (1, 2, 3))]
            short, smooth = (
                weighted_sum((1.0, w * v) for w, v in zip(weights, past, strict=True))
                for weights in (line, cubic_weights(s))
            )
            # A cubic must not reach back over a jump, or to before the start.
            inputs.append(short if self._jumps(row) else choose(AGE >= 3, smooth, short))
        return cycle, inputs, self._timing.now - s * network.h

    def _jumps(self, row: int) -> bool:
        """Whether a tick changes this signal at once."""
        wiring = self._network.wiring
        feeding = [c for c in wiring.others if wiring.signals[row, c.outputs].any()]
        return any(
            c.part.block.isclocked or (passes_at_once(c) and any(map(self._jumps, c.inputs))) for c in feeding
        )

    def _on_tick(self, component: Component, cycle: Cycle, update: list[Statement]) -> None:
        due = cycle.wait == 0 if cycle.samples > 1 or self._phases.first[cycle.wait] else 1.0
        skipped = component in self._network.wiring.listening and not _heeds(component, "held")
        self._phases.ticks.setdefault(due, []).extend([Branch(~COASTING, update)] if skipped else update)

    def _add_opaque(self, component: Component) -> None:
        part, network = component.part, self._network
        if part.block.nstates or reads_states(part.block):
            raise ValueError(
                f"cannot sample {needs_python(part)}; only an opaque block with no continuous state can be"
            )
        index = CALLS * len(self.opaque)
        reads = [self._kept(component, f"in{at}") for at in range(1 + len(component.inputs))]
        writes = [self._kept(component, f"value{at}") for at in range(len(component.outputs))]
        state = self._kept(component, "state")  # stands for what Python keeps
        # What is not a real number passes from block to block in Python, in the order that these give.
        wires = network.wiring.system.netlist.nodes[part.path].inputs
        objects = [self._objects[pin.path] for pin in wires if network.wiring.system.shapes[pin] is None]
        self.opaque.append((component, reads, writes))
        u = [network.signals[row] for row in component.inputs] if passes_at_once(component) else []
        outputs = {
            network.free[column]: value for column, value in zip(component.outputs, writes, strict=True)
        }
        self._phases.outputs += [
            Assign(dict(zip(reads, [self._timing.now, *u], strict=False))),
            Call(index + OUTPUT, [*reads, state, *objects], [*writes, self._objects[part.path]]),
            Assign(outputs),
        ]
        self._phases.restart.append(Call(index + RESTART))
        if part.block.isclocked:
            cycle, inputs, t = self._at_tick(component)
            given = Assign(dict(zip(reads, [t, *inputs], strict=True)))
            self._on_tick(component, cycle, [given, Call(index + TICK, [*reads, *objects], [state])])


def _heeds(component: Component, name: str) -> bool:
    """Whether a block deals with a hold, or with the limits, itself."""
    block = component.part.block
    return isinstance(block, EverySampleBlock) and name in ("held", "headroom") and name in block.tunable


def _within_tables(equations: Equations, name: str) -> Equations:
    """A simulation stops at the end of a table, but firmware must go on."""
    checks = {item: item.operands[1] for item in walk(equations.outputs) if item.operation == "require"}
    if not checks:
        return equations
    warnings.warn(f"past the ends of its table, {name} keeps the value at the nearer end", stacklevel=6)
    return replace(equations, outputs=substitute(equations.outputs, checks))
