"""From a netlist to a scheme: a symbol for each node that shows, and a name for each named signal."""

from typing import Any

from bdsim import blocks as stock
from bdsim.components import SourceBlock

from ....blocks import Delay
from ....blocks.base.protocols import is_plain
from ...netlist import LOOSE, Group, Netlist, Node, Pin
from ..lettering import BLANK, SMALL, Label, formula, name_label, plain, variable
from ..scheme import Port, Scheme, Shape, Symbol, Wire
from .labels import block_label, given_name, has_name, lag, subsystem_label, title
from .view import Folded, fold_banks, holders, shown_nodes, shown_pin

_MOST_BLOCKS = 500
_MOST_WIRES = 1500


def read(netlist: Netlist, opened: set[str], numeric: bool, fold: bool) -> Scheme:
    nodes = shown_nodes(netlist, opened)
    nodes, dropped = fold_banks(nodes) if fold else (nodes, set())
    _check_size(nodes, len(dropped))
    names = _signal_names(netlist, opened)
    used = {pin for node in nodes for pin in node.inputs}
    scheme = Scheme()
    outputs: dict[Pin, Port] = {}
    inputs: list[tuple[Pin, Port]] = []
    for node in nodes:
        ports = [port for port in range(len(node.inputs)) if (node.path, port) not in dropped]
        if _is_terminal(node, names):
            for port in range(node.block.nout):
                pin = Pin(node.path, port)
                label = _terminal_label(node, port, node.block.nout, names.pop(pin, None))
                scheme.symbols.append(Symbol(node.path, Shape.TERMINAL, label, (), (BLANK,), node.parent))
                outputs[pin] = Port(scheme.symbols[-1])
            for port in ports:
                given = node.block._inport_names
                name = name_label(str(given[port])) if given else names.get(node.inputs[port])
                label = _terminal_label(node, port, len(ports), name)
                scheme.symbols.append(Symbol(node.path, Shape.TERMINAL, label, (BLANK,), (), node.parent))
                inputs.append((node.inputs[port], Port(scheme.symbols[-1])))
        else:
            pins = [Pin(node.path, port) for port in range(node.block.nout)]
            pins = [pin for pin in pins if pin in used or pin in names] or pins
            symbol = _symbol(netlist, node, ports, [pin.port for pin in pins], numeric)
            scheme.symbols.append(symbol)
            outputs |= {pin: Port(symbol, pin.port) for pin in pins}
            inputs += [(node.inputs[port], Port(symbol, place)) for place, port in enumerate(ports)]

    scheme.names = {outputs[pin]: label for pin, label in names.items() if pin in outputs}
    for pin, target in inputs:
        if pin == LOOSE:
            scheme.start_at_terminal(target)
        else:
            scheme.wires.append(Wire(outputs[pin], target))
    for pin, source in outputs.items():
        if pin not in used:
            scheme.end_at_terminal(source, names.get(pin, BLANK))
    if all(symbol.output_marks or symbol.parent for symbol in scheme.symbols):
        for pin in _loop_output(netlist, opened, [pin for pin in names if pin in outputs and pin in used]):
            scheme.end_at_terminal(outputs[pin], names[pin], minor=False)
    return scheme


def _signal_label(name: str, source: Any) -> Label:
    """A name such as `x_delayed` reads x(t − τ)."""
    stem = variable(name.removesuffix("_delayed"))
    if stem and name.endswith("_delayed"):
        return formula(f"{stem}(t-{lag(source)})" if isinstance(source, Delay) else rf"{stem}(t-\tau)")
    return name_label(name)


def _check_size(nodes: list[Node], dropped: int) -> None:
    wires = sum(len(node.inputs) + max(node.block.nout - 1, 0) for node in nodes) - dropped
    if not nodes:
        raise ValueError("the diagram has no blocks; add some before drawing it")
    if len(nodes) > _MOST_BLOCKS or wires > _MOST_WIRES:
        raise ValueError(
            f"the picture would show {len(nodes):,} blocks and {wires:,} wires, and the limits are "
            f"{_MOST_BLOCKS} and {_MOST_WIRES:,}; leave banks folded and subsystems closed, or draw a part"
        )


def _signal_names(netlist: Netlist, opened: set[str]) -> dict[Pin, Label]:
    """The outermost name of each signal that shows."""
    names: dict[Pin, Label] = {}
    everything = [*netlist.nodes.values(), *netlist.groups.values()]
    for node in sorted(everything, key=lambda node: len(holders(netlist, node))):
        if opened.issuperset(holders(netlist, node)) and not isinstance(node.block, stock.Switch):
            for port, name in enumerate(node.block._outport_names or ()):
                pin = node.outputs[port] if isinstance(node, Group) else Pin(node.path, port)
                if name and pin != LOOSE:
                    names.setdefault(shown_pin(netlist, opened, pin), _signal_label(str(name), node.block))
    return names


def _loop_output(netlist: Netlist, opened: set[str], named: list[Pin]) -> list[Pin]:
    """Where a diagram with no sink gets its outgoing arrow: at x or y, or else at its last named signal."""
    usual = [shown_pin(netlist, opened, netlist.signals[name]) for name in "xy" if name in netlist.signals]
    return ([pin for pin in usual if pin in named] or named[-1:])[:1]


def _is_terminal(node: Node, names: dict[Pin, Label]) -> bool:
    """Ports, and sources whose signal has a name, show as that name alone."""
    if isinstance(node.block, stock.InPort | stock.OutPort):
        return True
    simple_source = isinstance(node.block, SourceBlock) and node.block.nout == 1
    return simple_source and Pin(node.path) in names and not getattr(node.block, "symbol", None)


def _terminal_label(node: Node, port: int, ports: int, name: Label | None) -> Label:
    if name:
        return name
    stem = given_name(node) if has_name(node) else "in" if node.block.nout else "out"
    return plain(f"{stem} {port}") if ports > 1 else name_label(stem)


def _symbol(netlist: Netlist, node: Node, ports: list[int], outlets: list[int], numeric: bool) -> Symbol:
    """The symbol for a node, of which these inputs and outputs show."""
    block = node.block
    if isinstance(block, Folded):
        return Symbol(node.path, Shape.ELLIPSIS, BLANK, (), (BLANK,), node.parent)
    many = len(ports) > 3
    inner_names = block.inport._outport_names if isinstance(node, Group) else None
    interchangeable = isinstance(block, stock.Sum | stock.Prod)
    marks = () if interchangeable else _port_marks(block._inport_names or inner_names, len(ports))
    if isinstance(block, stock.Sum):
        shape, label = (Shape.BAR, formula(r"\Sigma", 13)) if many else (Shape.CIRCLE, BLANK)
        marks = tuple(formula(block.signs[port], SMALL) for port in ports)
    elif isinstance(block, stock.Prod):
        shape, label = (Shape.BAR, formula(r"\Pi", 13)) if many else (Shape.CIRCLE, formula(r"\times", 13))
        marks = tuple(formula(r"\div", 12) if op == "/" else BLANK for op in block.ops)
    elif isinstance(node, Group):
        inside = [member.block for member in netlist.nodes.values() if node.path in holders(netlist, member)]
        shape, label = Shape.BOX, subsystem_label(node, inside)
    elif isinstance(block, stock.Mux | stock.DeMux):
        shape, label = Shape.TALL_BOX, title(node)
    else:
        shape, label = (
            Shape.TRIANGLE if is_plain(block, stock.Gain) else Shape.BOX,
            block_label(node, numeric),
        )
    if shape is Shape.BOX and (many or len(outlets) > 1):
        shape = Shape.TALL_BOX
    plain_outlets = block._outport_names or outlets == [0]
    numbered = (BLANK,) * block.nout if plain_outlets else _port_marks(None, block.nout)
    return Symbol(node.path, shape, label, marks, numbered, node.parent, folded=len(ports) < len(node.inputs))


def _port_marks(names: Any, count: int) -> tuple[Label, ...]:
    """Ports stand wherever their wires cross least, so each of several shows its name or number."""
    if count == 1:
        return (BLANK,)
    return tuple(
        name_label(str(names[port]), SMALL) if names else formula(str(port), SMALL) for port in range(count)
    )
