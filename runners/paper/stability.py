"""Figures 4 and 6: where the loop round the static plant is stable."""

from collections.abc import Callable

import numpy as np
from bdsim import BlockDiagram
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ...blocks import StaticPlant
from ...blocks.base.arrays import Array
from ...diagrams import closed_loop, infinite
from ..analysis import StabilityMap, stability_map
from ..output import new_figure
from .setting import DELAY, PERIOD, oscillator

DELAY_RATIOS = (0.0, 0.05, 0.1, 0.15)


def single_regions(columns: int = 60, rows: int = 300) -> Figure:
    """Figure 4: the single oscillator, over the paper's (α1, β1)."""
    # Two more columns bracket the border α1 = 0 of the loop with no delay.
    alphas = np.union1d(_centres(-3, 1, columns), [-1e-3, 1e-3])
    found = _map(oscillator, alphas, _centres(-1.25, 1.75, rows))
    return _regions(found, r"$\bar\alpha_1$", r"$\bar\beta_1$", (-1, -0.5), "Figure 5")


def infinite_regions(columns: int = 40, rows: int = 160) -> Figure:
    """Figure 6: the limit of infinitely many harmonics."""

    def controller(alpha: float, beta: float) -> BlockDiagram:
        return infinite(1.0, 1.0, alpha=alpha, beta=beta)

    found = _map(controller, _centres(0, 0.5, columns), _centres(-0.35, 0.45, rows))
    return _regions(found, r"$\alpha/\omega$", r"$\beta/\omega$", (0.1, -0.1), "(0.1, −0.1)")


def _centres(low: float, high: float, cells: int) -> Array:
    """Cell centres, which keep the grid off the straight borders."""
    return low + (np.arange(cells) + 0.5) * (high - low) / cells


def _map(controller: Callable[[float, float], BlockDiagram], alphas: Array, betas: Array) -> StabilityMap:
    def loop(alpha: float, beta: float) -> BlockDiagram:
        return closed_loop(controller(alpha, beta), plant=StaticPlant(1.0), delay=DELAY)

    return stability_map(loop, alphas, betas, PERIOD * np.array(DELAY_RATIOS))


def _regions(found: StabilityMap, x: str, y: str, point: tuple[float, float], name: str) -> Figure:
    """At each α these loops are stable on one interval of β, so its ends trace the border."""
    figure = new_figure(6.4, 4.4)
    ax = figure.subplots()
    half = (found.betas[1] - found.betas[0]) / 2
    for stable, ratio, colour in zip(found.stable, DELAY_RATIOS, ("C7", "C2", "C0", "C3"), strict=True):
        low = np.where(stable, found.betas, np.inf).min(axis=1) - half
        high = np.where(stable, found.betas, -np.inf).max(axis=1) + half
        region = ax.fill_between(found.alphas, low, high, where=stable.any(axis=1))
        region.set(facecolor=to_rgba(colour, 0.15), edgecolor=colour, label=rf"$\tau/T={ratio:g}$")
    ax.plot(*point, "o", color="black", label=name)
    ax.set(xlabel=x, ylabel=y, xlim=found.alphas[[0, -1]], ylim=found.betas[[0, -1]])
    figure.legend(loc="outside right upper", title="Stable at", frameon=False)
    return figure
