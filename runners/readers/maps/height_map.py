"""Reading maps of a surface's height."""

import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....blocks.base.arrays import Array
from ....blocks.base.checks import one_of, positive
from ....diagrams.files import PathLike
from ..binary.formats import format_of
from ..binary.workbook import read_sheets
from ..tables.choice import Choices
from ..tables.lines import normalized
from ..tables.text import read_lines, reading
from ..tables.units import metres, parse_size
from .binary_maps import read_binary_channels
from .channel import Channel, Field
from .coordinates import folded, is_list
from .text_maps import read_text_channels

_NOTES_CELLS = 100  # a sheet this small that holds no image is one of notes


@dataclass(frozen=True, eq=False)
class HeightMap:
    """A surface on a regular grid.

    Attributes:
        heights: In metres, with row 0 at the top. NaN marks a pixel with no data.
        x_size: The width of the whole field, in metres.
        y_size: The height of the whole field, in metres.
        name: The channel's title, or the file's name if it has none.
    """

    heights: Array
    x_size: float
    y_size: float
    name: str = ""

    def __post_init__(self) -> None:
        heights = np.asarray(self.heights)
        if heights.dtype.kind not in "fiu":
            raise ValueError(f"the heights must be real numbers, not {heights.dtype}")
        if heights.ndim != 2 or min(heights.shape) < 2:
            raise ValueError(f"the heights must be a matrix of at least 2 × 2, not of shape {heights.shape}")
        for row, column in np.argwhere(np.isinf(heights))[:1]:
            raise ValueError(f"the height in row {row + 1}, column {column + 1} is infinite; make it NaN")
        object.__setattr__(self, "heights", heights.astype(float, copy=False))
        object.__setattr__(self, "x_size", positive("x_size", self.x_size))
        object.__setattr__(self, "y_size", positive("y_size", self.y_size))


def read_height_map(
    path: PathLike,
    *,
    size: str | float | tuple[str | float, str | float] | None = None,
    height_unit: str | None = None,
    channel: str | int | None = None,
    decimal: str | None = None,
) -> HeightMap:
    """Read a matrix or a list of points in text or a workbook, .gsf, .gwy, .npy, .npz, .mat or an AFM's file.

    Args:
        path: The file. Its content tells the format, whatever its suffix.
        size: The field, in metres or as text such as `"10um"` or `"10um x 5um"`. One length means a square.
            Needed if the file states none; else it must agree.
        height_unit: Such as `"nm"`. Needed if the file states none; else it must agree.
        channel: A title, or a place counted from 1. Needed if several channels hold lengths.
        decimal: `"."` or `","`. Needed only if the numbers can be read either way.

    Raises:
        ValueError: The file is unreadable, damaged or ambiguous. The message names the line or the option.
        ImportError: The format needs an optional library. The message says how to install it.
    """
    field = None if size is None else parse_size(size)
    if height_unit is not None and metres(str(height_unit)) is None:
        raise ValueError(f"`height_unit` must be m, cm, mm, um, nm, pm or Å, not {height_unit!r}")
    if decimal is not None:
        one_of("decimal", decimal, ".,")
    path = Path(path)
    with reading(path):
        kind = format_of(path)
        is_table = kind in ("text", "workbook")
        channels = _read_tables(path, kind, decimal) if is_table else read_binary_channels(path, kind)
        chosen = _choose_channel(channels, channel)
        values = chosen.values() if callable(chosen.values) else chosen.values
        if is_table and values.ndim == 1:
            values = folded(values.astype(float), _settle_size(chosen, None, field, height_unit))
            note = f"one column was folded into {values.shape[0]} rows of {values.shape[1]} square pixels"
            chosen = replace(chosen, note=note)
        heights = HeightMap(np.asarray(values), 1, 1).heights  # a bad matrix matters more than a missing unit
        if np.isnan(heights).all():
            raise ValueError("every height is missing")
        x_size, y_size = _settle_size(chosen, heights, field, height_unit)
        _refuse_list(heights, (x_size, y_size), chosen)
        heights = heights * _settle_unit(chosen, height_unit)
    if chosen.note:
        warnings.warn(f"{path}: {chosen.note}", stacklevel=2)
    return HeightMap(heights, x_size, y_size, chosen.name or path.stem)


def _read_tables(path: Path, kind: str, decimal: str | None) -> list[Channel]:
    """Return the channels of a text, or of each sheet of a workbook that holds any."""
    if kind == "text":
        return read_text_channels(read_lines(path), decimal)
    channels, refusals = [], []
    for name, text in read_sheets(path).items():
        try:
            found = read_text_channels(normalized(text).split("\n"), decimal)
        except ValueError as error:
            refusals.append(ValueError(f"sheet {name!r}: {error}"))
            if text.count("\t") > _NOTES_CELLS:
                raise refusals[-1] from None
        else:
            channels += [replace(it, name=it.name or name) for it in found]
    if not channels:
        raise refusals[0] if refusals else ValueError("the workbook is empty")
    return channels


def _choose_channel(channels: list[Channel], channel: str | int | None) -> Channel:
    choices = Choices("channel", "channel", {at: (it.name,) for at, it in enumerate(channels)}, titles=True)
    if channel is not None:
        return channels[choices.find(channel)]
    lengths = [at for at, it in enumerate(channels) if metres(it.unit)]
    return channels[choices.only(lengths or range(len(channels)))]


def _refuse_list(heights: Array, field: Field, chosen: Channel) -> None:
    """A few long columns are an image only if the field is as narrow as they are."""
    rows, columns = heights.shape
    if is_list(heights) and chosen.pitch is None and field[0] / columns > 4 * field[1] / rows:
        raise ValueError(
            f"{rows:,} rows of {columns} values look like a list of points off any grid, or one column a "
            "channel, and not like an image; export a matrix, or head each column as in 'Height (nm)'"
        )


def _settle_size(chosen: Channel, heights: Array | None, given: Field | None, unit: str | None) -> Field:
    stated = chosen.size
    if given is None:
        if stated is None:
            also = "" if chosen.unit or unit else ", and `height_unit`, such as nm"
            found = "unit for the coordinates" if chosen.pitch else "size of the field"
            raise ValueError(f"found no {found} in the file; give `size`, such as 10um{also}")
        return stated
    # Coordinates span one pixel less than the field, and people quote either.
    slack = 1e-3 + (1 / (min(heights.shape) - 1) if chosen.pitch and heights is not None else 0)
    if stated and not np.allclose(given, stated, rtol=slack, atol=0):
        raise ValueError(
            f"`size` is {given[0]:g} × {given[1]:g} m but the file states {stated[0]:g} × {stated[1]:g} m; "
            "leave it out"
        )
    if chosen.pitch and heights is not None and chosen.pitch != (1, 1):
        width, height = np.multiply(chosen.pitch, heights.shape[::-1])
        if not math.isclose(given[0] / given[1], width / height, rel_tol=slack):
            raise ValueError(
                f"`size` is {given[0]:g} × {given[1]:g} m but the coordinates span {width:g} × {height:g}; "
                "give a width and a height in that proportion"
            )
    return given


def _settle_unit(chosen: Channel, given: str | None) -> float:
    stated, scale = metres(chosen.unit), metres(given or chosen.unit)
    if scale is None:
        problem = (
            f"values are in {chosen.unit!r}, which is not a length" if chosen.unit else "values have no unit"
        )
        raise ValueError(f"the {problem}; give `height_unit`, such as nm, if they are heights")
    if stated and not math.isclose(stated, scale):
        raise ValueError(f"`height_unit` is {given} but the file states {chosen.unit}; leave it out")
    return scale
