"""Stopping a run whose signals grow without bound.

Each signal is judged in its own units, and no state is.
"""

import math
from collections.abc import Mapping

import numpy as np

from ...blocks.base.arrays import Array
from .job import UNCONTROLLED, Job
from .scales import signal_scales

_GROWTH = 1e6
_NONLINEAR_GROWTH = 1e15  # a limit cycle may grow from next to nothing, and then stay
_LARGEST = 1e100  # its square is still a number


class DivergenceError(RuntimeError):
    """The loop's signals grew without bound, and the run was stopped."""

    def __init__(self, t: float, omega: float | None) -> None:
        super().__init__(t, omega)

    def __str__(self) -> str:
        t, omega = self.args
        period = f" (period {math.ceil(t * omega / (2 * math.pi))})" if omega else ""
        return (
            f"the loop diverges: its signals had grown a millionfold by t = {t:.4g} s{period}; "
            "check the delay and the gain"
        )


class NotANumber(ValueError):
    """A signal became NaN."""


class DivergenceGuard:
    """Sees a run's samples in order.

    A signal diverges once it is a million times both its peak in its first two periods of motion, and the
    size that the sources explain. So neither a faint start nor a slow climb is taken for divergence.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._seen = job, 0
        self._growth = _GROWTH if job.is_linear or UNCONTROLLED in job.pins else _NONLINEAR_GROWTH
        self._usual: dict[str, float] = {}
        self._learns_until: dict[str, float] = {}
        self._explained: dict[str, float] = {}

    def check(self, samples: Array) -> Array:
        """Return the next rows of the output grid, unless they diverge."""
        first, self._seen = self._seen, self._seen + len(samples)
        settled = len(self._usual) == len(self._job.pins) and first * self._job.interval > max(
            self._learns_until.values()
        )
        if not (settled and max(-samples.min(), samples.max()) <= self._growth * min(self._usual.values())):
            self.watch(
                np.arange(first, self._seen, dtype=float) * self._job.interval, self._job.named(samples)
            )
        return samples

    def watch(self, times: Array, signals: Mapping[str, Array]) -> None:
        """Raise at the first of these times at which a signal has diverged or is NaN."""
        faults = []
        for name, values in signals.items():
            sizes = (
                np.abs(values)
                if values.ndim == 1
                else np.abs(values).reshape(len(times), -1).max(axis=1, initial=0)
            )
            if sizes.any() and not (within := sizes <= self._limit(name, times, sizes)).all():
                faults.append((at := int(np.argmin(within)), bool(np.isnan(sizes[at])), name))
        if faults:
            at, undefined, name = min(faults)
            if undefined and not self._job.is_linear:
                raise NotANumber(
                    f"the signal {name} is NaN by t = {times[at]:.4g} s; check the blocks for an invalid "
                    "operation, or for a value outside a table"
                )
            raise DivergenceError(times[at], None if self._job.by_time else self._job.omega)

    def _limit(self, name: str, times: Array, sizes: Array) -> float:
        until = self._learns_until.setdefault(name, times[np.argmax(sizes != 0)] + 2 * self._job.period)
        early = np.fmax.reduce(sizes[: np.searchsorted(times, until)], initial=0.0)
        usual = self._usual[name] = max(self._usual.get(name, 0.0), float(early))
        if not sizes.max() <= self._growth * usual:
            self._explained = self._explained or signal_scales(self._job)
            # A signal that begins as the rounding errors of others has no size of its own.
            usual = max(usual, self._explained[name], 1e-9 * max(self._usual.values()))
        return min(self._growth * usual, _LARGEST)
