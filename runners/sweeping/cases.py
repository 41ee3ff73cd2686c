"""The cases of a sweep: every point of the grid, with each random draw."""

import math
import numbers
import zlib
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.components import Block

from ...blocks.base.checks import whole

MAX_CASES = 1_000_000
Cell = float | numbers.Real | str


class Cases:
    """A numbered list of keyword arguments, fixed before any work is shared out.

    The last listed parameter changes fastest, and the draws faster still. Every point of the grid gets the
    same draws, so that differences between points are not luck.

    Attributes:
        names: Every parameter, in the user's order.
        grid: The values of each listed parameter.
        draws: The values of each random one.
    """

    def __init__(self, parameters: Mapping[str, object], samples: int | None, seed: int) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise ValueError("`parameters` must be a dict from names to lists of values or distributions")
        self.names = list(parameters)
        random = [name for name, values in parameters.items() if _is_distribution(values)]
        if random and samples is None:
            raise ValueError(f"{random[0]} is drawn at random; give `samples`, the number of draws")
        if samples is not None and not random:
            raise ValueError("`samples` counts random draws, but no parameter has a distribution")
        count = 1 if samples is None else whole("samples", samples, 1, MAX_CASES)
        seed = whole("seed", seed, 0, 2**63 - 1)
        self.grid = {name: _listed(name, parameters[name]) for name in self.names if name not in random}
        self._shape = (*map(len, self.grid.values()), count)
        if math.prod(self._shape) > MAX_CASES:
            raise ValueError(
                f"the sweep has over {MAX_CASES:,} cases ({' × '.join(map(str, self._shape))}); "
                "use fewer values or `samples`"
            )
        self.draws = {name: _drawn(name, parameters[name], count, seed) for name in random}

    def __len__(self) -> int:
        return math.prod(self._shape)

    def __getitem__(self, case: int) -> dict[str, object]:
        *point, draw = np.unravel_index(case, self._shape)
        values = {name: listed[i] for (name, listed), i in zip(self.grid.items(), point, strict=True)}
        return {name: values[name] if name in values else self.draws[name][draw] for name in self.names}

    def cells(self, case: int) -> list[Cell]:
        """A case's values as a table shows them."""
        return [_cell(value) for value in self[case].values()]


def _cell(value: object) -> Cell:
    if isinstance(value, Block | BlockDiagram):  # their own text runs over many lines
        return value.name or type(value).__name__
    return value if isinstance(value, numbers.Real) else str(getattr(value, "__name__", value))


def _is_distribution(values: object) -> bool:
    return hasattr(values, "rvs") or hasattr(values, "icdf")


def _listed(name: str, values: object) -> list[object]:
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must have a list of values or a SciPy distribution, not {values!r}")
    listed = [item.item() if isinstance(item, np.generic) else item for item in islice(values, MAX_CASES + 1)]
    if not listed:
        raise ValueError(f"{name} has no values; give at least one")
    return listed


def _drawn(name: str, distribution: Any, count: int, seed: int) -> list[object]:
    # A stream for each name: adding a parameter leaves the others' draws as they were.
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    if hasattr(distribution, "rvs"):
        return list(np.atleast_1d(distribution.rvs(size=count, random_state=rng)).tolist())
    return list(distribution.sample(count, rng=rng).tolist())
