"""The verdict from data, against the poles and margins of the model that made the data."""

import math

import control
import numpy as np
import pytest

from support import piezo
from untilt.diagrams import MeasuredResponse, closed_loop, infinite, single, truncated, windowed
from untilt.runners import analyze, nyquist_verdict

OMEGA = np.linspace(5, 2e4, 4000)
DATA = MeasuredResponse(OMEGA, piezo.response(OMEGA))
SPEED = math.tau * 50


@pytest.mark.parametrize(
    ("controller", "extra"),
    [
        (truncated(SPEED, -1, 3), 0.0),
        (truncated(SPEED, 1, 3), 0.0),
        (truncated(SPEED, -1, 3), 0.006),
        (single(SPEED, -4), 0.0),
        (infinite(SPEED, -0.5), 0.0005),
        (truncated(SPEED, -1, 3, alpha=-0.05), 0.0),
    ],
)
def test_the_verdict_and_margins_are_those_of_the_model(controller, extra):
    verdict = nyquist_verdict(controller, DATA, extra)
    model = analyze(
        closed_loop(controller, plant=control.tf(*piezo.polynomials()), delay=piezo.DELAY + extra)
    )
    assert verdict.stable is model.stable
    assert verdict.unstable_poles == sum(1 + (pole.imag > 0) for pole in model.poles if pole.real > 0)
    if model.stable:
        for name in ("gain_range", "phase_margin", "peak_sensitivity"):
            assert getattr(verdict, name) == pytest.approx(getattr(model, name), rel=1e-3)
        longest = next(high for _, high in model.stable_delays if high > piezo.DELAY)
        assert verdict.stable_delays[0][1] + piezo.DELAY == pytest.approx(longest, rel=1e-4)


def test_a_resonance_between_two_points_gets_no_verdict():
    omega = np.geomspace(5, 2e4, 80)
    verdict = nyquist_verdict(
        windowed(SPEED, -1), MeasuredResponse(omega, piezo.response(omega, quality=300))
    )
    assert (verdict.stable, verdict.gain_range) == (None, None)
    assert "too coarse" in str(verdict)
    assert 700 < float(verdict.doubt.split("near ")[1].split()[0]) < 900


def test_data_that_stops_short_of_a_rejected_harmonic_gets_no_verdict():
    data = MeasuredResponse(OMEGA[:150], DATA.values[:150])
    verdict = nyquist_verdict(truncated(SPEED, -1, 3, reject=(1, 3)), data)
    assert verdict.stable is None
    assert "at 150 Hz, outside" in verdict.doubt
