"""The figures of a step response."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ...blocks.base.arrays import Array

_RISE = (0.1, 0.9)
_TAIL = 0.1  # of the response, over which a last value must have stayed within the band


@dataclass(frozen=True)
class StepMetrics:
    """Times are in seconds from the step, and NaN for what does not happen within the run.

    Attributes:
        initial: The value at the step.
        final: The value that it goes to.
        rise_time: From 10% to 90% of the change.
        settling_time: From when it stays within the band about `final`.
        overshoot: How far it passes `final`, in percent of the change.
        undershoot: How far it goes the wrong way, in percent of the change.
        peak: The furthest value in the direction of the change.
        peak_time: When that is reached.
    """

    initial: float
    final: float
    rise_time: float
    settling_time: float
    overshoot: float
    undershoot: float
    peak: float
    peak_time: float

    def __str__(self) -> str:
        units = {"time": " s", "shoot": " %"}
        return "\n".join(
            f"{name.replace('_', ' '):14} {value:z.5g}"
            + "".join(u for end, u in units.items() if name.endswith(end))
            for name, value in vars(self).items()
        )


def step_metrics(t: Array, y: Array, initial: float, final: float | None, band: float) -> StepMetrics:
    """Crossings are interpolated linearly between the samples."""
    guessed, final = final is None, float(y[-1]) if final is None else final
    if abs(final - initial) <= 1e-9 * np.abs(y).max():
        raise ValueError(
            "the signal ends where it began, so it has no step; give `final`, or another `start`"
        )
    share = (y - initial) / (final - initial)

    def between(at: int, level: float) -> float:
        return float(t[at] + (t[at + 1] - t[at]) * (level - share[at]) / (share[at + 1] - share[at]))

    def reaches(level: float) -> float:
        at = int(np.argmax(share >= level))
        return math.nan if share[at] < level else between(at - 1, level) if at else float(t[0])

    outside = np.flatnonzero(np.abs(share - 1) > band)
    settled = float(t[0])
    if len(outside):
        last = outside[-1]
        settled = between(last, 1 + math.copysign(band, share[last] - 1)) if last < len(t) - 1 else math.nan
    if guessed and np.abs(share[t >= (1 - _TAIL) * t[-1]] - 1).max() > band / 4:
        warnings.warn("the signal is still moving at the end; run longer, or give `final`", stacklevel=3)
    top = int(np.argmax(share))
    over, under = 100 * max(float(share[top]) - 1, 0.0), 100 * max(-float(share.min()), 0.0)
    rise = reaches(_RISE[1]) - reaches(_RISE[0])
    return StepMetrics(initial, final, rise, settled, over, under, float(y[top]), float(t[top]))
