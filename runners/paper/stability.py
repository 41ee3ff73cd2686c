"""Figures 4 and 6: where the loop round the static plant is stable."""

from collections.abc import Callable

import numpy as np
from bdsim import BlockDiagram
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...blocks import StaticPlant
from ...blocks.base.arrays import Array
from ...diagrams import closed_loop, infinite
from ...diagrams.figure import DASHES
from ..analysis import StabilityMap, stability_map
from ..analysis.couplings.border import signed_decay
from ..output import new_figure
from .setting import DELAY, PERIOD, oscillator

DELAY_RATIOS = (0.0, 0.05, 0.1, 0.15)
_SHADES = ("#eef3f9", "#c9dbee", "#97badd", "#5f92c6")


def single_regions(columns: int = 80, rows: int = 150) -> Figure:
    """Figure 4: the single oscillator, over the paper's (α1, β1)."""
    # More columns and rows bracket the straight borders: α1 = 0 with no delay, and β1 = −1.
    alphas = np.union1d(_centres(-3, 1, columns), [-1e-3, 1e-3])
    found = _map(oscillator, alphas, np.union1d(_centres(-1.25, 1.75, rows), [-1 - 1e-4, -1 + 1e-4]))
    return _regions(found, r"$\bar\alpha_1$", r"$\bar\beta_1$", (-1, -0.5), "Figure 5")


def infinite_regions(columns: int = 50, rows: int = 130) -> Figure:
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
    """Longer delays are darker and lie on top; every border shows through."""
    figure = new_figure(6.4, 4.4)
    ax, keys = figure.subplots(), []
    for decay, ratio, shade, dashes in zip(
        found.decay_rate, DELAY_RATIOS, _SHADES, DASHES[::-1], strict=True
    ):
        field = found.alphas, found.betas, signed_decay(found.alphas, found.betas, decay).T
        ax.contourf(*field, [0, np.inf], colors=[shade])
        ax.contour(*field, [0], colors="black", linestyles=dashes, linewidths=1)
        keys.append(Patch(facecolor=shade, edgecolor="black", linestyle=dashes, label=rf"$\tau/T={ratio:g}$"))
    dot = ax.plot(*point, "o", color="black", mfc="white", label=name)
    ax.set(xlabel=f"coupling {x}", ylabel=f"coupling {y}")
    figure.legend(handles=[*keys, *dot], loc="outside right upper", title="stable at", frameon=False)
    return figure
