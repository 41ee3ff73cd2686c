"""The author's wishes for the main paths and for what stands above and below them."""

from collections.abc import Iterable

from ...netlist import LOOSE, Netlist
from ..content.view import shown_pin
from ..options import Options
from ..scheme import Scheme, Symbol
from ..sheet import Sheet

_SIDES = {-1: "above", +1: "below"}


def add_hints(scheme: Scheme, netlist: Netlist, opened: set[str], options: Options) -> None:
    """A signal's name stands for the block that it leaves."""

    def symbols(option: str, name: object) -> list[Symbol]:
        if not isinstance(name, str):
            raise ValueError(f"`{option}` must hold names of blocks or signals, not {name!r}")
        if found := [
            symbol for symbol in scheme.symbols if symbol.path == name and name not in netlist.signals
        ]:
            return found
        try:
            pin = shown_pin(netlist, opened, netlist.find(name))
        except ValueError as error:
            raise ValueError(f"`{option}`: {error}") from None
        found = [symbol for symbol in scheme.symbols if symbol.path == pin.path and pin != LOOSE]
        if not found:
            raise ValueError(f"`{option}` holds {name!r}, which is folded away or in a closed subsystem")
        return found[pin.port :] if len(found) > 1 else found

    main = _listed(options.main)
    for path in [main] if all(isinstance(name, str) for name in main) else map(_listed, main):
        if stops := list(dict.fromkeys(symbols("main", name)[0] for name in path)):
            scheme.paths.append(stops)
    for side, option in _SIDES.items():
        for name in _listed(getattr(options, option)):
            symbol = symbols(option, name)[0]
            if scheme.sides.setdefault(symbol, side) != side or any(
                symbol in stops for stops in scheme.paths
            ):
                raise ValueError(f"`{option}` holds {name!r}, which another hint puts elsewhere")


def check_sides(scheme: Scheme, sheet: Sheet, main: Symbol) -> None:
    """Refuse a layout that passes over a wish."""
    for symbol, side in scheme.sides.items():
        if symbol in sheet.bodies:
            box, level = sheet.bodies[symbol].box, sheet.bodies[main].box.centre[1]
            if (box.centre[1] - level) * side > -1:
                raise ValueError(
                    f"`{_SIDES[side]}` holds {symbol.path}, but no layout was found that has it there; "
                    "a junction takes one wire from each side"
                )


def _listed(names: object) -> list[object]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
