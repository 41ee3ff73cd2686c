"""Beyond the paper: an expected delay and chosen harmonics."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from untilt.diagrams import closed_loop, truncated, windowed
from untilt.runners import analyze, is_stable, simulate

T = 2 * math.pi
VARIANTS = pytest.mark.parametrize("variant", [truncated, windowed])


def assert_removes_only(loop, removed, periods):
    ratio = simulate(loop, periods, engine="compiled", signals=()).harmonics.ratio
    assert np.abs(ratio[list(removed)]).max() < 1e-3
    assert np.abs(np.delete(ratio, removed) - 1).max() < 1e-3


@VARIANTS
@settings(max_examples=8)
@given(expected=st.floats(0, 2.5), error=st.sampled_from([-0.1, 0.1]) | st.floats(-0.1, 0.1))
@example(expected=2.5, error=0.1)
@example(expected=2.5, error=-0.1)
@example(expected=0.0, error=0.1)
def test_an_expected_delay_may_be_a_tenth_of_a_period_off(variant, expected, error):
    delay = round(max(expected + error, 0), 4) * T
    loop = closed_loop(variant(1, 100, expected_delay=expected * T), 100, delay)
    assert is_stable(loop)
    assert_removes_only(loop, [1], 100)


@VARIANTS
@pytest.mark.parametrize("reject", [(1, 2, 3), (2,), (0, 1), (1, 5, 10)])
def test_chosen_harmonics_go_and_the_others_stay(variant, reject):
    controller = variant(50, 5000, reject=reject, expected_delay=0.15 * T / 50)
    assert_removes_only(closed_loop(controller, 5000, 0.15 * T / 50), reject, 100)


@VARIANTS
def test_the_highest_rejected_harmonic_sets_the_tolerance(variant):
    """A phase error of a quarter turn at harmonic j, or T/4j of delay, turns decay into growth."""
    for highest in (2, 3, 5):
        controller = variant(1, 100, reject=range(1, highest + 1), expected_delay=0.15 * T)
        intervals = analyze(closed_loop(controller, 100, 0.15 * T)).stable_delay_ratios
        low, high = next(pair for pair in intervals if pair[0] < 0.15 < pair[1])
        assert 0.6 < (high - low) * 2 * highest < 1.1


@VARIANTS
def test_bdsim_runs_them_too(variant):
    loop = closed_loop(variant(1, 100, reject=(1, 2), expected_delay=0.6 * T), 100, 0.6 * T)
    expected = simulate(loop, 3, engine="compiled").x
    assert simulate(loop, 3).x == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reject": ()}, "`reject` must hold"),
        ({"reject": (11,)}, "raise `harmonics`"),
        ({"reject": (1.5,)}, "`reject` must be a whole number"),
        ({"expected_delay": -1}, "`expected_delay` must be zero or more"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        truncated(1, 100, **options)
