import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.linear_loops import PERIOD, paper_loop, unity_feedback
from support.paper import controller_response
from untilt.blocks import Delay
from untilt.diagrams import new_diagram
from untilt.runners.analysis import analyze, is_stable


def test_outside_case_delay_induced_stability():
    """x″ − 0.1x′ + 2x − x(t − h) = 0"""
    for h, stable in [(0.0, False), (1.0, True), (3.0, False)]:
        bd = new_diagram()
        total = bd.SUM("+-+")
        speed = bd.add(bd.INTEGRATOR(), total)
        x = bd.add(bd.INTEGRATOR(), speed)
        bd.add(total, bd.add(bd.GAIN(0.1), speed), bd.add(bd.GAIN(2), x), bd.add(Delay(h), x))
        result = analyze(bd)
        assert result.stable == stable
        assert result.stable_delays == (pytest.approx((0.1001683, 1.7178582), abs=1e-7),)


def test_outside_case_delayed_integrator():
    result = analyze(unity_feedback(2, [1, 0], 1.0))
    assert not result.stable
    assert result.gain_range is None
    assert result.stable_delays == (pytest.approx((0, math.pi / 4)),)
    assert analyze(unity_feedback(2, [1, 0], 0.5)).gain_range == pytest.approx((0, math.pi / 2))


def test_an_unstable_plant_needs_a_least_gain():
    low, high = analyze(unity_feedback(2, [1, -1], 0.2)).gain_range
    crossing = math.sqrt((2 * high) ** 2 - 1)
    assert low == pytest.approx(0.5)
    assert math.atan(crossing) == pytest.approx(0.2 * crossing)


@pytest.mark.parametrize(("gain", "limit"), [(1, 8), (0.05, 160), (0.001, math.inf)])
def test_three_lags_take_a_gain_of_eight(gain, limit):
    result = analyze(unity_feedback(gain, [1, 3, 3, 1], 0.0))
    assert result.gain_range == pytest.approx((0, limit))
    if gain < 1:
        assert result.stable_delays == ((0, math.inf),)


def test_a_resonance_that_barely_passes_one_is_not_missed():
    damping = 1e-3
    gain = 1.00001 * 2 * damping * math.sqrt(1 - damping**2)
    squares = np.roots([1, 4 * damping**2 - 2, 1 - gain**2])
    result = analyze(unity_feedback(gain, [1, 2 * damping, 1], 0.1))
    assert result.crossovers == pytest.approx(np.sqrt(np.sort(squares)), abs=1e-9)


def test_every_interval_of_a_weak_oscillator_is_found():
    spans = analyze(paper_loop("single", alpha=0.02, beta=0.0, static=True)).stable_delay_ratios
    slow, fast = math.hypot(1, 0.02) - 0.02, math.hypot(1, 0.02) + 0.02
    expected = [(max(k - 0.25, 0) / slow, (k + 0.25) / fast) for k in range(100)]
    assert np.array(spans) == pytest.approx(np.array([span for span in expected if span[0] < span[1]]))


@pytest.mark.parametrize("controller", ["truncated", "windowed"])
def test_intervals_past_one_period(controller):
    result = analyze(paper_loop(controller, 2.5, expected_delay=2.5 * PERIOD))
    low, high = next(span for span in result.stable_delay_ratios if span[0] < 2.5 < span[1])
    for ratio in (low - 1e-4, low + 1e-4, high - 1e-4, high + 1e-4):
        assert is_stable(paper_loop(controller, ratio, expected_delay=2.5 * PERIOD)) == (low < ratio < high)


@settings(max_examples=8)
@given(st.sampled_from(["single", "truncated", "infinite"]), st.floats(0.03, 0.15), st.floats(-0.2, -0.05))
def test_the_gain_range_ends_where_the_poles_cross(controller, alpha, beta):
    high = analyze(paper_loop(controller, 0.1, alpha=alpha, beta=beta)).gain_range[1]
    edge = analyze(paper_loop(controller, 0.1, gain=high * (1 + 1e-6), alpha=alpha, beta=beta))
    assert 0 < edge.rightmost_pole.real < 1e-5


@pytest.mark.parametrize(
    ("controller", "harmonics"), [("truncated", 10), ("infinite", None), ("windowed", None)]
)
def test_sensitivity_against_the_closed_form(controller, harmonics):
    omega = (np.arange(200_000) + 0.5) / 20_000
    s = 1j * omega
    size = np.abs(1 / (1 - controller_response(s, harmonics, 100) * np.exp(-0.15 * PERIOD * s) / (s + 100)))
    result = analyze(paper_loop(controller, omega=300.0))
    assert result.peak_sensitivity == pytest.approx(size.max(), rel=1e-8)
    assert result.peak_omega / 300 == pytest.approx(omega[size.argmax()], abs=1e-4)
    assert result.amplification == pytest.approx(size.reshape(10, -1).max(axis=1), rel=1e-5)


def test_a_peak_far_above_the_poles_of_a_neutral_loop():
    s = 1j * np.linspace(0, 100, 400_000)
    loop = 0.3 * (s + 1.2) / (s + 1) * np.exp(-0.2 * s)
    result = analyze(unity_feedback([0.3, 0.36], [1, 1], 0.2))
    assert result.peak_sensitivity == pytest.approx(np.abs(1 / (1 + loop)).max(), rel=1e-8)


def test_margins_out_of_reach_leave_the_verdict_and_a_warning():
    with pytest.warns(UserWarning, match="margins were left out"):
        result = analyze(unity_feedback(1e5, [1, 1], 3.0))
    assert (result.stable, result.stable_delays) == (False, None)


def test_the_opening_can_be_named():
    loop = unity_feedback(1, [1, 0], 0.5)
    assert analyze(loop, at="pipe").stable_delays == (pytest.approx((0, math.pi / 2)),)
    inserted = analyze(loop, at="e")
    assert (inserted.delay, inserted.stable_delays) == (0, (pytest.approx((0, math.pi / 2 - 0.5)),))
    with pytest.raises(ValueError, match="'nowhere' does not name"):
        analyze(loop, at="nowhere")
