"""Several loops side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from bdsim import BlockDiagram

from ..engines.guard import DivergenceError
from ..output import cell
from .result import Simulation
from .run import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """Runs of several loops; printing it gives one table.

    Attributes:
        runs: The result of each loop that ran to the end, by name.
        diverged: The names of those that did not.
    """

    runs: Mapping[str, Simulation]
    diverged: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Plot every run in one figure, as `Simulation.plot` does."""
        from .plots import plot_runs

        if not self.runs:
            raise ValueError("every loop diverged, so there is nothing to plot")
        return plot_runs(self.runs, ax)

    def __str__(self) -> str:
        width = max(len(name) for name in ["loop", *self.runs, *self.diverged])
        lines = [f"{'loop':{width}}  rejection (dB)  settles (s)  others change (%)"]
        for name, run in self.runs.items():
            change = 100 * run.harmonics.others_change
            figures = cell(run.rejection_db, "z.1f"), cell(run.settling_time, ".4g"), cell(change, ".3g")
            remark = "  growing" if run.harmonics.growing else ""
            lines.append("{:{}}  {:>14}  {:>11}  {:>17}".format(name, width, *figures) + remark)
        lines += [f"{name:{width}}  {'diverges':>14}" for name in self.diverged]
        playbacks = (run.harmonics.playback for run in self.runs.values())
        return "\n".join([*lines, *dict.fromkeys(str(it) for it in playbacks if it)])


def compare(loops: Mapping[str, BlockDiagram], **options: Any) -> Comparison:
    """Simulate several closed loops with the same options.

    Args:
        loops: The loops, by the names to show.
        **options: As for `simulate`.
    """
    if not isinstance(loops, Mapping) or not loops:
        raise ValueError("`loops` must be a dict from names to loops, with at least one")
    runs, diverged = {}, []
    for name, loop in loops.items():
        try:
            run = runs[str(name)] = simulate(loop, **options)
        except DivergenceError:
            diverged.append(str(name))
        else:
            if run.table is None:
                raise ValueError(f"the loop {name!r} must name the signals x and u, as `closed_loop` does")
    return Comparison(MappingProxyType(runs), tuple(diverged))
