"""The public `draw`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from bdsim import BlockDiagram

from ...blocks.base.checks import one_of
from ..files import PathLike, check_destination

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".svg", ".png", ".pdf")


def draw(
    diagram: BlockDiagram,
    path: PathLike | None = None,
    *,
    ax: "Axes | None" = None,
    labels: str = "symbolic",
    opened: bool | str | Iterable[str] = False,
    fold: bool = True,
    connectors: bool | None = None,
) -> "Figure":
    """Draw any bdsim diagram, compiled or not, without changing it. The same diagram gives the same bytes.

    Args:
        diagram: The wiring. At most 500 blocks may show.
        path: A file to write: `.svg`, `.png` or `.pdf`.
        ax: Matplotlib axes to draw in. The picture, with its lettering, is scaled to fit them.
        labels: `"symbolic"`, or `"numeric"` for the parameters' values.
        opened: The subsystems whose insides are shown: True for all, or their names.
        fold: Show only the first two and the last of five or more like blocks in parallel.
        connectors: Repeat a signal's name where it is used, in place of a long wire. By default, only where
            that untangles the picture.

    Returns:
        The figure, which shows inline in Jupyter.
    """
    one_of("labels", labels, ("symbolic", "numeric"))
    one_of("fold", fold, (True, False))
    one_of("connectors", connectors, (None, True, False))
    if path is not None and check_destination(path).suffix.lower() not in FORMATS:
        raise ValueError(f"cannot write {path}: a picture's name must end in {', '.join(FORMATS)}")

    from .formats.painting import paint, save
    from .layout import lay_out

    sheet = lay_out(diagram, numeric=labels == "numeric", opened=opened, fold=fold, connectors=connectors)
    figure = paint(sheet, ax)
    if path is not None:
        save(figure, Path(path))
    return figure
