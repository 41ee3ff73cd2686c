"""What the figures share. As in the paper, ω = 1 and the gain K equals γ."""

import math
from collections.abc import Iterable

from bdsim import BlockDiagram
from matplotlib.axes import Axes

from ...diagrams import single

PERIOD = 2 * math.pi
DELAY = 0.15 * PERIOD


def oscillator(alpha_1: float, beta_1: float, gain: float = 1.0) -> BlockDiagram:
    """The single oscillator, by the couplings in which the paper states it."""
    return single(1.0, gain, alpha=-alpha_1 / 2, beta=beta_1 / 2)


def letter(axes: Iterable[Axes]) -> None:
    """Title the panels (a), (b), …"""
    for name, ax in zip("abcdefgh", axes, strict=False):
        ax.set_title(f"({name})", loc="left", fontsize="medium")
