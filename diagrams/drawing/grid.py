"""Rows and columns in an order, without coordinates.

A row is a horizontal line through some columns. A column is a symbol, a signal's name or a vertical wire; it
runs from the first to the last of its rows. The two orders alone decide what crosses, and whatever they are,
there are coordinates that keep everything else apart. Only columns on several rows need a place in the order.
"""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .lettering import BLANK, Label
from .scheme import Shape, Symbol

FORBIDDEN = 1e7
_CROSSING = 10.0
_WRONG_SIDE = 6.0
# For each row or column passed. Powers of two, so that sums are exact and ties fall the same everywhere.
_LENGTH = 1 / 16
_TALL_LENGTH = 1 / 4


@dataclass(frozen=True, eq=False)
class Row:
    direction: int
    """+1 where the signal runs to the right, −1 where it is mirrored."""
    side: int = 0
    """Where it would rather be: −1 above the main path, +1 below."""


@dataclass(frozen=True, eq=False)
class Column:
    symbol: Symbol | None = None
    home: Row | None = None
    """The row that the symbol stands on."""
    name: Label = BLANK

    @property
    def tall(self) -> bool:
        return self.symbol is not None and self.symbol.tall


Line = Row | Column


@dataclass
class Grid:
    main: Row
    rows: list[Row] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    members: dict[Row, tuple[Column, ...]] = field(default_factory=dict)
    """Each row's columns, in the direction of the signal."""
    rows_of: dict[Column, tuple[Row, ...]] = field(default_factory=dict)
    inputs: dict[tuple[Row, Column], int] = field(default_factory=dict)
    """Which input of a column's symbol a row feeds."""
    outputs: dict[tuple[Row, Column], int] = field(default_factory=dict)

    def copy(self) -> "Grid":
        return replace(self, **{name: value.copy() for name, value in vars(self).items() if name != "main"})

    def add_row(self, row: Row, members: list[Column], place: int = 0) -> None:
        self.rows.insert(place, row)
        self.members[row] = tuple(members)
        for column in members:
            self.rows_of[column] = (*self.rows_of.get(column, ()), row)

    def add_member(self, row: Row, place: int) -> Column:
        """A new vertical wire from this row."""
        column = Column()
        self.members[row] = (*self.members[row][:place], column, *self.members[row][place:])
        self.rows_of[column] = (row,)
        return column

    def give_place(self, column: Column) -> None:
        """Put a column in the order, next to a neighbour on its row, where it changes no crossing."""
        if column in self.columns:
            return
        row, rank = self.rows_of[column][0], ranks(self.columns)
        members = self.members[row]
        at = members.index(column)
        before = [rank[other] + (row.direction > 0) for other in members[:at] if other in rank]
        after = [rank[other] + (row.direction < 0) for other in members[at:] if other in rank]
        self.columns.insert(before[-1] if before else after[0] if after else 0, column)

    def is_bare(self, row: Row) -> bool:
        """Whether the row is only a wire between two vertical ones, so that it may run either way."""
        members = self.members[row]
        return len(members) == 2 and not any(column.tall or column.home is row for column in members)

    def room(self, column: Column, rank: dict[Column, int]) -> tuple[int, int]:
        """The first and last place, among the other columns' `rank`, that keeps each of its rows in order."""
        low, high = 0, len(rank)
        for row in self.rows_of[column]:
            if not self.is_bare(row):
                members = self.members[row][:: row.direction]
                at = members.index(column)
                low = max([low, *(rank[other] + 1 for other in members[:at] if other in rank)])
                high = min([high, *(rank[other] for other in members[at:] if other in rank)])
        return low, high

    def settle(self, line: Line) -> bool:
        """Move a row or column to its cheapest place, and tell whether it moved."""
        order: list = self.rows if isinstance(line, Row) else self.columns
        was = order.index(line)
        del order[was]
        costs = self._crossing_costs(line)
        if isinstance(line, Row):
            costs += self._row_costs(line)
        else:
            low, high = self.room(line, ranks(order))
            costs[:low] = costs[high + 1 :] = np.inf
        best = was if costs[was] == costs.min() else int(costs.argmin())
        order.insert(best, line)
        return best != was

    def crossings(self) -> NDArray[np.bool_]:
        """For each row and each column, whether they cross."""
        across, down = self._spans(self.rows, self.columns), self._spans(self.columns, self.rows)
        x, y = np.arange(len(self.columns)), np.arange(len(self.rows))[:, None]
        crossed = (across[:, :1] < x) & (x < across[:, 1:]) & (down[:, 0] < y) & (y < down[:, 1])
        rank = ranks(self.rows)
        for place, column in enumerate(self.columns):
            crossed[[rank[row] for row in self.rows_of[column]], place] = False
        return crossed

    def cost(self) -> float:
        rank = ranks(self.rows)
        total = float(self.crossings().sum(axis=0) @ _crossing_weights(self.columns))
        total += _LENGTH * np.diff(self._spans(self.rows, self.columns)).sum()
        total += np.diff(self._spans(self.columns, self.rows))[:, 0] @ _length_weights(self.columns)
        total += _WRONG_SIDE * sum(row.side * (rank[row] - rank[self.main]) < 0 for row in self.rows)
        for column in self.columns:
            rows = sorted(self.rows_of[column], key=rank.__getitem__)
            if column.tall:
                for numbers in (self.inputs, self.outputs):
                    ports = np.array([numbers[row, column] for row in rows if (row, column) in numbers])
                    total += _swap_weight(column) * np.triu(ports[:, None] > ports).sum()
            elif column.symbol and len(rows) == 3 and rows[1] is not column.home:
                total += FORBIDDEN
        return total

    def _links(self, line: Line) -> tuple:
        return self.members[line] if isinstance(line, Row) else self.rows_of[line]

    def _spans(self, lines: list, others: list) -> NDArray[np.int_]:
        """The first and last of `others` that each line meets; (−1, −1) if it meets none."""
        rank = ranks(others)
        met = ([rank[other] for other in self._links(line) if other in rank] or [-1] for line in lines)
        return np.array([(min(places), max(places)) for places in met], dtype=int).reshape(-1, 2)

    def _crossing_costs(self, line: Line) -> NDArray[np.float64]:
        """Crossings and length for each place of a line that has been taken out of its order."""
        is_row = isinstance(line, Row)
        parallel: list = self.rows if is_row else self.columns
        square: list = self.columns if is_row else self.rows
        rank = ranks(square)
        met = [rank[other] for other in self._links(line) if other in rank]
        spans, parallel_spans = self._spans(square, parallel), self._spans(parallel, square)
        # The cost changes by steps[k] as the line moves past the k-th parallel one.
        steps = np.zeros(len(parallel) + 1)
        crossed = np.zeros(len(square), dtype=bool)
        crossed[min(met) : max(met)] = True
        crossed[met] = False
        weights = _crossing_weights(square if is_row else [line] * len(square))[crossed]
        np.add.at(steps, spans[crossed, 0], weights)
        np.add.at(steps, spans[crossed, 1], -weights)
        place = np.arange(len(parallel))
        in_the_way = None if is_row else _crossing_weights(parallel)
        for k in met:
            other, (first, last) = square[k], spans[k]
            if first >= 0:
                cost = (parallel_spans[:, 0] < k) & (k < parallel_spans[:, 1])
                cost = cost * (_crossing_weights([other]) if is_row else in_the_way)
                cost[[first, last]] = 0
                cost += _length_weights([other]) if is_row else _LENGTH
                steps[:-1] += cost * ((place > last) * 1 - (place < first))
        return np.concatenate([[0.0], np.cumsum(steps[:-1])])

    def _row_costs(self, row: Row) -> NDArray[np.float64]:
        rank, place = ranks(self.rows), np.arange(len(self.rows) + 1)
        costs = _WRONG_SIDE * (row.side * (place - rank[self.main] - 0.5) < 0)
        for column in self.members[row]:
            others = [other for other in self.rows_of[column] if other is not row]
            if column.tall:
                for numbers, other in product((self.inputs, self.outputs), others):
                    if (row, column) in numbers and (other, column) in numbers:
                        later = numbers[row, column] > numbers[other, column]
                        costs += _swap_weight(column) * ((place > rank[other]) != later)
            elif column.symbol and len(others) == 2:
                # One wire comes in at the top and one at the bottom. A symbol's own row is its first.
                first, second = rank[others[0]], rank[others[1]]
                if column.home is row:
                    costs += FORBIDDEN * ((place > first) == (place > second))
                else:
                    costs += FORBIDDEN * ((place > first) == (second > first))
        return costs


def ranks(order: list) -> dict:
    return {line: place for place, line in enumerate(order)}


def _crossing_weights(columns: list[Column]) -> NDArray[np.float64]:
    return np.array([FORBIDDEN if column.tall else _CROSSING for column in columns])


def _swap_weight(column: Column) -> float:
    """For two ports out of order, which matters less for the terms of a sum."""
    return 2.0 if column.symbol and column.symbol.shape is Shape.BAR else 6.0


def _length_weights(columns: list[Column]) -> NDArray[np.float64]:
    return np.array([_TALL_LENGTH if column.tall else _LENGTH for column in columns])
