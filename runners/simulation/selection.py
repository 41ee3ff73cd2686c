"""Which blocks a run takes, and how it finds x without control."""

import warnings
from dataclasses import replace

from bdsim import blocks as stock

from ...diagrams.internals import reads_states
from ...diagrams.netlist import LOOSE, Netlist, Node, Pin
from ..engines.job import UNCONTROLLED
from ..system import Opaque, System, lower
from ..system.support import continuously_fed, warn_of_lost_ticks

_PASSIVE = (stock.Print, stock.Null, stock.Watch, stock.OutPort)


def needed(netlist: Netlist, pins: list[Pin], engine: str) -> Netlist:
    """The blocks that the pins depend on, with or without a wire, and the sinks that act."""
    sinks = [
        node
        for node in netlist.nodes.values()
        if not node.block.nout
        and not (node.block.isgraphics or isinstance(node.block, _PASSIVE))
        and set(node.inputs) != {LOOSE}
    ]
    acting = [
        node
        for node in sinks
        if hasattr(node.block, "event_handler") or hasattr(node.block, "crossing_event")
    ]
    if engine != "bdsim":
        for node in (node for node in sinks if node not in acting):
            warnings.warn(
                f"the {engine} engine does not call the sink {node.path}; bdsim would", stacklevel=3
            )
        sinks = acting
    kept = netlist.upstream([*pins, *(Pin(node.path) for node in sinks)])
    if any(reads_states(node.block) or isinstance(node.block, stock.Event) for node in kept.nodes.values()):
        stateful = [Pin(path) for path, node in netlist.nodes.items() if node.block.hasstate]
        return netlist.upstream([*map(Pin, kept.nodes), *stateful])
    return kept


def with_scoped_signals(netlist: Netlist) -> Netlist:
    """Name what feeds a scope: by the scope's label, or unless it has a name, by the block that gives it."""
    signals = dict(netlist.signals)
    for node in netlist.of_type(stock.Scope, stock.ScopeXY, stock.Watch):
        labels = node.block.labels if isinstance(node.block, stock.Scope) else None
        labels = labels if labels and len(labels) == len(node.inputs) else [None] * len(node.inputs)
        for pin, label in zip(node.inputs, labels, strict=True):
            if pin != LOOSE and label and str(label) not in signals:
                signals[str(label)] = pin
            elif pin != LOOSE and pin not in signals.values():
                name = f"{pin.path}[{pin.port}]" if netlist.nodes[pin.path].block.nout > 1 else pin.path
                signals[f"{node.path}:{name}" if name in signals else name] = pin
    return replace(netlist, signals=signals)


def without_control(netlist: Netlist) -> Netlist:
    """The netlist with u at zero, and with nothing that would stop its run."""
    zero = Node("no control", stock.Constant(0.0), ())
    netlist = netlist.rerouted(netlist.signals["u"], Pin(zero.path)).with_nodes(zero)
    return replace(
        netlist, nodes={p: n for p, n in netlist.nodes.items() if not isinstance(n.block, stock.Stop)}
    )


def with_uncontrolled_twin(netlist: Netlist) -> Netlist:
    """Add a copy of the path from the sources to x with u at zero, so that one run gives both."""
    x = netlist.signals["x"]
    path = without_control(netlist).upstream([x])

    def twin(pin: Pin) -> Pin:
        return Pin(f"uncontrolled/{pin.path}", pin.port) if path.nodes[pin.path].inputs else pin

    copies = [Node(twin(Pin(n.path)).path, n.block, tuple(map(twin, n.inputs))) for n in path.nodes.values()]
    return replace(netlist.with_nodes(*copies), signals={**netlist.signals, UNCONTROLLED: twin(x)})


def twin_interferes(system: System) -> bool:
    """Whether a block could share something with its twin, or act on one of the two alone."""
    return any(not node.block.nout for node in system.netlist.nodes.values()) or any(
        part.kernel is None and (part.path.startswith("uncontrolled/") or reads_states(part.block))
        for part in system.of_kind(Opaque)
    )


def checked_system(netlist: Netlist, pins: dict[str, Pin]) -> System:
    """Lower the blocks, and warn of those that bdsim does not run as a textbook would."""
    system = lower(netlist)
    for name, pin in pins.items():
        if system.shapes[pin] is None or isinstance(system.shapes[pin], dict):
            raise ValueError(
                f"the signal {name} is not of real numbers, so it cannot be recorded; leave it out "
                "of `signals`"
            )
    warn_of_lost_ticks([law for law in continuously_fed(system) if not law.path.startswith("uncontrolled/")])
    return system
