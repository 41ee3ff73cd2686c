"""One channel of a height-map file, as the file states it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..tables.units import metres

Values = NDArray[np.generic]
Field = tuple[float, float]
"""A width and a height."""


@dataclass(frozen=True, eq=False)
class Channel:
    """An image, with whatever its file says of it.

    Attributes:
        values: A matrix, a call that loads one, or the pixels in one column if the file gives no shape.
        size: The field, in metres.
        unit: Of the values.
        pitch: The pixels' width and height, where coordinates give them; in any one unit.
        note: How the file's layout was taken, if the user should know.
    """

    values: Values | Callable[[], Values]
    name: str = ""
    size: Field | None = None
    unit: str = ""
    pitch: Field | None = None
    note: str = ""


def field_in_metres(x: float | None, y: float | None, unit: str) -> Field | None:
    scale = metres(unit)
    return (float(f"{x * scale:.15g}"), float(f"{y * scale:.15g}")) if x and y and scale else None
