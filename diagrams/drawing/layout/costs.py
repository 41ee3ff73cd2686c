"""What a grid's orders cost in crossings and length, and the cheapest place for one row or column."""

from itertools import product

import numpy as np

from ....blocks.base.arrays import Array, Indices, Mask
from ..scheme import Shape
from .grid import Column, Grid, Row, ranks

FORBIDDEN = 1e7
_CROSSING = 10.0
_WRONG_SIDE = 6.0
_OUTSIDE = 25.0  # a coupling had better cross a wire or two than go round its channels
_PINNED = 2000.0
# For each row or column passed. Powers of two, so that sums are exact and ties fall the same everywhere.
_LENGTH = 1 / 16
_TALL_LENGTH = 1 / 4


def crossings(grid: Grid) -> Mask:
    """For each row and each column, whether they cross."""
    return _survey(grid)[0]


def total_cost(grid: Grid) -> float:
    crossed, widths, heights = _survey(grid)
    crossing, length = _weights(grid)
    total = float(crossed.sum(axis=0) @ crossing + _LENGTH * widths.sum() + heights @ length)
    rank = ranks(grid.rows)
    main = rank[grid.main]
    total += sum(_side_weight(row) for row, place in rank.items() if row.side * (place - main) < 0)
    for row, place in rank.items():
        if row.between and not rank[row.between[0]] < place < rank[row.between[1]]:
            total += _OUTSIDE
    for column in grid.columns:
        if column.tall:
            rows = sorted(grid.rows_of[column], key=rank.__getitem__)
            for numbers in (grid.inputs, grid.outputs):
                ports = [numbers[row, column] for row in rows if (row, column) in numbers]
                if ports != sorted(ports):
                    total += _swap_weight(column) * np.triu(np.greater.outer(ports, ports)).sum()
        elif column.symbol and len(grid.rows_of[column]) == 3:
            own, first, second = (rank[row] for row in grid.rows_of[column])
            total += FORBIDDEN * ((first < own) == (second < own))
    return total


def settle(grid: Grid, line: Row | Column) -> bool:
    """Move a row or column to its cheapest place, and tell whether it moved."""
    y, x = _meetings(grid)
    crossing, length = _weights(grid)
    order: list = grid.rows if isinstance(line, Row) else grid.columns
    was = order.index(line)
    del order[was]
    if isinstance(line, Row):
        costs = _sweep(was, y, x, (np.ones(len(order)), crossing), 1.0, length) + _row_costs(grid, line)
    else:
        ones = np.ones(len(grid.rows))
        costs = _sweep(was, x, y, (np.delete(crossing, was), ones), crossing[was], _LENGTH * ones)
        low, high = grid.room(line, ranks(order))
        costs[:low] = costs[high + 1 :] = np.inf
    best = was if costs[was] == costs.min() else int(costs.argmin())
    order.insert(best, line)
    return best != was


def _sweep(
    was: int, along: Indices, square: Indices, weights: tuple[Array, Array], own_weight: float, length: Array
) -> Array:
    """The cost of crossings and length at each place for the line that has been taken from place `was`.

    `along` and `square` are the places of each meeting, among the lines parallel and square to that one. A
    crossing costs the product of its two lines' weights.
    """
    parallel_weights, square_weights = weights
    own = along == was
    met, along, square = square[own], along[~own] - (along[~own] > was), square[~own]
    first, last = _spans(square, along, len(square_weights))
    start, end = _spans(along, square, len(parallel_weights))
    # steps[k] is the change as the line moves past parallel k. It enters and leaves lines that it crosses,
    crossed = np.zeros(len(square_weights), dtype=bool)
    crossed[met.min() : met.max()] = True
    crossed[met] = False
    steps = np.zeros(len(parallel_weights))
    np.add.at(steps, first[crossed], own_weight * square_weights[crossed])
    np.add.at(steps, last[crossed], -own_weight * square_weights[crossed])
    # and drags along the ends of those that it meets.
    met, place = met[last[met] >= 0, None], np.arange(len(steps))
    drag = ((start < met) & (met < end)) * parallel_weights * square_weights[met] + length[met]
    steps += (drag * (place > last[met])).sum(axis=0) - (drag * (place < first[met])).sum(axis=0)
    return np.concatenate([[0.0], np.cumsum(steps)])


def _row_costs(grid: Grid, row: Row) -> Array:
    """The costs of a row's side and of the order of ports, at each place."""
    rank, place = ranks(grid.rows), np.arange(len(grid.rows) + 1)
    costs: Array = np.where(row.side * (place - rank[grid.main] - 0.5) < 0, _side_weight(row), 0.0)
    if row.between:
        costs += _OUTSIDE * ((place <= rank[row.between[0]]) | (place > rank[row.between[1]]))
    for column in grid.members[row]:
        others = [other for other in grid.rows_of[column] if other is not row] if column.symbol else []
        if column.tall:
            steps = np.zeros(len(place))
            for numbers, other in product((grid.inputs, grid.outputs), others):
                if (row, column) in numbers and (other, column) in numbers:
                    steps[rank[other] + 1] += 1 if numbers[row, column] < numbers[other, column] else -1
            costs += _swap_weight(column) * np.cumsum(steps)
        elif len(others) == 2:
            # One wire comes in at the top and one at the bottom. A symbol's own row is its first.
            first, second = rank[others[0]], rank[others[1]]
            opposite = place > second if column.home is row else second > first
            costs += FORBIDDEN * ((place > first) == opposite)
    start, last = grid.members[row][0], grid.members[row][-1]
    if start.symbol and start.symbol.shape is Shape.ELLIPSIS:
        # A wire into the top or bottom of one of the bank's blocks would push the dots aside.
        for column in grid.columns:
            if column.home in grid.rows_of[last] and not column.tall:
                places = [rank[other] for other in grid.rows_of[column]]
                costs[min(places) + 1 : max(places) + 1] += 1
    return costs


def _meetings(grid: Grid) -> tuple[Indices, Indices]:
    """The places of the row and of the column, wherever two meet."""
    rank = ranks(grid.rows)
    rows = [grid.rows_of[column] for column in grid.columns]
    y = np.array([rank[row] for met in rows for row in met], dtype=np.intp)
    return y, np.repeat(np.arange(len(rows)), np.array(list(map(len, rows)), dtype=np.intp))


def _spans(lines: Indices, places: Indices, count: int) -> tuple[Indices, Indices]:
    """The first and last place of each line; (−1, −1) if it has none."""
    first, last = np.full(count, np.iinfo(np.intp).max), np.full(count, -1)
    np.minimum.at(first, lines, places)
    np.maximum.at(last, lines, places)
    return np.minimum(first, last), last


def _survey(grid: Grid) -> tuple[Mask, Indices, Indices]:
    """What crosses, the rows' widths and the columns' heights."""
    y, x = _meetings(grid)
    (left, right), (top, bottom) = _spans(y, x, len(grid.rows)), _spans(x, y, len(grid.columns))
    across, down = np.arange(len(grid.columns)), np.arange(len(grid.rows))[:, None]
    crossed = (left[:, None] < across) & (across < right[:, None]) & (top < down) & (down < bottom)
    crossed[y, x] = False
    return crossed, right - left, bottom - top


def _weights(grid: Grid) -> tuple[Array, Array]:
    """What it costs to cross each column, and to stretch it."""
    tall = np.array([column.tall for column in grid.columns], dtype=bool)
    return np.where(tall, FORBIDDEN, _CROSSING), np.where(tall, _TALL_LENGTH, _LENGTH)


def _side_weight(row: Row) -> float:
    return _PINNED if row.pinned else _WRONG_SIDE


def _swap_weight(column: Column) -> float:
    """For two ports out of order, which matters less for the terms of a sum with no fold."""
    assert column.symbol
    return 10 * _CROSSING if column.symbol.ordered else 1.0 if column.symbol.shape is Shape.BAR else 6.0
