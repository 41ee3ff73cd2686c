"""`scan`: check the request, simulate the microscope, and turn its signals into images."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from scipy import ndimage

from ...blocks.base.arrays import Array
from ...blocks.base.checks import finite, non_negative, positive, whole
from ...diagrams import truncated
from ...diagrams.netlist import flatten
from ..engines.job import UNCONTROLLED
from ..readers import HeightMap, parse_length
from ..simulation import simulate
from .microscope import microscope
from .result import Scan, ScanImage
from .sample import grating
from .spiral import Spiral, SpiralHeights, pixel_centres

FREQUENCY = 50.0
GAMMA_OVER_OMEGA = 2000.0
MAX_SAMPLES = 40_000_000
_SAMPLES_A_PIXEL = 1.5
_ACCURACY = 1e-3


def scan(
    surface: HeightMap | None = None,
    controller: BlockDiagram | None = None,
    *,
    tilt: float = 5.0,
    detector_range: float | str = 300e-9,
    gamma: float | None = None,
    delay: float | None = None,
    assumed_gamma: float | None = None,
    assumed_delay: float | None = None,
    turns: int | None = None,
    engine: str = "compiled",
    plant: object = None,
) -> Scan:
    """Simulate a rotational AFM scan of a tilted sample, with and without control.

    Args:
        surface: The sample, from `read_height_map`. The default is `grating()`.
        controller: Any controller; its ω is the spindle's speed. The default is `truncated` at 50 Hz.
        tilt: The angle between the sample's normal and the spindle's axis, in degrees.
        detector_range: The detector reads up to ± this height: metres, or text such as `"300nm"`.
        gamma: The cantilever's γ, rad/s. The default is 2000 ω.
        delay: The actuator's delay, s. The default is 0.15 periods.
        assumed_gamma: The γ with which the actuator's lift is estimated. The default is the true one.
        assumed_delay: The delay with which it is estimated, s. The default is the true one.
        turns: From the centre to the edge. The default is three for every two pixels.
        engine: `"compiled"`, or `"bdsim"` for a tiny map.
        plant: In place of `gamma`, the path from u to the height, as in `closed_loop`; `delay` then defaults
            to zero. The image is restored with this same plant, so an error in it does not show.
    """
    surface = grating() if surface is None else surface
    if not isinstance(surface, HeightMap):
        raise ValueError(
            f"`surface` must be a HeightMap, as read_height_map gives, not {type(surface).__name__}"
        )
    if not abs(finite("tilt", tilt)) < 90:
        raise ValueError(f"`tilt` must be between -90 and 90 degrees, not {tilt:g}")
    limit = parse_length("detector_range", detector_range)
    omega = 2 * math.pi * FREQUENCY if controller is None else _speed(controller)
    if plant is not None:
        if controller is None or any(each is not None for each in (gamma, assumed_gamma, assumed_delay)):
            raise ValueError(
                "`plant` needs a `controller`, and takes no `gamma`, `assumed_gamma` or `assumed_delay`"
            )
        delay = delay or 0.0
    gamma = GAMMA_OVER_OMEGA * omega if gamma is None else positive("gamma", gamma)
    delay = 0.15 * 2 * math.pi / omega if delay is None else non_negative("delay", delay)
    assumed_gamma = gamma if assumed_gamma is None else positive("assumed_gamma", assumed_gamma)
    assumed_delay = delay if assumed_delay is None else non_negative("assumed_delay", assumed_delay)
    spiral = _spiral(surface, omega, turns)
    disc = _Disc(surface, spiral)

    heights = SpiralHeights(surface, spiral, math.tan(math.radians(tilt)))
    controller = truncated(omega, gamma) if controller is None else controller
    loop = microscope(heights, controller, gamma, delay, limit, plant)
    run = simulate(
        loop,
        spiral.periods,
        spiral.samples_per_turn,
        engine=engine,
        accuracy=_ACCURACY,
        signals=("x", "u" if plant is None else "lift", UNCONTROLLED),
    )

    if plant is None:
        # The lift reaches the detector through the actuator and then the cantilever, which lags by 1/γ.
        lag = (assumed_delay + 1 / assumed_gamma) / spiral.interval
        lift, travel = ndimage.shift(run["u"], lag, mode="nearest") / assumed_gamma, run["u"] / gamma
    else:
        lift = travel = run["lift"]
    free, held = (_usable_radius(spiral, run[name], limit) for name in (UNCONTROLLED, "x"))
    return Scan(
        surface=replace(surface, heights=disc.levelled(disc.true_heights, spiral.radius)),
        uncontrolled=disc.image("Without control", run[UNCONTROLLED], free),
        controlled=disc.image("With control", run["x"] - lift, held),
        unrestored=disc.image("With control, unrestored", run["x"], held),
        radius=spiral.radius,
        stroke=float(np.ptp(travel[spiral.radius_at(run.t) <= spiral.radius])),
        turns=spiral.turns,
        loop=loop,
    )


def _speed(controller: Any) -> float:
    omega = flatten(controller).omega if isinstance(controller, BlockDiagram) else None
    if omega is None:
        raise ValueError("`controller` must be a diagram with a block whose omega gives the spindle's speed")
    return omega


def _spiral(surface: HeightMap, omega: float, turns: int | None) -> Spiral:
    rows, columns = surface.heights.shape
    radius = min(surface.x_size, surface.y_size) / 2
    across = _SAMPLES_A_PIXEL * radius * max(columns / surface.x_size, rows / surface.y_size)
    turns = math.ceil(round(across, 6)) if turns is None else whole("turns", turns, 1, 100_000)
    spiral = Spiral(omega, radius, turns, 100 * math.ceil(2 * math.pi * across / 100))
    if (samples := spiral.periods * spiral.samples_per_turn) > MAX_SAMPLES:
        raise ValueError(
            f"{turns:,} turns over this map take {samples:,} samples, past the limit of {MAX_SAMPLES:,}; "
            "lower `turns`, or crop the map"
        )
    return spiral


def _usable_radius(spiral: Spiral, readings: Array, limit: float) -> float:
    saturated = np.flatnonzero(np.abs(readings) >= limit * (1 - 1e-9))
    radii = spiral.radius_at(saturated * spiral.interval)
    return float(radii[radii >= 0].min(initial=spiral.radius))


class _Disc:
    """The map's pixels that the spiral covers and that hold a height."""

    def __init__(self, surface: HeightMap, spiral: Spiral) -> None:
        x, y = pixel_centres(surface)
        self.inside = (np.hypot(x, y) <= spiral.radius) & ~np.isnan(surface.heights)
        if np.count_nonzero(self.inside) < 4:
            raise ValueError("the largest disc that fits in the map holds fewer than 4 heights")
        self.surface, self.spiral = surface, spiral
        self.x, self.y, self.true_heights = x[self.inside], y[self.inside], surface.heights[self.inside]

    def image(self, name: str, samples: Array, usable_radius: float) -> ScanImage:
        heights = self.spiral.unwind(samples, self.x, self.y)
        height_map = replace(self.surface, heights=self.levelled(heights, usable_radius), name=name)
        return ScanImage(height_map, self.levelled(heights - self.true_heights, usable_radius), usable_radius)

    def levelled(self, heights: Array, radius: float) -> Array:
        """The pixels as a matrix, less the plane fitted within `radius` (to all, if too few lie there)."""
        plane = np.column_stack([np.full_like(self.x, self.spiral.radius), self.x, self.y])
        near = np.hypot(self.x, self.y) <= radius
        near |= np.count_nonzero(near) < 12
        heights = heights - heights[0]  # so that a flat surface comes out as exactly zero
        matrix = np.full(self.inside.shape, np.nan)
        matrix[self.inside] = heights - plane @ np.linalg.lstsq(plane[near], heights[near], rcond=None)[0]
        matrix.flags.writeable = False
        return matrix
