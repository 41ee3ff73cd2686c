"""Pictures over the couplings α and β."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ....blocks.base.arrays import Array
from ...output import new_figure
from .maps import StabilityMap
from .tuning import Tuning


def plot_map(result: StabilityMap, ax: Axes | None) -> Figure:
    decay, label = _in_units(result.decay_rate, result.omega)
    norm = Normalize(0, np.nan_to_num(decay).max() or 1.0)
    period = 2 * math.pi / result.omega if result.omega else None
    titles = [f"τ/T = {delay / period:.3g}" if period else f"τ = {delay:.3g} s" for delay in result.delays]
    if ax is not None:
        ax.figure.colorbar(_shade(ax, result.alphas, result.betas, decay[0], norm), ax=ax, label=label)
        for index, title in enumerate(titles):
            colour = f"C{index + 1}"
            _border(ax, result.alphas, result.betas, decay[index], colour)
            ax.plot([], [], color=colour, label=title)
        ax.legend(fontsize="small")
        return ax.figure.figure
    columns = min(len(titles), 4)
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(max(2.8 * columns + 1, 5.5), 3.2 * rows if columns > 1 else 4.2)
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for panel, title, values in zip(axes, titles, decay, strict=False):
        shading = _shade(panel, result.alphas, result.betas, values, norm)
        _border(panel, result.alphas, result.betas, values, "k")
        panel.set_title(title, fontsize="medium")
        panel.label_outer()
    for panel in axes[len(titles) :]:
        panel.set_visible(False)
    figure.colorbar(shading, ax=axes, label=label)
    return figure


def plot_tuning(result: Tuning, ax: Axes | None) -> Figure:
    ax = new_figure(6, 4.5).subplots() if ax is None else ax
    alphas, betas, searched = result._searched
    decay, label = _in_units(searched, result.omega)
    shading = _shade(ax, alphas, betas, decay, Normalize(0, np.nan_to_num(decay).max() or 1.0))
    ax.figure.colorbar(shading, ax=ax, label=f"worst-case {label}")
    ax.plot(result.baseline.alpha, result.baseline.beta, "o", mfc="w", mec="k", label="baseline")
    if result.best:
        ax.plot(result.best.alpha, result.best.beta, "*", ms=13, mfc="C3", mec="w", label="best")
        rows, columns = np.nonzero(decay > 0)
        xs = [*alphas[rows], result.best.alpha, result.baseline.alpha]
        ys = [*betas[columns], result.best.beta, result.baseline.beta]
        ax.set(xlim=_padded(xs), ylim=_padded(ys))
    else:
        ax.set_title("no couplings are stable in every case", fontsize="medium")
    ax.legend(fontsize="small")
    return ax.figure.figure


def _padded(values: list[float]) -> tuple[float, float]:
    margin = 0.25 * (max(values) - min(values)) or 0.01
    return min(values) - margin, max(values) + margin


def _in_units(decay: Array, omega: float | None) -> tuple[Array, str]:
    return (decay / omega, "decay rate / ω") if omega else (decay, "decay rate (1/s)")


def _shade(ax: Axes, alphas: Array, betas: Array, decay: Array, norm: Normalize) -> QuadMesh:
    ax.set(xlabel="α", ylabel="β")
    return ax.pcolormesh(alphas, betas, decay.T, norm=norm, cmap="YlGnBu", shading="nearest", rasterized=True)


def _border(ax: Axes, alphas: Array, betas: Array, decay: Array, colour: str) -> None:
    stable = decay > 0
    if min(stable.shape) > 1 and stable.any() and not stable.all():
        ax.contour(alphas, betas, stable.T.astype(float), [0.5], colors=colour, linewidths=0.9)
