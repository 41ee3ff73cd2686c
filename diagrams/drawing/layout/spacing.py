"""Coordinates for a grid's rows and columns, by linear programming for the least length of wire."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from ....blocks.base.arrays import Array
from ..scheme import Shape
from .costs import crossings
from .grid import Column, Grid, Row, ranks

_LEAN = 1e-4
_TWIN_PULL = 6.0  # against 4 for a main path's wire
Key = tuple[int, int]


class Reach(NamedTuple):
    """The room that a column needs on one level, measured from its axis and from the row."""

    left: float
    right: float
    up: float
    down: float


def space(
    grid: Grid, reach: Callable[[Column, Row | None], Reach]
) -> tuple[dict[Column, float], dict[Row, float]]:
    """x of every column and y of every row. `reach` gets no row where a column only passes by."""
    keys = _keys(grid)
    level = _levels(grid, keys)
    cells: list[dict[Column, Reach]] = [{} for _ in range(max(level.values()) + 1)]
    for column in sorted(keys, key=keys.__getitem__):
        own = {level[row]: row for row in grid.rows_of[column]}
        for k in range(min(own), max(own) + 1):
            cells[k][column] = reach(column, own.get(k))
    ups = [max((cell.up for cell in line.values()), default=0) for line in cells]
    downs = [max((cell.down for cell in line.values()), default=0) for line in cells]
    heights = -np.cumsum([0, *(down + up for down, up in zip(downs, ups[1:], strict=False))])
    return _across(grid, keys, level, cells), {row: float(heights[k]) for row, k in level.items()}


def _keys(grid: Grid) -> dict[Column, Key]:
    """A left-to-right order of all columns: those without a place go next to one that has."""
    rank = ranks(grid.columns)
    keys = {column: (place, 0) for column, place in rank.items()}
    for row, members in grid.members.items():
        placed = [at for at, column in enumerate(members) if column in rank]
        for at, column in enumerate(members):
            anchor = next((other for other in placed if other >= at), placed[-1] if placed else 0)
            keys[column] = (rank.get(members[anchor], 0), (at - anchor) * row.direction)
    # A fold's dots reach as far out as the blocks they stand between, so that they get a level to themselves.
    for row, (first, *others) in grid.members.items():
        if first.symbol and first.symbol.shape is Shape.ELLIPSIS:
            bar = others[-1]
            lanes = [pair for lane in grid.rows_of[bar] for pair in pairwise(grid.members[lane])]
            bank = [keys[column] for column, following in lanes if following is bar and column.symbol]
            keys[first] = (min if row.direction > 0 else max)(bank)
    return keys


def _levels(grid: Grid, keys: dict[Column, Key]) -> dict[Row, int]:
    """Rows that overlap keep their order; the others may share a level."""
    slot = ranks(sorted(set(keys.values())))
    above = np.full(len(slot), -1)
    gaps: dict[tuple[int, int], float] = {}
    for k, row in enumerate(grid.rows):
        slots = [slot[keys[column]] for column in grid.members[row]]
        # Channels stay one above the other, even where they could stand side by side.
        whole = row in grid.channels or (row is grid.main and any(other.pinned for other in grid.rows))
        covered = slice(None) if whole else slice(min(slots), max(slots) + 1)
        gaps |= {(int(other), k): 1.0 for other in np.unique(above[covered]) if other >= 0}
        above[covered] = k
    rank, pull = ranks(grid.rows), np.zeros(len(grid.rows))
    for column in grid.columns:
        places = [rank[row] for row in grid.rows_of[column]]
        pull[max(places)] += 4 if column.tall else 1
        pull[min(places)] -= 4 if column.tall else 1
    main = rank[grid.main]
    lean = _LEAN * np.sign(np.arange(len(pull)) - main)
    lean[main] -= lean.sum()
    levels = _solve(gaps, pull + lean).round().astype(int)
    return dict(zip(grid.rows, (levels - levels.min()).tolist(), strict=True))


def _across(
    grid: Grid, keys: dict[Column, Key], level: dict[Row, int], cells: list[dict[Column, Reach]]
) -> dict[Column, float]:
    index = ranks(list(keys))
    pull = np.zeros(len(index))
    straight = set()
    for row, members in grid.members.items():
        ordered = sorted(members, key=keys.__getitem__)
        is_step = grid.is_bare(row) and _is_step(grid, row, level)
        if is_step:
            straight.add((level[row], *ordered))
        for left, right in pairwise(ordered):
            source, target = (left, right)[:: row.direction]
            hugs_bar = target.tall and source.symbol is not None
            weight = 4 if row is grid.main or row in grid.channels or is_step else 3 if hugs_bar else 1
            pull[index[left]] -= weight
            pull[index[right]] += weight

    # Two more unknowns for each pair of twins hold it between them, and pull towards each other.
    pull = np.concatenate([pull, np.tile([-_TWIN_PULL, _TWIN_PULL], len(grid.twins))])
    clamps = {
        pair: 0.0
        for k, twins in enumerate(grid.twins)
        for column in twins
        for pair in ((len(index) + 2 * k, index[column]), (index[column], len(index) + 2 * k + 1))
    }

    def solve(sequences: list[tuple[int, list[Column]]]) -> dict[Column, float]:
        gaps: dict[tuple[int, int], float] = defaultdict(float, clamps)
        for k, sequence in sequences:
            for left, right in pairwise(sequence):
                gap = 0 if (k, left, right) in straight else cells[k][left].right + cells[k][right].left
                gaps[index[left], index[right]] = max(gap, gaps[index[left], index[right]])
        # Halfway between the leftmost and the rightmost solution, blocks are centred on their wires.
        lean = np.full(len(pull), _LEAN)
        lean[0] -= lean.sum()
        x = (_solve(gaps, pull + lean) + _solve(gaps, pull - lean)) / 2
        return dict(zip(index, (x - x[0])[: len(index)].round(3).tolist(), strict=True))

    # First find where blocks would like to be if passing wires were no obstacle; then keep that order.
    inner = {column for members in grid.members.values() for column in members[1:-1]} - set(grid.columns)
    for members in grid.members.values():
        placed = [at for at, column in enumerate(members) if len(grid.rows_of[column]) > 1] or [0]
        inner -= {*members[: placed[0]], *members[placed[-1] :]}
    along_rows = [
        (level[row], sorted(members, key=keys.__getitem__)) for row, members in grid.members.items()
    ]
    x = solve(
        along_rows + [(k, [column for column in line if column not in inner]) for k, line in enumerate(cells)]
    )
    if not crossings(grid):
        return x
    return solve(
        [(k, sorted(line, key=lambda column: (x[column], keys[column]))) for k, line in enumerate(cells)]
    )


def _is_step(grid: Grid, row: Row, level: dict[Row, int]) -> bool:
    """Whether a bare row joins a wire from above to one below, which may then be one straight wire."""
    sides = [
        {level[other] > level[row] for other in grid.rows_of[column] if other is not row}
        for column in grid.members[row]
    ]
    return len(sides[0]) == len(sides[1]) == 1 and sides[0] != sides[1]


def _solve(gaps: dict[tuple[int, int], float], cost: Array) -> Array:
    """The least cost·x with x[b] − x[a] ≥ gaps[a, b], and x[0] = 0."""
    if not gaps:
        return np.zeros(len(cost))
    count = len(gaps)
    entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), np.ravel(list(gaps)))
    bounds = [(0, 0)] + [(None, None)] * (len(cost) - 1)
    matrix = coo_array(entries, shape=(count, len(cost)))
    return linprog(cost, matrix, -np.array(list(gaps.values())), bounds=bounds, method="highs-ds").x
