"""The tip's path: from a map to heights in time, and from samples in time back to a map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from bdsim.components import SourceBlock
from scipy import ndimage

from ...blocks.base.arrays import Array
from ..readers import HeightMap

MARGIN = 4
"""Turns before the centre and past the edge, and samples at the seam, for the splines to rest on."""


def pixel_centres(surface: HeightMap) -> tuple[Array, Array]:
    """x (to the right) and y (up) of every pixel, in metres from the middle of the map."""
    rows, columns = surface.heights.shape
    x, y = np.meshgrid((np.arange(columns) + 0.5) / columns - 0.5, 0.5 - (np.arange(rows) + 0.5) / rows)
    return x * surface.x_size, y * surface.y_size


@dataclass(frozen=True)
class Spiral:
    """An Archimedean spiral that takes `turns` turns from the centre to `radius`, at `omega` rad/s."""

    omega: float
    radius: float
    turns: int
    samples_per_turn: int

    @property
    def periods(self) -> int:
        return self.turns + 2 * MARGIN

    @property
    def interval(self) -> float:
        return 2 * math.pi / self.omega / self.samples_per_turn

    def radius_at(self, t: Any) -> Any:
        """The tip's distance from the axis; negative while it runs in towards the centre."""
        return self.radius / self.turns * (self.omega * t / (2 * math.pi) - MARGIN)

    def unwind(self, samples: Array, x: Array, y: Array) -> Array:
        """Interpolate a whole run's samples at points, by cubic splines along and across the turns."""
        count = self.samples_per_turn
        # Each row is one turn, with the ends of its neighbours, so the spline has no seam.
        padded = np.pad(samples, 2 * MARGIN, mode="edge")
        rows = np.lib.stride_tricks.sliding_window_view(padded, count + 4 * MARGIN)[::count]
        angle = np.arctan2(y, x) / (2 * math.pi) % 1
        turn = np.hypot(x, y) / self.radius * self.turns + MARGIN - angle
        return ndimage.map_coordinates(rows, [turn, angle * count + 2 * MARGIN], mode="nearest")


class SpiralHeights(SourceBlock):
    """The height under the tip, in metres: a cubic spline through the map, plus slope·r·cos ωt.

    The map's mean is the detector's zero. The tip lands smoothly in the first half turn.
    """

    nout = 1

    def __init__(self, surface: HeightMap, spiral: Spiral, slope: float, **blockargs: Any) -> None:
        heights = surface.heights - np.nanmean(surface.heights)
        if (missing := np.isnan(heights)).any():
            nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
            heights = heights[tuple(nearest)]
        self._spline = ndimage.spline_filter(heights, mode="reflect")
        self._size = surface.x_size, surface.y_size
        self.spiral, self.slope = spiral, slope
        self.omega, self.interval = spiral.omega, spiral.interval
        super().__init__(**blockargs)

    def signal(self, t: Array) -> Array:
        radius, angle = self.spiral.radius_at(np.ravel(t)), self.omega * np.ravel(t)
        x, y = radius * np.cos(angle), radius * np.sin(angle)
        rows, columns = self._spline.shape
        at = [(0.5 - y / self._size[1]) * rows - 0.5, (0.5 + x / self._size[0]) * columns - 0.5]
        heights = ndimage.map_coordinates(self._spline, at, mode="reflect", prefilter=False)
        landed = np.clip(angle / math.pi, 0, 1)
        return np.reshape((heights + self.slope * x) * landed**2 * (3 - 2 * landed), np.shape(t))

    def output(self, t: float, u: Any, x: Any) -> list[float]:
        return [float(self.signal(np.asarray(t)))]
