"""Where a diagram with no sink gets its outgoing arrows."""

from collections.abc import Callable

from ..scheme import Port, Scheme, Shape


def loop_outputs(scheme: Scheme, named: Callable[[str], Port | None]) -> list[Port]:
    """At each signal that meets a reference, if there are several; else at x, y or the last name."""
    controlled = _controlled(scheme)
    if len(controlled) > 1:
        return controlled
    usual = [port for port in map(named, "xy") if port in scheme.names]
    return [port for port in usual or [*scheme.names][-1:] if port][:1]


def _controlled(scheme: Scheme) -> list[Port]:
    """The signals that a junction subtracts from a source, taken before any sensor if they have a name."""
    entering = scheme.wires_into()

    def upstream(port: Port) -> list[Port]:
        way = [port]
        while len(wires := entering[way[-1].symbol]) == 1 and wires[0].source not in way:
            way.append(wires[0].source)
        return way

    found: dict[Port, None] = {}
    for symbol, wires in entering.items():
        signs = [mark.text for mark in symbol.input_marks]
        if symbol.shape is Shape.CIRCLE and sorted(signs) == ["+", "-"]:
            reference, measured = (upstream(wires[signs.index(sign)].source) for sign in "+-")
            if not entering[reference[-1].symbol] and entering[measured[-1].symbol]:
                found[next((port for port in measured if port in scheme.names), measured[0])] = None
    return list(found)
