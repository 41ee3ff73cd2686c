"""Named connectors in place of long wires, as on a circuit diagram."""

from collections import Counter

from ....blocks import Delay
from ...netlist import Netlist
from ..content.labels import given_name, lag
from ..lettering import Label, formula, name_label, plain
from ..scheme import Port, Scheme, Shape, Wire


def with_connectors(scheme: Scheme, netlist: Netlist) -> Scheme:
    """Cut the wires from branching signals to the terms of sums, and write the signal's name at both ends."""
    cut = _wires_to_cut(scheme)
    kept = [wire for wire in scheme.wires if wire not in cut]
    result = Scheme(list(scheme.symbols), kept, dict(scheme.names))
    still_wired = {wire.source for wire in kept}
    labels = _unique_names(scheme, netlist, list(dict.fromkeys(wire.source for wire in cut)))
    for source, label in labels.items():
        if source.symbol.shape is Shape.TERMINAL and label is source.symbol.label:
            if source not in still_wired:
                result.symbols.remove(source.symbol)
        else:
            result.names[source] = label
            if source not in still_wired:
                result.end_at_terminal(source, label)
    for wire in cut:
        stands_for = "" if wire.source.symbol in result.symbols else wire.source.symbol.path
        result.start_at_terminal(wire.target, labels[wire.source], stands_for)
    return result


def _wires_to_cut(scheme: Scheme) -> dict[Wire, None]:
    """Those that lead to a symbol with several inputs, except straight into the first of a small one."""
    leaving = scheme.wires_from()
    uses = Counter(wire.source for wire in scheme.wires)

    def feeds_term(wire: Wire) -> bool:
        end = wire.target
        while len(end.symbol.input_marks) == len(leaving[end.symbol]) == 1:
            end = leaving[end.symbol][0].target
        in_bank = [onward.target.symbol.tall for onward in leaving[end.symbol]] == [True]
        carries_on = end == wire.target and end.number == 0 and not (end.symbol.tall or in_bank)
        return len(end.symbol.input_marks) > 1 and not carries_on

    return {wire: None for wire in scheme.wires if uses[wire.source] > 1 and feeds_term(wire)}


def _unique_names(scheme: Scheme, netlist: Netlist, sources: list[Port]) -> dict[Port, Label]:
    """Each signal's own name, or its block's; where two would read the same, the block's whole path."""
    starts = [symbol for symbol in scheme.symbols if symbol.shape is Shape.TERMINAL and symbol.output_marks]
    shown = {Port(symbol): symbol.label for symbol in starts} | scheme.names
    nodes = {**netlist.nodes, **netlist.groups}
    unnamed = {source: nodes[source.symbol.path] for source in sources if source not in shown}
    for source, node in unnamed.items():
        shown[source] = name_label(given_name(node) + f"[{source.number}]" * (node.block.nout > 1))
    entering = scheme.wires_into()
    for source, node in unnamed.items():
        before = shown.get(entering[source.symbol][0].source) if isinstance(node.block, Delay) else None
        if before and before.glyphs is not None:
            opening = before.text[:-1] if before.text.endswith(")") else f"{before.text}(t"
            shown[source] = formula(f"{opening}-{lag(node.block)})")
    count = Counter(label.text for label in shown.values())
    return {
        source: shown[source]
        if count[shown[source].text] == 1
        else plain(f"{source.symbol.path}[{source.number}]")
        for source in sources
    }
