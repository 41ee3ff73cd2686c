"""Plots of one run or several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...blocks.base.arrays import Array
from ...diagrams.figure import PALE, series
from ..engines.job import UNCONTROLLED
from ..output import literal, new_figure
from .result import Simulation

Runs = Mapping[str, Simulation]
_TITLES = {"x": "output x", "u": "control u"}
_DEEPEST_DB = 320  # double precision ends here
_MOST_PANELS = 12  # more signals share one
_MARKERS = "os^Dv"


def plot_runs(runs: Runs, ax: Any) -> Figure:
    first = next(iter(runs.values()))
    panels = [_output] * ("x" in first.signals) + [_control] * ("u" in first.signals) + [_decay, _spectrum]
    if ax is not None:
        panels[0](ax, runs)
        return ax.figure.figure
    figure = new_figure(9, 2.2 * max(len(panels) - 1, 2))
    mosaic: Any = [[panel, panel] for panel in panels if panel not in (_decay, _spectrum)]
    axes = figure.subplot_mosaic([*mosaic, [_decay, _spectrum]])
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


def plot_signals(run: Simulation, panels: Sequence[str | Sequence[str]], ax: Axes | None) -> Figure:
    groups = [[names] if isinstance(names, str) else list(names) for names in panels]
    if not groups or not all(groups):
        raise ValueError("there is no signal to plot")
    if ax is not None or len(groups) > _MOST_PANELS:
        groups = [[name for names in groups for name in names]]
    if ax is None:
        figure = new_figure(9, 1.2 + 1.5 * max(len(groups), 2))
        axes = list(figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0])
    else:
        axes = [ax]
    for panel, names in zip(axes, groups, strict=True):
        for name in names:
            for i, values in enumerate(run[name].reshape(len(run.t), -1).T):
                label = literal(f"{name}[{i}]" if run[name].ndim > 1 else name)
                panel.plot(run.t, values, lw=1, label=label, **series(len(panel.lines)))
        panel.set(ylabel=literal(", ".join(names)) if len(names) <= 3 else "")
        panel.margins(x=0)
        panel.grid(alpha=0.3)
        if len(panel.lines) > 1 or ax:
            _legend_above(panel)
    axes[-1].set(xlabel="time t (s)")
    return axes[-1].figure.figure


def _against_time(ax: Axes, runs: Runs, signal: str) -> None:
    for index, (name, run) in enumerate(runs.items()):
        ax.plot(run.t, run[signal], lw=1, label=literal(name), **series(index))
    ax.set(xlabel="time t (s)", ylabel=_TITLES[signal])
    ax.margins(x=0)


def _output(ax: Axes, runs: Runs) -> None:
    first = next(iter(runs.values()))
    if UNCONTROLLED in first.signals:
        ax.plot(first.t, first[UNCONTROLLED], color=PALE, lw=1, label="no control")
    _against_time(ax, runs, "x")
    _legend_above(ax)


def _control(ax: Axes, runs: Runs) -> None:
    _against_time(ax, runs, "u")


def _decay(ax: Axes, runs: Runs) -> None:
    for index, (name, run) in enumerate(runs.items()):
        table = run.harmonics
        j = min(table.rejected, key=lambda j: (j == 0, j))
        ax.semilogy(table.ends, np.abs(table.controlled[:, j]), label=literal(name), **series(index))
    ax.semilogy(table.ends, np.abs(table.uncontrolled[:, j]), color=PALE, zorder=1)
    ax.set(xlabel="time t (s)", ylabel="size of the mean" if j == 0 else f"size of harmonic {j}")
    ax.grid(alpha=0.3)


def _spectrum(ax: Axes, runs: Runs) -> None:
    """Bars with no control and dots with it. A line down from a rejected harmonic's bar is its rejection."""
    tables = [run.harmonics for run in runs.values()]
    bars = _decibels(tables[-1].uncontrolled_amplitude)
    present = bars[tables[-1].uncontrolled_amplitude > tables[-1].floor]
    rejected = [_decibels(table.amplitude[j]) for table in tables for j in table.rejected]
    top = max(bars.max(), *(_decibels(table.amplitude).max() for table in tables))
    bottom = max(min(top - 20, *present, *rejected), top - _DEEPEST_DB) - 12
    ax.bar(np.arange(len(bars)), np.maximum(bars - bottom, 0), bottom=bottom, color=PALE)
    for index, table in enumerate(tables):
        levels, colour = np.maximum(_decibels(table.amplitude), bottom), series(index)["color"]
        places = np.arange(len(levels)) + 0.6 * ((index + 0.5) / len(runs) - 0.5)
        ax.plot(places, levels, _MARKERS[index % len(_MARKERS)], color=colour, ms=4, clip_on=False)
        before, js = np.maximum(_decibels(table.uncontrolled_amplitude), bottom), list(table.rejected)
        ax.vlines(places[js], levels[js], before[js], color=colour, lw=0.8)
    ax.set(xlabel="harmonic j", ylabel="amplitude (dB)", ylim=(bottom, top + 0.06 * (top - bottom)))
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3, axis="y")


def _decibels(amplitude: Array) -> Array:
    return 20 * np.log10(np.maximum(amplitude, np.finfo(float).tiny))
