"""The whole way from a diagram to a sheet."""

import math
import random
from collections.abc import Iterable
from itertools import pairwise

from bdsim import BlockDiagram

from ...netlist import Netlist, flatten
from ..content.labels import title
from ..content.reading import read
from ..content.view import holders, opened_groups
from ..scheme import Scheme
from ..sheet import Rectangle, Sheet
from .chains import chains
from .connectors import with_connectors
from .placing import place
from .weaving import weave

_MOST_TRIES = 24
_WIRES_TRIED = 500  # in all tries together; a count, not a time, so that the result repeats
_FINALISTS = 4
_POINTS_A_COST = 40.0
_TANGLED = 4  # crossings, or one for every twenty symbols if that is more
_PART_GAP = 24.0


def lay_out(
    diagram: BlockDiagram,
    *,
    numeric: bool = False,
    opened: bool | str | Iterable[str] = False,
    fold: bool = True,
    connectors: bool | None = None,
) -> Sheet:
    netlist = flatten(diagram)
    groups = opened_groups(netlist, opened)
    scheme = read(netlist, groups, numeric, fold)
    sheet = _arrange(with_connectors(scheme, netlist) if connectors else scheme)
    if connectors is None and sheet.crossings > max(_TANGLED, len(scheme.symbols) / 20):
        cut = _arrange(with_connectors(scheme, netlist))
        sheet = cut if 4 * cut.crossings < sheet.crossings and 2 * _bulk(cut) < _bulk(sheet) else sheet
    for path in netlist.groups:
        if path in groups and not netlist.groups[path].parent:
            _shade(sheet, netlist, path)
    return sheet


def _arrange(scheme: Scheme) -> Sheet:
    """Separate parts go one under another, or side by side where they are narrow."""
    tries = min(_MOST_TRIES, _WIRES_TRIED // len(scheme.wires or [0]))
    parts = [_best_sheet(part, tries) for part in scheme.parts()]
    boxes = [part.bounds() for part in parts]
    area = sum(box.grown(_PART_GAP / 2).width * box.grown(_PART_GAP / 2).height for box in boxes)
    width = max(1.3 * math.sqrt(area), *(box.width for box in boxes))
    sheet, left, top, bottom = Sheet(), 0.0, 0.0, 0.0
    for part, box in zip(parts, boxes, strict=True):
        if left and left + box.width > width:
            left, top = 0.0, bottom - _PART_GAP
        sheet.paste(part, left - box.left, top - box.top)
        left, bottom = left + box.width + _PART_GAP, min(bottom, top - box.height)
    return sheet


def _best_sheet(scheme: Scheme, tries: int) -> Sheet:
    """Try several ways to cut the scheme into chains, and keep the plainest picture."""
    cuts = [list(chains(scheme))]
    for seed in range(tries - 1):
        if (cut := list(chains(scheme, random.Random(seed)))) not in cuts:
            cuts.append(cut)
    weaves = sorted((weave(scheme, cut) for cut in cuts), key=lambda woven: woven.cost())[:_FINALISTS]
    sheets = [(place(woven), woven.cost()) for woven in weaves]
    return min(sheets, key=lambda pair: pair[1] + _bulk(pair[0]) / _POINTS_A_COST)[0]


def _bulk(sheet: Sheet) -> float:
    box = sheet.bounds()
    length = sum(math.dist(*step) for points in sheet.wires.values() for step in pairwise(points))
    return round(length / 2 + box.width + box.height, 1)


def _shade(sheet: Sheet, netlist: Netlist, path: str) -> None:
    """Shade an opened subsystem and name it, if a rectangle holds its blocks and no others."""
    inside = {
        symbol
        for symbol in sheet.bodies
        if symbol.parent and path in [*holders(netlist, netlist.groups[symbol.parent]), symbol.parent]
    }
    if not inside:
        return
    boxes = [sheet.bodies[symbol].box for symbol in inside]
    boxes += [
        mark.box for mark in sheet.writings if isinstance(mark.owner, tuple) and mark.owner[0] in inside
    ]
    for wire, points in sheet.wires.items():
        if wire.source.symbol in inside and wire.target.symbol in inside:
            boxes += [Rectangle(*point, *point) for point in points]
    panel = Rectangle.holding(boxes).grown(5)
    foreign = [body.box for symbol, body in sheet.bodies.items() if symbol not in inside] + sheet.panels
    if any(panel.meets(box) for box in foreign):
        return
    label = title(netlist.groups[path])
    taken = foreign + boxes + [writing.box for writing in sheet.writings]
    for points in sheet.wires.values():
        taken += [Rectangle.holding([Rectangle(*a, *a), Rectangle(*b, *b)]) for a, b in pairwise(points)]
    across, up = label.width / 2 + 4, label.height / 2 + 3
    for y in (panel.bottom + up, panel.top - up, panel.bottom - up + 3, panel.top + up - 3):
        for x in (panel.left + across, panel.right - across):
            spot = Rectangle.around(x, y, label.width, label.height).grown(3)
            grown = Rectangle.holding([panel, spot])
            if not any(map(spot.meets, taken)) and not any(map(grown.meets, foreign)):
                sheet.write(label, x, y)
                sheet.panels.append(grown)
                return
    sheet.panels.append(panel)
