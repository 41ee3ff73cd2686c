"""Plots of one run or several."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..engines.job import UNCONTROLLED
from ..output import new_figure, plain
from .result import Simulation

Runs = Mapping[str, Simulation]
_GREY = "0.75"


def plot_runs(runs: Runs, ax: Any) -> Figure:
    first = next(iter(runs.values()))
    if first.table is None:
        panels = [_all_signals]
    else:
        panels = (
            [_output] * ("x" in first.signals) + [_control] * ("u" in first.signals) + [_decay, _spectrum]
        )
    if ax is not None:
        panels[0](ax, runs)
        return ax.figure.figure
    figure = new_figure(9, 2.2 * max(len(panels) - 1, 2))
    mosaic: Any = [[panel, panel] for panel in panels if panel not in (_decay, _spectrum)]
    axes = figure.subplot_mosaic(mosaic + [[_decay, _spectrum]] * (_decay in panels))
    for panel, panel_ax in axes.items():
        panel(panel_ax, runs)
    return figure


def _legend_above(ax: Axes) -> None:
    # Given outright, since matplotlib leaves out a name that starts with _, as its own "_child0" does.
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    labels = [str(line.get_label()) for line in lines]
    ax.legend(
        lines, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderaxespad=0
    )


def _all_signals(ax: Axes, runs: Runs) -> None:
    for title, run in runs.items():
        for name, values in run.signals.items():
            ax.plot(run.t, values, lw=1, label=plain(name if len(runs) == 1 else f"{title}: {name}"))
    ax.set(xlabel="time (s)")
    _legend_above(ax)


def _against_time(ax: Axes, runs: Runs, signal: str) -> None:
    for name, run in runs.items():
        ax.plot(run.t, run[signal], lw=1, label=plain(name))
    ax.set(xlabel="time (s)", ylabel=signal)
    ax.margins(x=0)


def _output(ax: Axes, runs: Runs) -> None:
    first = next(iter(runs.values()))
    if UNCONTROLLED in first.signals:
        ax.plot(first.t, first[UNCONTROLLED], color=_GREY, lw=1, label="no control")
    _against_time(ax, runs, "x")
    _legend_above(ax)


def _control(ax: Axes, runs: Runs) -> None:
    _against_time(ax, runs, "u")


def _decay(ax: Axes, runs: Runs) -> None:
    for name, run in runs.items():
        table = run.harmonics
        j = min(table.rejected, key=lambda j: (j == 0, j))
        ax.semilogy(table.ends, np.abs(table.controlled[:, j]), label=plain(name))
    ax.semilogy(table.ends, np.abs(table.uncontrolled[:, j]), color=_GREY, zorder=1)
    ax.set(xlabel="time (s)", ylabel="first harmonic" if j == 1 else f"harmonic {j}")
    ax.grid(alpha=0.3)


def _spectrum(ax: Axes, runs: Runs) -> None:
    for index, run in enumerate(runs.values()):
        orders = np.arange(len(run.harmonics.amplitude))
        shift = 0.6 * ((index + 0.5) / len(runs) - 0.5)
        ax.plot(orders + shift, run.harmonics.amplitude, "o", ms=4, clip_on=False)
    ax.bar(orders, run.harmonics.uncontrolled_amplitude, color=_GREY)
    ax.set(xlabel="harmonic", ylabel="amplitude, last period")
    ax.locator_params(axis="x", integer=True)
