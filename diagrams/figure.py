"""The figure that library results are drawn on, and the one style of all plots.

The colours differ in lightness as well as in hue, so they survive grey print and colour blindness.
"""

import io
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Paul Tol's high-contrast scheme.
BLUE, GOLD, RED = "#004488", "#ddaa33", "#bb5566"
GREY = "0.55"
"""For guides, such as the unit circle."""
PALE = "0.82"
"""For what a result is set against, such as the run with no control."""
SHADES = "YlGnBu"
"""A colour map that darkens steadily."""

COLOURS = (BLUE, GOLD, RED, "black", "#66aadd")
DASHES: tuple[Literal["-", "--", "-.", ":"], ...] = ("-", "--", "-.", ":")


class InlineFigure(Figure):
    """Opens no window, since pyplot does not know of it, yet displays in Jupyter. Its axes have our style."""

    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        ax = super().add_subplot(*args, **kwargs)
        ax.set_prop_cycle(color=COLOURS)
        ax.tick_params(which="both", direction="in", top=True, right=True, labelsize="small")
        ax.set_axisbelow(True)
        return ax

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def series(index: int) -> dict[str, Any]:
    """The colour and dashes for one of several curves. Twenty differ."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def root_figure(ax: Axes) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    assert ax.figure
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure
