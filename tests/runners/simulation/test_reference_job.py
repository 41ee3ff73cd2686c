"""The reference job on the bdsim engine. Away from ω = 1 only its start is run, where the most happens."""

import math

import pytest

from support import reference_job
from untilt.runners import simulate

LIMITS = {"single": 1e-5, "truncated": 1e-5, "infinite": 1e-4, "ddae": 1e-4, "windowed": 1e-4}


@pytest.mark.parametrize("variant", ["truncated", "infinite"])
def test_all_twenty_periods(variant):
    x = simulate(reference_job.loop(variant)).x
    assert len(x) == 4001
    assert reference_job.error(x, variant) <= LIMITS[variant]


@pytest.mark.parametrize("variant", LIMITS)
@pytest.mark.parametrize(("frequency", "samples"), [(50, 200), (10_000, 10)])
def test_any_speed_and_output_grid(variant, frequency, samples):
    omega = 2 * math.pi * frequency
    run = simulate(reference_job.loop(variant, omega), 3, samples)
    assert run.t[-1] == pytest.approx(3 / frequency)
    assert reference_job.error(run.x, variant, omega, samples) <= LIMITS[variant]


def test_the_error_follows_the_accuracy():
    for accuracy in (1e-2, 1e-8):
        x = simulate(reference_job.loop("truncated"), 1, accuracy=accuracy).x
        assert reference_job.error(x, "truncated") <= accuracy
