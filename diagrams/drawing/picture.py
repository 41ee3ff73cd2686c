"""The public `draw`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from bdsim import BlockDiagram

from ...blocks.base.checks import finite, one_of
from ..files import PathLike, check_destination
from .options import Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".svg", ".png", ".pdf", ".tex", ".drawio")
_RANGES = {"width": (10, 5000, "mm"), "font_size": (3, 72, "points")}


def draw(
    diagram: BlockDiagram,
    path: PathLike | None = None,
    *,
    ax: "Axes | None" = None,
    labels: str = "symbolic",
    opened: bool | str | Iterable[str] = False,
    fold: bool = True,
    connectors: bool | None = None,
    captions: bool | None = None,
    symbols: Mapping[str, str] | None = None,
    main: str | Iterable[str] | Iterable[Iterable[str]] = (),
    above: str | Iterable[str] = (),
    below: str | Iterable[str] = (),
    width: float | None = None,
    font_size: float | None = None,
) -> "Figure":
    """Draw any bdsim diagram, compiled or not, without changing it. The same diagram gives the same bytes.

    Args:
        diagram: The wiring. At most 500 blocks may show.
        path: A file to write: `.svg`, `.png`, `.pdf`, or to edit by hand, `.tex` (TikZ) or `.drawio`.
        ax: Matplotlib axes to draw in. The picture, with its lettering, is scaled to fit them.
        labels: `"symbolic"`, or `"numeric"` for the parameters' values.
        opened: The subsystems whose insides are shown: True for all, or their names.
        fold: Show only the first two and the last of five or more like blocks in parallel.
        connectors: Repeat a signal's name where it is used, in place of a long wire. By default, only where
            that untangles the picture or fits it to `width`.
        captions: Write the blocks' names next to them. By default, those that you gave.
        symbols: Mathtext to show in place of the names of signals, ports or blocks.
        main: Blocks or signals that the main path passes, in order. Several such lists give parallel paths.
        above: Blocks or signals to put above the main path.
        below: Those to put below it.
        width: The picture's width, mm. The layout gives way, and the lettering keeps its size.
        font_size: The lettering's size, points. The default is 11, or 8 with a `width`.

    Returns:
        The figure, which shows inline in Jupyter.
    """
    one_of("labels", labels, ("symbolic", "numeric"))
    one_of("fold", fold, (True, False))
    one_of("connectors", connectors, (None, True, False))
    one_of("captions", captions, (None, True, False))
    _check_size("width", width, ax)
    _check_size("font_size", font_size, ax)
    if not isinstance(symbols, Mapping | None):
        raise ValueError(f"`symbols` must map names to mathtext, not {symbols!r}")
    if path is not None and check_destination(path).suffix.lower() not in FORMATS:
        raise ValueError(f"cannot write {path}: a picture's name must end in {', '.join(FORMATS)}")

    from .formats import paint, save
    from .layout import lay_out

    numeric = labels == "numeric"
    options = Options(
        numeric, opened, fold, connectors, captions, symbols or {}, main, above, below, width, font_size
    )
    sheet = lay_out(diagram, options)
    figure = paint(sheet, ax)
    if path is not None:
        save(sheet, figure, Path(path))
    return figure


def _check_size(name: str, value: float | None, ax: "Axes | None") -> None:
    low, high, unit = _RANGES[name]
    if value is not None and not low <= finite(name, value) <= high:
        raise ValueError(f"`{name}` must be from {low} to {high} {unit}, not {value:g}")
    if value is not None and ax is not None:
        raise ValueError(f"`{name}` cannot hold in an `ax`, which scales the picture; leave one of them out")
