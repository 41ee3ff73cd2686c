"""A sweep as a heat map, a curve or dots."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ...blocks.base.arrays import Array
from ...diagrams.figure import GREY, SHADES
from ..output import literal, new_figure
from ..quantities import axis_label
from .result import Sweep

_CROSS: dict[str, Any] = {"marker": "x", "color": GREY, "linewidths": 0.8, "zorder": 3}


def plot_sweep(sweep: Sweep, measure: str, names: list[str], ax: Axes | None) -> Figure:
    if ax is None:
        ax = new_figure(6.5, 4.8).subplots()
    good = sweep["status"] == "ok"
    values = np.where(good & np.isfinite(sweep[measure]), sweep[measure], np.nan)
    places = [_place(ax, letter, name, sweep[name]) for letter, name in zip("xy", names, strict=False)]
    scattered = any(name in sweep.random for name in names)
    cells = len(np.unique(np.column_stack(places), axis=0))
    label = axis_label(measure) + (", median" if cells < len(sweep) and not scattered else "")
    if len(names) == 1:
        _curve(ax, places[0], values, scattered)
        ax.set(ylabel=label, yscale="log" if _spans_decades(values) else "linear")
        ax.update_datalim(np.column_stack([places[0], places[0]]), updatey=False)
        ax.autoscale_view()
        crosses: dict[str, Any] = {"y": np.full((~good).sum(), 0.03), "transform": ax.get_xaxis_transform()}
    else:
        norm = LogNorm() if _spans_decades(values) else Normalize()
        if scattered:
            colours: Collection = ax.scatter(
                places[0], places[1], c=values, s=18, norm=norm, cmap=SHADES, ec=GREY, lw=0.3
            )
        else:
            colours = _heat_map(ax, places, values, norm)
        ax.figure.colorbar(colours, ax=ax, label=label)
        crosses = {"y": places[1][~good]}
    if not good.all():
        size = min(30, 30_000 / cells)
        ax.scatter(
            places[0][~good],
            s=size,
            label=" or ".join(sorted(set(sweep["status"][~good]))),
            **crosses,
            **_CROSS,
        )
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    return ax.figure.figure


def _place(ax: Axes, letter: str, name: str, column: np.ndarray) -> Array:
    """Label an axis, and return each case's position along it; text takes even steps."""
    axis = getattr(ax, f"{letter}axis")
    axis.set_label_text(axis_label(name))
    if column.dtype.kind in "iuf":
        levels = np.unique(column)
        geometric = len(levels) > 2 and levels[0] > 0 and np.allclose(np.diff(np.log(levels), 2), 0)
        if geometric and levels[-1] >= 8 * levels[0]:
            ax.set(**{f"{letter}scale": "log"})
        return column.astype(float)
    order = {value: index for index, value in enumerate(dict.fromkeys(column.tolist()))}
    axis.set_ticks(range(len(order)), [literal(str(value)) for value in order])
    return np.array([order[value] for value in column.tolist()], dtype=float)


def _spans_decades(values: Array) -> bool:
    known = values[~np.isnan(values)]
    return bool(known.size and known.min() > 0 and known.max() > 1000 * known.min())


def _medians(places: list[Array], values: Array) -> tuple[list[Array], Array]:
    """The levels along each axis, and the median of the values in each cell."""
    levels = [np.unique(place) for place in places]
    groups: dict[tuple[int, ...], list[float]] = {}
    for *cell, value in zip(*map(np.searchsorted, levels, places), values, strict=True):
        if not np.isnan(value):
            groups.setdefault(tuple(cell), []).append(value)
    medians = np.full([len(level) for level in levels], np.nan)
    for key, group in groups.items():
        medians[key] = np.median(group)
    return levels, medians


def _curve(ax: Axes, place: Array, values: Array, scattered: bool) -> None:
    if scattered:
        ax.plot(place, values, ".")
    else:
        levels, medians = _medians([place], values)
        ax.plot(levels[0], medians, "o-", ms=4)
    ax.grid(alpha=0.3)


def _heat_map(ax: Axes, places: list[Array], values: Array, norm: Normalize) -> Collection:
    (x, y), medians = _medians(places, values)
    return ax.pcolormesh(
        _edges(x, ax.get_xscale()), _edges(y, ax.get_yscale()), medians.T, norm=norm, cmap=SHADES
    )


def _edges(levels: Array, scale: str) -> Array:
    if scale == "log":
        return np.exp(_edges(np.log(levels), "linear"))
    if len(levels) == 1:
        return levels + np.array([-0.5, 0.5])
    padded = np.pad(levels, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
