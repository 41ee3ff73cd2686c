"""The table that a sweep gives."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...blocks.base.checks import one_of
from ...diagrams.files import PathLike
from ..output import cell, write_csv
from .cases import Cell
from .outcome import STATUSES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS_PRINTED = 30


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """One row for each case. `result["alpha"]` is a column; `pandas.DataFrame(dict(result.columns))` works.

    Attributes:
        columns: `case`, each parameter, each measure, `status` and `message`. The status is `ok`, `growing`
            (x still grows at the end), `diverged` (the run was stopped) or `failed` (it raised an error).
        parameters: The names of the parameters.
        random: Those of them that were drawn at random.
    """

    columns: Mapping[str, NDArray]
    parameters: tuple[str, ...]
    random: tuple[str, ...]

    @classmethod
    def from_rows(
        cls, header: list[str], rows: list[list[Cell]], parameters: tuple[str, ...], random: tuple[str, ...]
    ) -> "Sweep":
        columns = {name: _column([row[i] for row in rows]) for i, name in enumerate(header)}
        return cls(MappingProxyType(columns), parameters, random)

    def __getitem__(self, name: str) -> NDArray:
        if name not in self.columns:
            raise KeyError(f"there is no column {name!r}; there are: {', '.join(self.columns)}")
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["case"])

    def __reduce__(self) -> tuple[object, ...]:
        return Sweep, (dict(self.columns), self.parameters, self.random)

    @property
    def measures(self) -> tuple[str, ...]:
        """The names of the measured columns."""
        return tuple(self.columns)[1 + len(self.parameters) : -2]

    @property
    def counts(self) -> dict[str, int]:
        """How many cases have each status."""
        return {status: self["status"].tolist().count(status) for status in STATUSES}

    def plot(
        self, measure: str | None = None, axes: Sequence[str] | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """A heat map of a measure over two parameters, or a curve over one. Random cases are dots.

        Where several cases share a cell it shows their median, and a cross if any of them is not `ok`.

        Args:
            measure: The column to show. The default is the first measure.
            axes: One or two parameters. The default is the first two that vary, listed ones first.
            ax: Where to draw.
        """
        from .plots import plot_sweep

        one_of("measure", measure := measure or self.measures[0], self.measures)
        if axes is None:
            varied = [name for name in self.parameters if len(set(self[name].tolist())) > 1]
            axes = sorted(varied, key=lambda name: name in self.random)[:2] or self.parameters[:1]
        axes = [axes] if isinstance(axes, str) else list(axes)
        if len(set(axes)) != len(axes) or not 1 <= len(axes) <= 2:
            raise ValueError(f"`axes` must name one parameter or two, not {axes}")
        for name in axes:
            one_of("axes", name, self.parameters)
        if not len(self):
            raise ValueError("no case has finished, so there is nothing to plot")
        return plot_sweep(self, measure, axes, ax)

    def to_csv(self, path: PathLike) -> None:
        """Write the table, with a header."""
        columns = (column.tolist() for column in self.columns.values())
        write_csv(path, list(self.columns), zip(*columns, strict=True))

    def __repr__(self) -> str:
        return f"<Sweep: {len(self):,} cases over {', '.join(self.parameters)}>"

    def __str__(self) -> str:
        tally = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)
        shown = np.arange(len(self))
        title = f"{len(self):,} cases: {tally or 'none'}"
        if len(self) > _ROWS_PRINTED:
            shown = np.linspace(0, len(self) - 1, _ROWS_PRINTED).round().astype(int)
            title += f"; {_ROWS_PRINTED} of them, evenly spread:"
        texts = [[name, *map(_text, self[name][shown].tolist())] for name in list(self.columns)[:-1]]
        padded = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
        return "\n".join([title, "", *("  ".join(line) for line in zip(*padded, strict=True))])


def _column(cells: list[Cell]) -> NDArray:
    numeric = all(isinstance(value, numbers.Real) for value in cells)
    # Objects, not fixed-width text: one long message must not widen a million rows.
    column = np.array(cells) if numeric else np.array([str(value) for value in cells], dtype=object)
    column.flags.writeable = False
    return column


def _text(value: Cell) -> str:
    return cell(value, "z.4g") if isinstance(value, float) else str(value)
