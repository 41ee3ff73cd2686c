"""Figures 2 and 8: the block schemes."""

from matplotlib.figure import Figure

from ...diagrams import closed_loop, draw, truncated
from .setting import DELAY


def loop_scheme() -> Figure:
    """Figure 2: the plant and its delay, with the controller in feedback."""
    return draw(closed_loop(truncated(1.0, 100.0), gamma=100.0, delay=DELAY))


def controller_scheme() -> Figure:
    """Figure 8: the bank of oscillators."""
    return draw(truncated(1.0, 100.0))
