"""A matplotlib figure for library results."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure


class InlineFigure(Figure):
    """Opens no window, since pyplot does not know of it, yet displays in Jupyter."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def root_figure(ax: Axes) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    assert ax.figure
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure
