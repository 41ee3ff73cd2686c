"""Named connectors in place of long wires, as on a circuit diagram."""

from collections import Counter

from ..netlist import Netlist
from .labels import given_name
from .lettering import Label, plain
from .reading import signal_label
from .scheme import Port, Scheme, Shape, Wire


def with_connectors(scheme: Scheme, netlist: Netlist) -> Scheme:
    """Cut each wire from a branching signal to a term of a sum, and write the signal's name at both ends."""
    leaving = scheme.wires_from()
    uses = Counter(wire.source for wire in scheme.wires)

    def feeds_term(wire: Wire) -> bool:
        symbol, onward = wire.target.symbol, leaving[wire.target.symbol]
        if symbol.tall:
            return True
        single = len(symbol.input_marks) == len(onward) == 1
        return single and len(onward[0].target.symbol.input_marks) > 1

    cut = [wire for wire in scheme.wires if uses[wire.source] > 1 and feeds_term(wire)]
    gone = set(cut)
    result = Scheme(
        list(scheme.symbols), [wire for wire in scheme.wires if wire not in gone], dict(scheme.names)
    )
    still_wired = {wire.source for wire in result.wires}
    labels = _unique_names(scheme, netlist, list(dict.fromkeys(wire.source for wire in cut)))
    for source, label in labels.items():
        if source.symbol.shape is Shape.TERMINAL and label is source.symbol.label:
            if source not in still_wired:
                result.symbols.remove(source.symbol)
            continue
        result.names[source] = label
        if source not in still_wired:
            result.end_at_terminal(source, label)
    for wire in cut:
        stands_for = "" if wire.source.symbol in result.symbols else wire.source.symbol.path
        result.start_at_terminal(wire.target, labels[wire.source], stands_for)
    return result


def _unique_names(scheme: Scheme, netlist: Netlist, sources: list[Port]) -> dict[Port, Label]:
    """Each signal's own name, or its block's; where two would read the same, the block's whole path."""
    shown = {Port(s): s.label for s in scheme.symbols if s.shape is Shape.TERMINAL and s.output_marks}
    shown |= scheme.names
    for source in sources:
        if source not in shown:
            path = source.symbol.path
            block = (netlist.nodes.get(path) or netlist.groups[path]).block
            shown[source] = signal_label(given_name(block) + f"[{source.number}]" * (block.nout > 1), block)
    count = Counter(label.text for label in shown.values())
    return {
        source: shown[source]
        if count[shown[source].text] == 1
        else plain(f"{source.symbol.path}[{source.number}]")
        for source in sources
    }
