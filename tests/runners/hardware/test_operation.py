"""What a real loop needs: limits, hold, reset, and samples that are not numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.hardware import GAIN, close_loop, force, rate
from untilt.diagrams import infinite, truncated, windowed
from untilt.runners.hardware import discretize

SAMPLES, LAG = 100, 15
STEEPEST = 3 * GAIN * 2 * np.pi / SAMPLES  # the largest step of the settled u
both = pytest.mark.parametrize("build", [truncated, windowed])


def error(x):
    return np.abs(x - force(SAMPLES, len(x), without=(1,)))


def settled(build, **keywords):
    sampled = discretize(build(1, GAIN), rate(SAMPLES), **keywords)
    close_loop(sampled, force(SAMPLES, 60 * SAMPLES), LAG)
    return sampled


@both
def test_limits_hold_and_a_long_overload_winds_nothing_up(build):
    f = force(SAMPLES, 230 * SAMPLES)
    f[: 200 * SAMPLES] += 6 * np.sin(2 * np.pi * np.arange(200 * SAMPLES) / SAMPLES)
    x, u = close_loop(discretize(build(1, GAIN), rate(SAMPLES), limits=(-400, 450)), f, LAG)
    assert (u.min(), u.max()) == (-400, 450)
    assert error(x)[212 * SAMPLES :].max() < 3e-3


@both
def test_limits_that_are_not_reached_change_nothing(build):
    f = force(SAMPLES, 10 * SAMPLES)
    free, limited = (
        close_loop(discretize(build(1, GAIN), rate(SAMPLES), limits=n), f, LAG)[1] for n in (None, 1e3)
    )
    assert np.array_equal(free, limited)


@both
def test_hold_plays_on_the_correction_and_ignores_the_samples(build):
    sampled = settled(build)
    sampled.hold()
    u = sampled.process(np.random.default_rng(0).standard_normal(50 * SAMPLES) * 100)
    assert sampled.held
    assert u == pytest.approx(-3 * GAIN * np.sin(2 * np.pi * np.arange(len(u)) / SAMPLES), abs=1e-6)


@both
@pytest.mark.parametrize(("start", "stop"), [(135, 465), (60, 90), (255, 1005)])
def test_a_hold_in_the_transient_makes_no_bump(build, start, stop):
    sampled = discretize(build(1, GAIN), rate(SAMPLES))
    x, u = close_loop(
        sampled, force(SAMPLES, 60 * SAMPLES), LAG, lambda k, _: sampled.hold(start <= k < stop)
    )
    assert np.abs(np.diff(u)).max() < 1.5 * STEEPEST
    assert error(x)[-SAMPLES:].max() < 1e-9


@both
def test_a_fading_reset_makes_no_bump_and_leaves_a_new_controller(build):
    sampled = settled(build)
    sampled.process(np.zeros(25))  # to the peak of u
    sampled.reset(fade=4 * np.pi)
    u = sampled.process(np.ones(2 * SAMPLES))
    assert abs(u[0]) > 2.5 * GAIN
    assert np.abs(np.diff(u)).max() < 1.1 * STEEPEST
    assert u[-1] == 0
    x = force(SAMPLES, 300)
    assert np.array_equal(sampled.process(x), discretize(build(1, GAIN), rate(SAMPLES)).process(x))


def test_hold_and_a_fading_reset_switch_the_controller_off():
    sampled = settled(windowed)
    sampled.hold()
    sampled.reset(fade=1.0)
    assert not sampled.process(np.ones(500))[20:].any()
    sampled.reset()
    assert not sampled.held


@pytest.mark.filterwarnings("ignore::untilt.runners.hardware.DriftWarning")
@given(
    st.sampled_from([truncated, windowed, infinite]),
    st.sampled_from([np.nan, np.inf, -np.inf, 9.9e37]),
    st.sets(st.integers(0, LAG - 1), min_size=1),
)
def test_samples_that_are_not_numbers_leave_a_settled_loop_alone(build, bad, positions):
    def spoil(k, samples):
        if 50 * SAMPLES <= k < 53 * SAMPLES:
            samples[list(positions)] = bad

    x, _ = close_loop(discretize(build(1, GAIN), rate(SAMPLES)), force(SAMPLES, 60 * SAMPLES), LAG, spoil)
    assert error(x)[50 * SAMPLES :].max() < 1e-8


@both
def test_the_loop_settles_with_a_tenth_of_its_samples_missing(build):
    random = np.random.default_rng(1)

    def spoil(k, samples):
        samples[random.random(len(samples)) < 0.1] = np.nan

    x, _ = close_loop(discretize(build(1, GAIN), rate(SAMPLES)), force(SAMPLES, 100 * SAMPLES), LAG, spoil)
    assert error(x)[-SAMPLES:].max() < 1e-8


def test_masked_samples_count_as_missing():
    first, second = (discretize(truncated(1, GAIN), 10) for _ in range(2))
    masked = np.ma.array([1.0, 50.0, 2.0], mask=[False, True, False])
    assert np.array_equal(first.process(masked), second.process([1.0, np.nan, 2.0]))
