"""A matplotlib figure for library results."""

import io

from matplotlib.figure import Figure


class InlineFigure(Figure):
    """Opens no window, since pyplot does not know of it, yet displays in Jupyter."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()
