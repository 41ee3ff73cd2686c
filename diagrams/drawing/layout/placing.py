"""From a weave to a sheet: the size of each symbol, and where its label, marks and wires go."""

from collections import defaultdict
from functools import cache
from itertools import pairwise

from ..lettering import BLANK, Label
from ..scheme import Port, Shape, Symbol
from ..sheet import Body, Point, Rectangle, Sheet
from .costs import crossings
from .grid import Column, Row
from .spacing import Reach, space
from .weaving import Stop, Weave

_CLEAR = 7.0  # round everything; twice this lies between neighbours
_ARROW_ROOM = 12.0
_MARK_GAP = 3.5
_PORT_PITCH = 22.0


def place(weave: Weave) -> Sheet:
    return _Placer(weave).sheet


def _size(symbol: Symbol) -> tuple[float, float]:
    """Width and height; a tall symbol's height is that of its end on one row."""
    width, height = symbol.label.width, symbol.label.height
    match symbol.shape:
        case Shape.CIRCLE:
            return 16, 16
        case Shape.TRIANGLE:
            base = max(26, 1.7 * height + 0.3 * width + 2)
            return max(28, (width + 5) / _fitting_share(height, base)), base
        case Shape.BAR:
            return 22, 22
        case Shape.TERMINAL:
            return width + 6, max(height, 6)
        case Shape.ELLIPSIS:
            return 4, 12
    return max(width + 13, 28), max(height + 11, 26)


def _fitting_share(height: float, base: float) -> float:
    """The share of a triangle's length along which a label of this height fits."""
    return 1 - (height + 3) / base


class _Placer:
    def __init__(self, weave: Weave) -> None:
        self.grid = grid = weave.grid
        routes = {
            wire: way for wire, way in weave.routes.items() if wire.source.symbol.shape is not Shape.ELLIPSIS
        }
        self.sizes = {column: _size(symbol) for symbol, column in weave.columns.items()}
        self._match_widths()
        self.marks: dict[Stop, list[tuple[Label, Point, Port | None]]] = defaultdict(list)
        self.row_rank = {row: place for place, row in enumerate(grid.rows)}
        for wire, route in routes.items():
            self._mark_input(wire.target, route)
        for source, row in weave.outlets.items():
            column, label = weave.columns[source.symbol], source.symbol.output_marks[source.number]
            self.marks[row, column].append((label, self._beside(column, label, row.direction), None))
        self.x, self.y = space(grid, cache(self._reach))

        self.sheet = Sheet(crossings=int(crossings(grid).sum()))
        for column, rows in grid.rows_of.items():
            if column.symbol:
                self._add_body(column, column.symbol)
            self.sheet.write(
                column.name, self.x[column], self.y[rows[0]] + _MARK_GAP + column.name.height / 2
            )
        for (row, column), marks in self.marks.items():
            for label, (x, y), port in marks:
                self.sheet.write(label, self.x[column] + x, self.y[row] + y, port)
        self.sheet.wires = {wire: self._points(route) for wire, route in routes.items()}

    def _match_widths(self) -> None:
        """Like blocks that feed one tall symbol get one width, so that they line up."""
        banks = defaultdict(list)
        for members in self.grid.members.values():
            for column, following in pairwise(members):
                if following.tall and column.symbol and column.symbol.shape is not Shape.TERMINAL:
                    shape = column.symbol.shape
                    banks[following, Shape.BOX if shape is Shape.ELLIPSIS else shape].append(column)
        for (_, shape), bank in banks.items():
            if shape in (Shape.BOX, Shape.TRIANGLE):
                width = max(self.sizes[column][0] for column in bank)
                self.sizes |= {column: (width, self.sizes[column][1]) for column in bank}

    def _beside(self, column: Column, label: Label, side: int) -> Point:
        """Above the wire at a symbol's left (−1) or right (+1)."""
        return side * (self.sizes[column][0] / 2 + 2.5 + label.width / 2), _MARK_GAP + max(
            label.height, 6
        ) / 2

    def _mark_input(self, target: Port, route: list[Stop]) -> None:
        (came_from, _), (row, column) = route[-2:]
        label = target.symbol.input_marks[target.number]
        if came_from is row:
            spot = self._beside(column, label, -row.direction)
        else:
            up = 1 if self.row_rank[came_from] < self.row_rank[row] else -1
            height = self.sizes[column][1] / 2 + 2.5 + max(label.height, 6) / 2
            spot = row.direction * (_MARK_GAP + 0.5 + label.width / 2), up * height
        self.marks[row, column].append((label, spot, target))

    def _reach(self, column: Column, row: Row | None) -> Reach:
        if column.name is not BLANK:
            half = column.name.width / 2 + 2
            return Reach(half, half, _MARK_GAP + column.name.height + _CLEAR, _CLEAR)
        if not column.symbol or not (column.tall or row is column.home):
            return Reach(_CLEAR, _CLEAR, _CLEAR, _CLEAR)
        width, height = self.sizes[column]
        if row is None:
            return Reach(width / 2 + _CLEAR, width / 2 + _CLEAR, 0, 0)
        body = Rectangle.around(0, 0, width, height).grown(_CLEAR)
        if column.tall:
            places = [self.row_rank[other] for other in self.grid.rows_of[column]]
            if self.row_rank[row] > min(places):
                body = body._replace(top=_PORT_PITCH / 2)
            if self.row_rank[row] < max(places):
                body = body._replace(bottom=-_PORT_PITCH / 2)
        boxes = [body]
        if column.symbol.shape is not Shape.TERMINAL or column.symbol.input_marks:
            boxes.append(body.moved(row.direction * (_CLEAR - _ARROW_ROOM), 0))
        for label, spot, _ in self.marks.get((row, column), []):
            boxes.append(Rectangle.around(*spot, label.width, max(label.height, 6)).grown(4))
        whole = Rectangle.holding(boxes)
        return Reach(-whole.left, whole.right, whole.top, -whole.bottom)

    def _add_body(self, column: Column, symbol: Symbol) -> None:
        home, *others = self.grid.rows_of[column]
        rows = [home, *others] if symbol.tall else [home]
        box = Rectangle.holding(
            [Rectangle.around(self.x[column], self.y[row], *self.sizes[column]) for row in rows]
        )
        self.sheet.bodies[symbol] = Body(box, home.direction)
        x, y = box.centre
        if symbol.shape is Shape.TRIANGLE:
            x -= home.direction * box.width * (1 - _fitting_share(symbol.label.height, box.height)) / 2
        self.sheet.write(symbol.label, x, y, symbol)

    def _points(self, route: list[Stop]) -> list[Point]:
        """The corners of a wire, from the edge of one symbol to the edge of the other."""
        points = [(self.x[column], self.y[row]) for row, column in route]
        (row, column), (x, y) = route[0], points[0]
        points[0] = x + row.direction * self.sizes[column][0] / 2, y
        (row, column), (x, y) = route[-1], points[-1]
        width, height = self.sizes[column]
        if route[-2][0] is row:
            points[-1] = x - row.direction * width / 2, y
        else:
            points[-1] = x, y + (height if points[-2][1] > y else -height) / 2
        return [point for k, point in enumerate(points) if not k or point != points[k - 1]]
