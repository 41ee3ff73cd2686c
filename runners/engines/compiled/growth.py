"""Stopping a run whose signals grow without bound."""

from functools import cached_property

import numpy as np

from ....blocks.base.arrays import Array
from ..job import DivergenceError, Job
from ..scales import state_scales


class GrowthWatch:
    """Sees a run's samples in order."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._seen = 0
        self._usual = 0.0

    @cached_property
    def _largest_state(self) -> float:
        return 1e9 * max((float(sizes.max()) for sizes in state_scales(self._job).values()), default=0.0)

    def check(self, samples: Array, state: Array) -> Array:
        """Return the samples, unless they have grown a millionfold since the first two periods of motion."""
        if not self._usual:
            first = int(np.argmax(samples.ravel() != 0)) // samples.shape[1]
            self._usual = float(np.abs(samples[first : first + 2 * self._job.grid]).max())
        limit = min(1e6 * self._usual, 1e150) if self._usual < np.inf else 1e150
        size = max(-samples.min(), samples.max())
        # A faint start followed by a step is no divergence, so the size that the sources explain counts too.
        if not size <= limit and not (size < 1e150 and np.abs(state).max(initial=0) <= self._largest_state):
            index = self._seen + int(np.argmin((np.abs(samples) <= limit).all(axis=1)))
            raise DivergenceError(index * self._job.interval, self._job.omega)
        self._seen += len(samples)
        return samples
