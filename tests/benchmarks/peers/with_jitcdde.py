import contextlib
import tempfile
import warnings
from functools import cache

import numpy as np
import symengine
from jitcdde import jitcdde, t, y

from .job import ALPHA, BETA, DELAY, force


@cache
def _compiled(gamma, harmonics):
    """The states are x, a0, a1, b1, a2, …; the bank's sum is a helper, so C works it out once."""
    error = symengine.Symbol("error")
    bank = y(1) + sum(y(2 * j) for j in range(2, harmonics + 1))
    rates = [force(t, symengine.sin) - gamma * (y(0) + y(2)), ALPHA * error]
    for j in range(1, harmonics + 1):
        rates += [2 * ALPHA * error - j * y(2 * j + 1), -2 * BETA / j * error + j * y(2 * j)]
    helpers = [(error, y(0, t - DELAY) - bank)]
    return compiled(rates, helpers, DELAY)


def compiled(rates, helpers, delay):
    system = jitcdde(rates, helpers=helpers, delays=[delay], max_delay=delay, verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):  # it would read our setup.cfg
        system.compile_C(simplify=False)
    return system


def runner(system, times, rtol, size, past=0.0):
    """`size` is that of the first state, which is recorded."""

    def run():
        system.purge_past()
        system.constant_past(np.full(system.n, past))
        system.set_integration_parameters(
            rtol=rtol, atol=rtol * size, first_step=1e-3, min_step=1e-13, max_step=system.max_delay
        )
        system.adjust_diff(1e-8)
        with warnings.catch_warnings(action="ignore"):  # about samples that fall within one step
            return np.array([past, *(system.integrate(time)[0] for time in times[1:])])

    return run


def prepare(job, rtol):
    return runner(_compiled(job.gamma, job.harmonics), job.times.tolist(), rtol, 1 / job.gamma)
