"""Designs from a plant, judged by `analyze` on the true plant, which shares no code with the design."""

import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import piezo
from untilt.diagrams import MeasuredResponse, closed_loop, truncated, windowed
from untilt.runners import analyze, frequency_response, is_stable

OMEGA = np.linspace(10, 2e4, 2000)


def measured(**changes):
    return MeasuredResponse(OMEGA, piezo.response(OMEGA, **changes))


def true_loop(controller, **changes):
    return closed_loop(controller, plant=control.tf(*piezo.polynomials(**changes)), delay=piezo.DELAY)


@pytest.mark.parametrize(("make", "margin"), [(truncated, 0.5), (windowed, 0.7)])
def test_the_worst_case_has_just_the_margin(make, margin):
    resonances = (780, 820)  # between harmonics 2 and 3
    cases = [measured(resonance=each) for each in resonances]
    controller = make(math.tau * 320, plant=cases, reject=(1, 2, 3), margin=margin)
    peaks = [analyze(true_loop(controller, resonance=each)).peak_sensitivity for each in resonances]
    assert 0.93 / margin < max(peaks) <= 1.002 / margin


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.floats(-3, 4), st.floats(0.7, 9), st.floats(0.01, 0.7), st.floats(0, 12), st.sampled_from([-1e-4, 7.0])
)
def test_any_resonant_plant_is_stable_at_any_speed(exponent, resonance, damping, lag, gain):
    omega = 10**exponent
    w = resonance * omega
    plant = control.tf(gain * w * w, [1, 2 * damping * w, w * w])
    controller = truncated(omega, harmonics=4, plant=plant, reject=(0, 1, 3), expected_delay=lag / omega)
    result = analyze(closed_loop(controller, plant=plant, delay=lag / omega))
    assert result.stable
    assert result.peak_sensitivity < 2.02


def test_each_harmonic_gets_the_stated_rate():
    omega, rejected = math.tau * 50, np.array([1, 4, 15])
    controller = windowed(omega, plant=measured(), reject=rejected)
    beside = omega * (rejected + 1e-7)
    open_loop = -frequency_response(controller, beside).values * piezo.response(beside)
    assert open_loop * 1e-7j == pytest.approx([controller.design["rate"]] * 3, rel=1e-3)  # L ≈ k/(s − ij)


def test_two_hundred_harmonics():
    plant = control.tf(-1, [1e-3, 1])
    controller = windowed(1, plant=plant, reject=range(1, 201), expected_delay=0.05)
    omega = np.append(np.array([1, 77, 200]) + 1e-7, np.arange(195.003, 205, 0.01))
    open_loop = -frequency_response(controller, omega).values * plant(1j * omega) * np.exp(-0.05j * omega)
    assert open_loop[:3] * 1e-7j == pytest.approx([controller.design["rate"]] * 3, rel=1e-4)
    assert np.abs(1 + open_loop).min() > 0.499


def test_cases_that_disagree_are_refused_by_number():
    cases = [measured(resonance=720), measured(resonance=880)]
    with pytest.raises(
        ValueError, match=r"harmonics 15-17 lie where the cases.*`reject` 1-14,18-20 would work"
    ):
        windowed(math.tau * 50, plant=cases, reject=range(1, 21))
    controller = windowed(math.tau * 50, plant=cases, reject=[*range(1, 15), 18, 19, 20])
    assert all(is_stable(true_loop(controller, resonance=each)) for each in (720, 880))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"plant": measured(), "reject": (0, 1, 70)},
            "harmonics 0,70 lie outside the data.*`reject` 1 would",
        ),
        (
            {
                "plant": MeasuredResponse(OMEGA, piezo.response(OMEGA), 0.9 - 0.7 * (OMEGA > 500)),
                "reject": (1, 2),
            },
            "harmonic 2 lies where the coherence",
        ),
        ({"plant": control.tf(*piezo.polynomials()), "reject": (0, 1)}, "harmonic 0 lies where .* no gain"),
        (
            {"plant": control.tf(1, [1, 0.5], 0.002), "reject": (1, 5)},
            "harmonic 5 lies not below the Nyquist",
        ),
        ({"plant": control.tf(1, [1, -1])}, "not stable by itself"),
        ({"plant": measured(), "beta": -3}, "kept oscillators are unstable"),
        ({"plant": measured(), "margin": 1}, "`margin`"),
        ({"plant": measured(), "gain": 1}, "not both"),
        ({"plant": []}, "1 to 100 cases"),
        ({"gain": 1, "margin": 0.3}, "`margin` applies"),
        ({}, "either `gain`"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        windowed(math.tau * 50, **options)
