import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import simpson
from scipy.signal import welch

from support.plain_bdsim import diagram, run, wire
from untilt.blocks import Harmonics, Noise, Trace


def test_harmonics_follow_a_drifting_angle():
    source = Harmonics(2.0, [(1, 3.0, 0.0), (4, 0.5, 1.0)], offset=0.25, acceleration=0.1)
    t = np.linspace(0, 10, 50)
    angle = 2 * t + 0.05 * t**2
    assert_allclose(source.signal(t), 0.25 + 3 * np.sin(angle) + 0.5 * np.sin(4 * angle + 1), atol=1e-12)


@pytest.mark.parametrize(
    "source",
    [
        Harmonics(2.0, [(1, 3.0, 0.0), (4, 0.5, 1.0)], 0.25, 0.1),
        Harmonics(1.0, offset=2),
        Noise(1.0, 1e-3, seed=3),
        Trace(np.cos(np.arange(50)), 10.0, omega=3.0),
    ],
)
def test_a_source_gives_the_same_values_singly_and_together(source):
    t = np.linspace(0, 20, 777)
    assert_allclose([source.test_output(t=instant)[0] for instant in t], source.signal(t), atol=1e-12)
    assert source.signal(np.zeros(0)).shape == (0,)


@pytest.mark.parametrize(("solver", "dt"), [("RK45", None), ("LSODA", 0.5), ("DOP853", 0.013)])
def test_noise_does_not_depend_on_the_solvers_steps(solver, dt):
    bd = diagram()
    area = wire(bd, bd.INTEGRATOR(), wire(bd, Noise(1.0, 0.1, seed=7)))
    values = run(bd, 2, area, dt=dt, solver=solver, solver_args={"rtol": 1e-9, "atol": 1e-10})[1]
    t = np.linspace(0, 2, 41)  # Simpson's rule is exact on each cubic piece
    assert values[-1] == pytest.approx(simpson(Noise(1.0, 0.1, seed=7).signal(t), x=t), abs=1e-6)


def test_noise_has_the_stated_size_and_bandwidth():
    values = Noise(2.0, 1.0, seed=1).signal(np.arange(0, 1e5, 0.25))
    assert values.std() == pytest.approx(2.0, rel=0.01)
    assert abs(values.mean()) < 0.03
    frequency, power = welch(values, fs=4, nperseg=400, detrend=False)
    assert np.interp(0.228, frequency, power) / power[1:4].mean() == pytest.approx(0.5, abs=0.05)


def test_the_seed_decides_the_noise():
    t = np.arange(0, 9000, 0.9)
    first = Noise(1, 1, seed=1).signal(t)
    assert_array_equal(Noise(1, 1, seed=1).signal(t[::-1]), first[::-1])
    assert abs(np.corrcoef(first, Noise(1, 1, seed=2).signal(t))[0, 1]) < 0.05


def test_a_trace_repeats_its_whole_periods():
    omega = 2 * math.pi * 50.3
    trace = Trace(np.sin(omega * np.arange(530) / 1e4), 1e4, omega)
    t = np.linspace(0, 1, 3000)
    assert_allclose(trace.signal(t), np.sin(omega * t), rtol=0, atol=1e-6)


def test_a_trace_without_a_fundamental_is_not_extrapolated():
    trace = Trace([0, 1, 8, 27, 64], 1.0)
    assert trace.signal(np.array([2.5])) == pytest.approx(2.5**3)
    with pytest.raises(ValueError, match="ends at 4 s"):
        trace.signal(np.array([5.0]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Harmonics(1, [(1, 2)]), "`tones`"),
        (lambda: Harmonics(1, (1, 2, 0)), "`tones`"),
        (lambda: Harmonics(1, [(0, 1, 0)]), "`tone`"),
        (lambda: Harmonics(1, [(1, math.nan, 0)]), "`tone`"),
        (lambda: Noise(-1, 1), "`sigma`"),
        (lambda: Noise(1, 0), "`interval`"),
        (lambda: Noise(1, 1, seed=-1), "`seed`"),
        (lambda: Trace([], 1), "`values`"),
        (lambda: Trace("abcd", 1), "`values`"),
        (lambda: Trace([0, 1, math.nan, 1], 1), "`values`"),
        (lambda: Trace([0, 1, 0, 1], 1, omega=0.1), "less than one period"),
        (lambda: Trace([0, 1, 0, 1], 1, omega=4), "half the `sample_rate`"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
