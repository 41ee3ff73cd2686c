"""Putting the separate parts of a picture on one sheet, in reading order."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..sheet import Rectangle, Sheet

_GAP = 22.0
_WIDTHS_TRIED = 24
_ASPECT = 0.9  # width over height; a wider picture would be shrunk to fit a page


class _Stack(NamedTuple):
    """Parts one under another. Sizes include a gap."""

    parts: tuple[int, ...]
    width: float
    height: float


class _Shelf(NamedTuple):
    stacks: tuple[_Stack, ...]
    width: float
    height: float


def pack(parts: list[Sheet], widest: float = math.inf) -> Sheet:
    """Shelves of parts, low ones stacked, at the width that wastes least room and is near to `_ASPECT`."""
    boxes = [part.bounds().grown(_GAP / 2) for part in parts]
    least = max(box.width for box in boxes)
    area = sum(box.width * box.height for box in boxes)
    most = max(least, min(widest + _GAP, 2 * math.sqrt(_ASPECT * area)))
    possible = [list(_shelves_from(first, boxes, most)) for first in range(len(boxes))]
    shelves = min((_lowest(possible, width) for width in np.linspace(least, most, _WIDTHS_TRIED)), key=_waste)
    sheet, top = Sheet(), 0.0
    for shelf in shelves:
        left = 0.0
        for stack, width in zip(shelf.stacks, _columns(shelf, shelves, most), strict=True):
            y = top
            for k in stack.parts:
                sheet.paste(parts[k], left - boxes[k].left, y - boxes[k].top)
                y -= boxes[k].height
            left += width
        top -= shelf.height
    return sheet


def _shelves_from(first: int, boxes: list[Rectangle], widest: float) -> Iterator[_Shelf]:
    """The shelves that start with this part, each with one part more than the last."""
    shelf = _Shelf((), 0.0, 0.0)
    for k in range(first, len(boxes)):
        stacks, own = shelf.stacks, _Stack((k,), boxes[k].width, boxes[k].height)
        if stacks and stacks[-1].height + own.height <= shelf.height:
            stacks, last = stacks[:-1], stacks[-1]
            own = _Stack((*last.parts, k), max(last.width, own.width), last.height + own.height)
        stacks += (own,)
        shelf = _Shelf(stacks, sum(stack.width for stack in stacks), max(shelf.height, own.height))
        if shelf.width > widest:
            return
        yield shelf


def _lowest(possible: list[list[_Shelf]], width: float) -> list[_Shelf]:
    """The breaks that give the least height, by dynamic programming from the last part back."""
    best: dict[int, tuple[float, list[_Shelf]]] = {len(possible): (0.0, [])}
    for first in reversed(range(len(possible))):
        fitting = [
            (shelf, best[end]) for end, shelf in enumerate(possible[first], first + 1) if shelf.width <= width
        ]
        shelf, (height, rest) = min(fitting[::-1], key=lambda pair: round(pair[0].height + pair[1][0], 1))
        best[first] = shelf.height + height, [shelf, *rest]
    return best[0][1]


def _waste(shelves: list[_Shelf]) -> float:
    width, height = max(shelf.width for shelf in shelves), sum(shelf.height for shelf in shelves)
    return width * height * (1 + math.log(width / height / _ASPECT) ** 2)


def _columns(shelf: _Shelf, shelves: list[_Shelf], widest: float) -> list[float]:
    """Shelves with as many stacks share their columns, if there is room."""
    alike = [other.stacks for other in shelves if len(other.stacks) == len(shelf.stacks)]
    shared = [max(stack.width for stack in column) for column in zip(*alike, strict=True)]
    return shared if sum(shared) <= widest else [stack.width for stack in shelf.stacks]
