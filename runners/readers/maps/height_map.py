"""Reading and writing maps of a surface's height."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....blocks.base.checks import one_of, positive
from ....diagrams.files import PathLike, whole_file
from ..tables.text import plain, reading
from ..tables.units import metres, parse_size
from .channels import Channel, read_channels


@dataclass(frozen=True, eq=False)
class HeightMap:
    """A surface on a regular grid.

    Attributes:
        heights: In metres, with row 0 at the top. NaN marks a pixel with no data.
        x_size: The width of the whole field, in metres.
        y_size: The height of the whole field, in metres.
        name: The channel's title, or the file's name if it has none.
    """

    heights: NDArray[np.float64]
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
    """Read Gwyddion text, .gsf, .gwy, .npy or a plain matrix.

    Args:
        path: The file. Its content tells the format, whatever its suffix.
        size: The field, in metres or as text such as `"10um"` or `"10um x 5um"`. One length means a square.
            Needed if the file states none; else it must agree.
        height_unit: Such as `"nm"`. Needed if the file states none; else it must agree.
        channel: A title, or a place counted from 1. Needed if several channels hold lengths.
        decimal: `"."` or `","`. Needed only if the numbers can be read either way.

    Raises:
        ValueError: The file is unreadable, damaged or ambiguous. The message names the line or the option.
    """
    field = None if size is None else parse_size(size)
    if height_unit is not None and metres(str(height_unit)) is None:
        raise ValueError(f"`height_unit` must be m, cm, mm, um, nm, pm or Å, not {height_unit!r}")
    if decimal is not None:
        one_of("decimal", decimal, ".,")
    path = Path(path)
    with reading(path):
        chosen = _choose_channel(read_channels(path, decimal), channel)
        heights = HeightMap(chosen.values, 1, 1).heights  # a bad matrix matters more than a missing unit
        if np.isnan(heights).all():
            raise ValueError("every height is missing")
        x_size, y_size = _settle_size(chosen, field, height_unit)
        return HeightMap(
            heights * _settle_unit(chosen, height_unit), x_size, y_size, chosen.name or path.stem
        )


def _choose_channel(channels: list[Channel], channel: str | int | None) -> Channel:
    choices = ", ".join(f"{at} ({it.name[:30]!r})" for at, it in enumerate(channels[:12], 1))
    if channel is None:
        found = [it for it in channels if metres(it.unit)] or channels
        if len(found) > 1:
            raise ValueError(f"the file has {len(channels)} channels; choose one with `channel`: {choices}")
        return found[0]
    wanted = plain(str(channel)).strip().casefold()
    found = [it for it in channels if isinstance(channel, str) and plain(it.name).casefold() == wanted]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(channels):
        found = [channels[int(wanted) - 1]]
    if len(found) != 1:
        problem = "names several channels" if found else "is not in the file"
        raise ValueError(f"`channel` {channel!r} {problem}; choose from {choices}")
    return found[0]


def _settle_size(chosen: Channel, given: tuple[float, float] | None, unit: str | None) -> tuple[float, float]:
    stated = chosen.size
    if given is None:
        if stated is None:
            also = "" if chosen.unit or unit else ", and `height_unit`, such as nm"
            raise ValueError(f"the file does not state the field's size; give `size`, such as 10um{also}")
        return stated
    if stated and not np.allclose(given, stated, rtol=1e-3, atol=0):
        raise ValueError(
            f"`size` is {given[0]:g} × {given[1]:g} m but the file states {stated[0]:g} × {stated[1]:g} m; "
            "leave it out"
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


def write_gsf(path: PathLike, height_map: HeightMap) -> None:
    """Save a map as a Gwyddion Simple Field, in metres and single precision.

    The format wants finite values. Pixels that are NaN are stored just below the lowest height, and the
    header's `UntiltFill` records that value, from which `read_height_map` restores them.
    """
    import gsffile

    if Path(path).suffix != ".gsf":
        raise ValueError(f"cannot write {path}: the name must end in .gsf")
    heights = height_map.heights
    missing = np.isnan(heights)
    if missing.all() or np.nanmax(np.abs(heights)) > 1e38:
        raise ValueError(f"cannot write {path}: the heights are all missing, or beyond single precision")
    values = heights.astype(np.float32)
    # A header line cannot hold a line break or a second equals sign.
    title = " ".join(height_map.name.replace("=", ":").replace("\0", " ").split())
    header = {"XReal": height_map.x_size, "YReal": height_map.y_size, "XYUnits": "m", "ZUnits": "m"}
    header |= {"Title": title} if title else {}
    if missing.any():
        values[missing] = fill = np.nextafter(np.nanmin(values), np.float32(-np.inf))
        header |= {"UntiltVersion": 1, "UntiltFill": repr(float(fill))}
    with whole_file(path) as scratch:
        gsffile.write_gsf(scratch, values, header)
