"""Writing a sheet: as a matplotlib figure, as TikZ, or for draw.io."""

from pathlib import Path

from matplotlib.figure import Figure

from ...files import whole_file
from ..sheet import Sheet
from .drawio import drawio
from .painting import paint, save_figure
from .tikz import tikz

__all__ = ["paint", "save"]

_EDITABLE = {".tex": tikz, ".drawio": drawio}


def save(sheet: Sheet, figure: Figure, path: Path) -> None:
    if write := _EDITABLE.get(path.suffix.lower()):
        with whole_file(path) as scratch:
            scratch.write_bytes(write(sheet).encode())
    else:
        save_figure(figure, path)
