"""Pictures over the couplings α and β."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import binary_dilation

from ....blocks.base.arrays import Array
from ....diagrams.figure import GOLD, SHADES, series
from ...output import new_figure
from ...quantities import axis_label
from .border import signed_decay
from .maps import StabilityMap
from .tuning import Tuning

_LEVELS = 10
_COUPLINGS = ("alpha", "beta")


def plot_map(result: StabilityMap, ax: Axes | None) -> Figure:
    decay, label = _in_units(result.decay_rate, result.omega)
    norm = Normalize(0, np.nan_to_num(decay).max() or 1.0)
    period = 2 * math.pi / result.omega if result.omega else None
    titles = [f"τ/T = {delay / period:.3g}" if period else f"τ = {delay:.3g} s" for delay in result.delays]
    if len(titles) == 1 and result.names != _COUPLINGS:
        titles = [""]  # the delay may be one of the two
    if ax is not None:
        ax.figure.colorbar(
            _shade(ax, result.alphas, result.betas, decay[0], norm, result.names), ax=ax, label=label
        )
        for index, title in enumerate(titles):
            _border(ax, result.alphas, result.betas, decay[index], index)
            ax.plot([], [], color="black", lw=1, ls=series(index)["linestyle"], label=title)
        if any(titles):
            ax.legend(fontsize="small")
        return ax.figure.figure
    columns = min(len(titles), 4)
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(max(2.8 * columns + 1, 5.5), 3.2 * rows if columns > 1 else 4.2)
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for panel, title, values in zip(axes, titles, decay, strict=False):
        shading = _shade(panel, result.alphas, result.betas, values, norm, result.names)
        _border(panel, result.alphas, result.betas, values)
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
        ax.plot(result.best.alpha, result.best.beta, "*", ms=13, mfc=GOLD, mec="k", label="best")
        rows, columns = np.nonzero(binary_dilation(decay > 0))
        xs = [*alphas[rows], result.best.alpha, result.baseline.alpha]
        ys = [*betas[columns], result.best.beta, result.baseline.beta]
        ax.set(xlim=_padded(xs), ylim=_padded(ys))
    else:
        ax.set_title("no couplings are stable in every case", fontsize="medium")
    ax.legend(fontsize="small")
    return ax.figure.figure


def _padded(values: list[float]) -> tuple[float, float]:
    margin = 0.05 * (max(values) - min(values)) or 0.01
    return min(values) - margin, max(values) + margin


def _in_units(decay: Array, omega: float | None) -> tuple[Array, str]:
    return (decay / omega, "decay rate (units of ω)") if omega else (decay, "decay rate (1/s)")


def _shade(
    ax: Axes, alphas: Array, betas: Array, decay: Array, norm: Normalize, names: tuple[str, ...] = _COUPLINGS
) -> ScalarMappable:
    ax.set(xlabel=axis_label(names[0]), ylabel=axis_label(names[1]))
    # White is left for what is not stable.
    shades = ListedColormap(colormaps[SHADES](np.linspace(0.1, 1, 256)))
    if min(decay.shape) < 2:
        return ax.pcolormesh(alphas, betas, decay.T, norm=norm, cmap=shades, shading="nearest")
    levels = MaxNLocator(_LEVELS).tick_values(0, norm.vmax or 1.0)
    return ax.contourf(alphas, betas, signed_decay(alphas, betas, decay).T, levels, cmap=shades)


def _border(ax: Axes, alphas: Array, betas: Array, decay: Array, index: int = 0) -> None:
    stable = decay > 0
    if min(stable.shape) > 1 and stable.any() and not stable.all():
        signed = signed_decay(alphas, betas, decay)
        halo = [withStroke(linewidth=2.5, foreground="white")] if index else []
        border = ax.contour(alphas, betas, signed.T, [0], colors="black", linewidths=1)
        border.set(linestyle=series(index)["linestyle"], path_effects=halo)
