"""The nodes that a picture shows: subsystems closed or opened, long banks folded."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

from bdsim import blocks as stock

from ...netlist import LOOSE, Group, Netlist, Node, Pin

SHORTEST_FOLD = 5


class Folded:
    """Stands for the blocks that a fold hides. Its wire, never drawn, keeps it in its place."""

    nout = 1


def opened_groups(netlist: Netlist, opened: bool | str | Iterable[str]) -> set[str]:
    """The paths of the subsystems to open, with those that hold them."""
    if isinstance(opened, bool):
        chosen = set(netlist.groups) if opened else set()
    else:
        chosen = set()
        for name in opened if isinstance(opened, Iterable) and not isinstance(opened, str) else [opened]:
            found = {path for path, group in netlist.groups.items() if name in (path, group.block.name)}
            if not found:
                choices = ", ".join(netlist.groups) or "none"
                raise ValueError(
                    f"`opened` holds {name!r}, which is no subsystem; the choices are: {choices}"
                )
            chosen.update(*([path, *holders(netlist, netlist.groups[path])] for path in found))
    # The netlist wires past a subsystem that hands an input straight on, so that one cannot be a box.
    for path, group in netlist.groups.items():
        if any(
            pin != LOOSE and path not in holders(netlist, netlist.nodes[pin.path]) for pin in group.outputs
        ):
            chosen.add(path)
    return chosen


def holders(netlist: Netlist, node: Node) -> list[str]:
    """The subsystems round a node, the outermost first."""
    return [*holders(netlist, netlist.groups[node.parent]), node.parent] if node.parent else []


def shown_pin(netlist: Netlist, opened: set[str], pin: Pin) -> Pin:
    """A pin inside a closed subsystem shows as that subsystem's output, or not at all."""
    closed = [] if pin == LOOSE else [p for p in holders(netlist, netlist.nodes[pin.path]) if p not in opened]
    if not closed:
        return pin
    outputs = netlist.groups[closed[0]].outputs
    return Pin(closed[0], outputs.index(pin)) if pin in outputs else LOOSE


def shown_nodes(netlist: Netlist, opened: set[str]) -> list[Node]:
    closed: list[Group] = [group for path, group in netlist.groups.items() if path not in opened]
    return [
        replace(node, inputs=tuple(shown_pin(netlist, opened, pin) for pin in node.inputs))
        for node in [*netlist.nodes.values(), *closed]
        if opened.issuperset(holders(netlist, node))
    ]


def fold_banks(nodes: list[Node]) -> tuple[list[Node], set[tuple[str, int]]]:
    """The nodes with each bank's middle as one `Folded` node, and the junction inputs that go with it."""
    by_path = {node.path: node for node in nodes}
    uses = Counter(pin.path for node in nodes for pin in node.inputs)
    dropped = set()
    for junction in nodes:
        if isinstance(junction.block, stock.Sum):
            for bank in _banks(junction, by_path, uses):
                first, *others = (by_path[junction.inputs[port].path] for port in bank[2:-1])
                by_path[first.path] = Node(first.path, Folded(), (), first.parent)
                for node in others:
                    del by_path[node.path]
                dropped |= {(junction.path, port) for port in bank[3:-1]}
    return list(by_path.values()), dropped


def _banks(junction: Node, by_path: dict[str, Node], uses: Counter[str]) -> list[list[int]]:
    """Runs of the junction's ports that are fed, with one sign, by like blocks with the same inputs."""

    def kind(port: int) -> object:
        node = by_path.get(junction.inputs[port].path)
        if (
            not node
            or uses[node.path] > 1
            or junction.inputs[port].port
            or not node.inputs
            or LOOSE in node.inputs
        ):
            return port
        # The dots promise that no harmonic is missing between them.
        harmonic = getattr(node.block, "j", None)
        offset = harmonic - port if isinstance(harmonic, int) else None
        return type(node.block), node.inputs, node.parent, junction.block.signs[port], offset

    runs = [list(ports) for _, ports in groupby(range(len(junction.inputs)), kind)]
    return [run for run in runs if len(run) >= SHORTEST_FOLD]
