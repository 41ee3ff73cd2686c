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
    system = jitcdde(rates, helpers=helpers, delays=[DELAY], max_delay=DELAY, verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):  # it would read our setup.cfg
        system.compile_C(simplify=False)
    return system


def prepare(job, rtol):
    system, times = _compiled(job.gamma, job.harmonics), job.times.tolist()

    def run():
        system.purge_past()
        system.constant_past(np.zeros(system.n))
        system.set_integration_parameters(rtol=rtol, atol=rtol / job.gamma, first_step=1e-3, max_step=DELAY)
        system.adjust_diff(1e-8)
        with warnings.catch_warnings(action="ignore"):  # about samples that fall within one step
            return np.array([0.0, *(system.integrate(time)[0] for time in times[1:])])

    return run
