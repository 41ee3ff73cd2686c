"""Images whose table holds coordinates as well as heights, or has lost its shape."""

import math
from collections.abc import Sequence

import numpy as np

from ....blocks.base.arrays import Array, Indices
from ..tables.headings import Label
from ..tables.units import metres
from .channel import Channel, Field, field_in_metres

MAX_LIST_COLUMNS = 16
_LEAST_FILLED = 0.5  # of a grid's pixels; a round field fills 0.79


def is_list(values: Array) -> bool:
    """Tell whether a table is shaped like a list of pixels, not like an image."""
    rows, columns = values.shape
    return columns <= MAX_LIST_COLUMNS and rows >= 8 * columns


def from_points(values: Array, labels: Sequence[Label], xy_unit: str = "") -> list[Channel]:
    """Return the images in a list of points on a grid, one for each further column; none if it is no list.

    Rows keep the file's order, and x rises to the right.
    """
    labels = labels or [Label()] * values.shape[1]
    initials = [label.name.lower().split(" ")[0].split("_")[0] for label in labels]
    named = "x" in initials and "y" in initials
    at_x, at_y = (initials.index("x"), initials.index("y")) if named else (0, 1)
    if named and values.shape[1] == 2:
        raise ValueError("the file lists x and y, but no heights")
    if not 3 <= values.shape[1] <= MAX_LIST_COLUMNS or not (named or len(values) >= 3 * values.shape[1]):
        return []
    across, down = _on_grid(values[:, at_x]), _on_grid(values[:, at_y])
    if across and down:
        (columns, x_pitch), (rows, y_pitch) = across, down
        rows = rows if rows[0] <= rows[-1] else rows.max() - rows
        shape = (int(rows.max()) + 1, int(columns.max()) + 1)
        if len(np.unique(rows * shape[1] + columns)) == len(values) >= _LEAST_FILLED * math.prod(shape):
            x_unit, y_unit = (labels[at].unit or xy_unit for at in (at_x, at_y))
            y_pitch *= (
                (metres(y_unit) or 1) / (metres(x_unit) or 1) if metres(x_unit) and metres(y_unit) else 1
            )
            channels = []
            for at in sorted(set(range(values.shape[1])) - {at_x, at_y}):
                image = np.full(shape, np.nan)
                image[rows, columns] = values[:, at]
                size = field_in_metres(x_pitch * shape[1], y_pitch * shape[0], x_unit)
                channels.append(Channel(image, labels[at].name, size, labels[at].unit, (x_pitch, y_pitch)))
            return channels
    if named and not (sound := np.isfinite(values[:, [at_x, at_y]]).all(axis=1)).all():
        raise ValueError(f"point {np.argmin(sound) + 1} has no finite x or y; correct it or delete it")
    if named:
        raise ValueError("the points do not fill a regular grid once each; put them on one, as Gwyddion can")
    return []


def _on_grid(coordinates: Array) -> tuple[Indices, float] | None:
    """Return each coordinate's place on an even grid, and the pitch. A stage's small errors are allowed."""
    levels = np.unique(coordinates)
    if len(levels) < 2 or not np.isfinite(levels).all():
        return None
    gaps = np.diff(levels)
    clusters = np.split(levels, np.flatnonzero(gaps > gaps.max() / 4) + 1)
    if len(clusters) > len(coordinates) / 2:
        return None
    centres = np.array([cluster.mean() for cluster in clusters])
    pitch = float(centres[-1] - centres[0]) / np.round(np.diff(centres) / np.diff(centres).min()).sum()
    places = (coordinates - centres[0]) / pitch
    index = np.round(places).astype(np.intp)
    return (index, pitch) if np.abs(places - index).max() < 0.25 else None


def pitch_of(line: Array) -> float | None:
    """Return the step of evenly spaced numbers, which may be rounded in print."""
    step = float(line[-1] - line[0]) / max(1, len(line) - 1)
    even = step and np.all(np.abs(line - line[0] - step * np.arange(len(line))) <= 0.1 * abs(step))
    return step if even else None


def without_axes(values: Array, xy_unit: str = "") -> Channel:
    """Return a matrix without a first row and a first column of coordinates or numbers, if it has them."""
    if min(values.shape) < 2 or not np.isfinite(values[1:, 1:]).any() or np.isinf(values).any():
        return Channel(values)
    x_pitch, y_pitch = pitch_of(values[0, 1:]), pitch_of(values[1:, 0])
    open_corner = bool(np.isnan(values[0, 0]))
    across, down = _is_axis(values[:, 1:]), _is_axis(values[1:].T)
    framed = (across and down) or (open_corner and (across or down or min(values.shape) < 5))
    if framed and x_pitch and y_pitch:
        image, pitch = values[1:, 1:], (abs(x_pitch), abs(y_pitch))
        size = field_in_metres(pitch[0] * image.shape[1], pitch[1] * len(image), xy_unit)
        note = "" if open_corner else "the first row and column were taken for coordinates"
        return Channel(image, size=size, pitch=pitch, note=note)
    if open_corner and (across or down):
        good, bad = ("row", "column") if across else ("column", "row")
        raise ValueError(
            f"the first {good} holds coordinates, but the first {bad} is not evenly spaced numbers"
        )
    if _is_axis(values):
        return Channel(values[1:], note="the first row was taken for coordinates")
    if _is_axis(values.T):
        return Channel(values[:, 1:], note="the first column was taken for coordinates")
    return Channel(values)


def _is_axis(values: Array) -> bool:
    """Tell whether the first row is evenly spaced, and is not just the edge of a tilted, smooth image."""
    step = pitch_of(values[0])
    if step is None or len(values) < 3:
        return False
    if step == 1 and values[0, 0] in (0, 1) and np.any(values[1:] % 1 > 0):
        return True
    if min(values.shape) < 4:
        return False
    edge, first, second, third = np.nan_to_num(values[:4], nan=float(np.nanmean(values[1:])))
    outer, inner = np.abs(edge - 2 * first + second).mean(), np.abs(first - 2 * second + third).mean()
    # A tilt puts the same slope on every row.
    slopes = np.polyfit(np.arange(len(edge)), np.transpose([first, second]), 1)[0]
    alike = np.all(np.abs(slopes - step) < 0.1 * abs(step)) or inner < 0.3 * np.abs(first - second).mean()
    return not (alike and outer <= 3 * inner + 0.2 * abs(step))


def folded(pixels: Array, field: Field) -> Array:
    """Return the image whose pixels are in one column, taking them to be square."""
    columns = math.sqrt(len(pixels) * field[0] / field[1])
    width = max(1, round(columns))

    def mismatch(lag: int) -> float:
        return float(np.nanmean(np.abs(pixels[lag:] - pixels[:-lag])))

    # A scan with fewer lines than pixels a line shows itself: rows twice as long match each other better.
    longer = [lag for lag in (2 * width, 4 * width) if len(pixels) % lag == 0 and len(pixels) >= 4 * lag]
    if (
        abs(columns / width - 1) > 0.002
        or len(pixels) % width
        or any(mismatch(it) < 0.8 * mismatch(width) for it in longer)
    ):
        raise ValueError(
            f"each channel is one column of {len(pixels):,} values, which do not make square pixels on "
            f"{field[0]:g} × {field[1]:g} m; export a matrix, or the header with its numbers of lines"
        )
    return pixels.reshape(-1, width)
