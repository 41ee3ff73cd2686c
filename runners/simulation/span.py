"""The length and the output grid of a run, from periods or from seconds."""

import math
from typing import NamedTuple

from ...blocks.base.checks import frequency_like, positive
from ..engines.job import MAX_GRID

PERIODS, SAMPLES_PER_PERIOD = 20, 200
MAX_PERIODS = {"bdsim": 10_000, "compiled": 10_000_000}
MAX_SAMPLES = {"bdsim": 5_000_000, "compiled": 100_000_000}
_SAMPLES = 1000  # in a run by time with no `dt`


class Span(NamedTuple):
    """`periods` of `grid` samples, at `omega` rad/s. Only an `aligned` period is the diagram's own."""

    omega: float
    periods: float
    grid: int
    aligned: bool = True


def span_of(
    omega: float | None,
    periods: int | None,
    samples_per_period: int | None,
    duration: float | None,
    dt: float | None,
    engine: str,
) -> Span:
    if periods is not None and duration is not None:
        raise ValueError("`periods` and `duration` conflict; give one of them")
    if samples_per_period is not None and dt is not None:
        raise ValueError("`samples_per_period` and `dt` conflict; give one of them")
    if omega is None and (duration is None or samples_per_period is not None):
        raise ValueError(
            "no block of the diagram has a fundamental; give `duration` and `dt` in seconds, or `omega`, "
            "which sets the period"
        )
    period = math.tau / omega if omega else math.inf
    if omega and duration is None and dt is None:
        return Span(omega, int(periods or PERIODS), int(samples_per_period or SAMPLES_PER_PERIOD))
    duration = (periods or PERIODS) * period if duration is None else positive("duration", duration)
    if duration / period > MAX_PERIODS[engine]:
        raise ValueError(f"`duration` is over the {MAX_PERIODS[engine]:,} periods of the {engine} engine")
    if dt is None and samples_per_period is None:
        dt = duration / max(_SAMPLES, math.ceil(duration / period * SAMPLES_PER_PERIOD - 1e-6))
    dt = period / samples_per_period if samples_per_period else positive("dt", dt)
    if not 1 - 1e-9 <= duration / dt <= MAX_SAMPLES[engine]:
        raise ValueError(
            f"`duration` must be 1 to {MAX_SAMPLES[engine]:,} times `dt` with the {engine} engine, "
            f"not {duration / dt:.6g}"
        )
    samples = math.floor(duration / dt * (1 + 1e-12) + 1e-9)
    grid = max(round(min(period / dt, samples, MAX_GRID)), 1)
    if omega and not samples % grid and math.isclose(grid * dt, period, rel_tol=1e-13):
        return Span(omega, samples // grid, grid)
    return Span(frequency_like("duration", math.tau / (grid * dt)), samples / grid, grid, aligned=False)
