"""The sources' polynomials, step by step. NumPy makes them ahead of the stepper."""

import copy
import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from bdsim import blocks as stock
from scipy.linalg import block_diag

from ....blocks import Harmonics, Noise
from ....blocks.base.arrays import Array
from ....blocks.base.protocols import is_plain, own_behaviour
from ...linear import Element
from ..job import Job
from .lowering import not_scalar
from .polynomials import NODES, PROJECTION, TERMS, WIDTH, quadrature
from .timing import split

_STATIONARY = (Harmonics, Noise, stock.Step, stock.Ramp, stock.Piecewise, stock.Time)
_POSITIONS = np.append(NODES, 0.0)
_LATE = 1 + 1e-15 * (_POSITIONS == 0)  # on a jump, the start value is the one after it
_TO_POLYNOMIAL = block_diag(PROJECTION.T, 1.0)


class Source:
    """One source block.

    Attributes:
        repeats: Whether it is the same in every period of the job.
        speeds_up: Whether its frequency rises for as long as the run lasts.
        stationary: Whether it is as rough at any time as at the start.
        events: The times at which it says that it jumps or kinks.
    """

    def __init__(self, element: Element, job: Job) -> None:
        self._block, self._width = copy.copy(element.node.block), len(element.drives)
        self._path, self._end = element.node.path, job.periods * job.period
        self.repeats = _repeats(self._block, job.period)
        self.speeds_up = getattr(self._block, "acceleration", 0) > 0
        self.stationary = isinstance(self._block, _STATIONARY) and not self.speeds_up
        events: list[float] = []
        if not own_behaviour(self._block, "signal"):
            horizon = 2 * job.period if self.repeats else self._end
            self._block.start(SimpleNamespace(tf=horizon, declare_event=lambda block, t: events.append(t)))
        if events and isinstance(self._block, stock.WaveForm):  # it leaves out the edges before its phase
            events += [t - 1 / self._block._hz for t in events[:2]]
        self.events = np.unique([t for t in events if 0 < t < self._end])

    def polynomials(self, first: int, count: int, step: float) -> Array:
        """A row for each of `count` steps, with `WIDTH` columns for each of the source's values."""
        starts = (first + np.arange(count)) * step
        times = starts[:, None] * _LATE + step * _POSITIONS
        values = self._values(times).transpose(0, 2, 1)
        table = (values.reshape(-1, WIDTH) @ _TO_POLYNOMIAL).reshape(values.shape)
        edges: dict[int, list[float]] = {}
        for t in self.events[(self.events > starts[0]) & (self.events < starts[-1] + step)].tolist():
            index, fraction = split(t, step)
            if fraction:
                edges.setdefault(index - first, []).append(fraction)
        for index, fractions in edges.items():
            positions, projection = quadrature(np.array([0, *fractions, 1]))
            table[index, :, :TERMS] = (projection @ self._values(starts[index] + step * positions)).T
        return table.reshape(count, -1)

    def _values(self, times: Array) -> Array:
        flat = np.minimum(times.ravel(), self._end)
        if own_behaviour(self._block, "signal"):
            values = np.asarray(self._block.signal(flat), dtype=float)
        elif is_plain(self._block, stock.Constant):
            values = np.full((flat.size, self._width), np.ravel(self._block.value), dtype=float)
        else:
            values = np.array([self._block.output(t, [], None) for t in flat.tolist()], dtype=float)
        if values.size != flat.size * self._width:
            raise not_scalar(self._path)
        return values.reshape(*times.shape, self._width)


def _repeats(block: Any, period: float) -> bool:
    if is_plain(block, stock.Constant):
        return True
    own = 1 / block._hz if is_plain(block, stock.WaveForm) else getattr(block, "period", None)
    if not own or not (is_plain(block, stock.WaveForm) or own_behaviour(block, "signal")):
        return False
    return math.isclose(period / own, round(period / own), rel_tol=1e-15)


class SourceTable:
    """Every source side by side, at one step. Those that repeat are evaluated for one period only."""

    def __init__(self, sources: list[Source], period: float, step: float) -> None:
        self._sources, self._step = sources, step
        self._cycle, fraction = split(period, step)
        self._periods = [
            source.polynomials(0, self._cycle, step) if source.repeats and not fraction else None
            for source in sources
        ]
        once = [table for table in self._periods if table is not None]
        self._cyclic = np.hstack(once or [np.zeros((1, 0))]) if len(once) == len(sources) else None

    def rows(self, first: int, count: int) -> tuple[Array, int]:
        """A table, and the row of step `first`; the stepper wraps round at the table's end."""
        if self._cyclic is not None:
            return self._cyclic, first % len(self._cyclic)
        parts = [
            source.polynomials(first, count, self._step)
            if table is None
            else table.take(np.arange(first, first + count), axis=0, mode="wrap")
            for source, table in zip(self._sources, self._periods, strict=True)
        ]
        return np.hstack(parts), 0
