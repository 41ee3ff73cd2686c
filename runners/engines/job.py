"""A checked request for a run, in the form that both engines take."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from bdsim import blocks as stock

from ...blocks import Harmonics, Noise, Trace
from ...diagrams.netlist import Netlist, Node, Pin
from ..output import progress_bar

UNCONTROLLED = "x_uncontrolled"
MAX_GRID = 100_000
_SAMPLES_A_TICK = 16


class DivergenceError(RuntimeError):
    """The loop's signals grew without bound, and the run was stopped."""

    def __init__(self, t: float, omega: float) -> None:
        super().__init__(t, omega)

    def __str__(self) -> str:
        t, omega = self.args
        return (
            f"the loop diverges: its signals had grown a millionfold by t = {t:.4g} s "
            f"(period {math.ceil(t * omega / (2 * math.pi))}); check the delay and the gain"
        )


@dataclass(frozen=True)
class Job:
    """An engine yields, in chunks, one array for each of `pins`: `periods`·`grid` + 1 samples from t = 0.

    Attributes:
        netlist: The blocks that the pins depend on.
        pins: The signals to record, by name.
        checked: The names whose error must meet `accuracy`.
        omega: The fundamental, rad/s.
        periods: The length of the run.
        grid: Samples a period.
        accuracy: The error allowed, relative to a signal's peak.
        progress: Whether a long run may show a progress bar.
    """

    netlist: Netlist
    pins: dict[str, Pin]
    checked: tuple[str, ...]
    omega: float
    periods: int
    grid: int
    accuracy: float
    progress: bool = True

    def progress_bar(self) -> Any:
        """A bar that counts periods."""
        bar = progress_bar(self.periods, "periods")
        if not self.progress:
            bar.close()
        return bar

    @property
    def period(self) -> float:
        return 2 * math.pi / self.omega

    @property
    def interval(self) -> float:
        return self.period / self.grid


def with_uncontrolled_twin(netlist: Netlist) -> Netlist:
    """Add a copy of the path from the sources to x with u at zero, so that one run gives both."""
    x, u = netlist.signals["x"], netlist.signals["u"]
    zero = Node("no control", stock.Constant(0.0), ())
    path = netlist.rerouted(u, Pin(zero.path)).with_nodes(zero).upstream([x])

    def twin(pin: Pin) -> Pin:
        return Pin(f"uncontrolled/{pin.path}", pin.port) if path.nodes[pin.path].inputs else pin

    copies = [
        Node(twin(Pin(node.path)).path, node.block, tuple(map(twin, node.inputs)))
        for node in path.nodes.values()
    ]
    return replace(netlist.with_nodes(*copies), signals={**netlist.signals, UNCONTROLLED: twin(x)})


def highest_harmonic(nodes: Iterable[Node], omega: float, end: float) -> float:
    """How far up the sources reach by the time `end`, as far as they say."""
    highest = 1.0
    for block in (node.block for node in nodes):
        if isinstance(block, Harmonics):
            speed = max(block.omega, abs(block.omega + block.acceleration * end))
            highest = max([highest, *(j * speed / omega for j, _, _ in block.tones)])
            if highest > MAX_GRID:
                raise ValueError(f"the force reaches {highest:.3g} times the fundamental; check its speed")
        elif isinstance(block, Noise | Trace):
            highest = max(highest, math.pi / omega / block.interval)
    return highest


def table_grid(netlist: Netlist, omega: float, periods: int, samples_per_period: int, harmonics: int) -> int:
    """A multiple of the output grid on which no source, and no hold's ripple, aliases into the table."""
    period, nodes = 2 * math.pi / omega, netlist.nodes.values()
    ticks = max((period / node.block.T for node in nodes if node.block.isclocked), default=0)
    resolving = max(2 * highest_harmonic(nodes, omega, periods * period), _SAMPLES_A_TICK * ticks)
    needed = max(100, 4 * harmonics, min(resolving, MAX_GRID))
    return samples_per_period * math.ceil(needed / samples_per_period - 1e-9)
