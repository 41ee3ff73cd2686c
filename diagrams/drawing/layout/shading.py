"""The panel behind an opened subsystem."""

from itertools import pairwise

from ..content.labels import title
from ..content.names import Names
from ..content.view import holders
from ..sheet import Rectangle, Role, Sheet


def shade(sheet: Sheet, names: Names, path: str) -> None:
    """Shade an opened subsystem and name it, if a rectangle holds its blocks and no others."""
    netlist = names.netlist
    inside = {
        symbol
        for symbol in sheet.bodies
        if symbol.parent and path in [*holders(netlist, netlist.groups[symbol.parent]), symbol.parent]
    }
    if not inside:
        return
    boxes = [sheet.bodies[symbol].box for symbol in inside]
    boxes += [mark.box for mark in sheet.writings if mark.role is not Role.SIGNAL and mark.owner in inside]
    for wire, points in sheet.wires.items():
        if wire.source.symbol in inside and wire.target.symbol in inside:
            boxes += [Rectangle(*point, *point) for point in points]
    panel = Rectangle.holding(boxes).grown(5)
    foreign = [body.box for symbol, body in sheet.bodies.items() if symbol not in inside] + sheet.panels
    if any(panel.meets(box) for box in foreign):
        return
    label = title(netlist.groups[path], names)
    taken = foreign + boxes + [writing.box for writing in sheet.writings]
    for points in sheet.wires.values():
        taken += [Rectangle.holding([Rectangle(*a, *a), Rectangle(*b, *b)]) for a, b in pairwise(points)]
    across, up = label.width / 2 + 4, label.height / 2 + 3
    for y in (panel.bottom + up, panel.top - up, panel.bottom - up + 3, panel.top + up - 3):
        for x in (panel.left + across, panel.right - across):
            spot = Rectangle.around(x, y, label.width, label.height).grown(3)
            grown = Rectangle.holding([panel, spot])
            if not any(map(spot.meets, taken)) and not any(map(grown.meets, foreign)):
                sheet.write(label, (x, y), Role.TITLE)
                sheet.panels.append(grown)
                return
    sheet.panels.append(panel)
