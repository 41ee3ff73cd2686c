"""The paper's claims that no figure shows, as docs/paper.md reports them."""

import math

import pytest
from bdsim.blocks import InPort, OutPort

from untilt.blocks import Delay, Junction, Plant
from untilt.diagrams import closed_loop, new_diagram, single, truncated
from untilt.runners.analysis import analyze
from untilt.runners.simulation import simulate

T = 2 * math.pi


def with_smith_predictor(controller, gamma, delay):
    """The controller sees x(t − τ) + P·u − P·u(t − τ), with an exact model of the plant and its delay."""
    wiring = new_diagram("Smith predictor")
    predicted = wiring.add(Junction("++-"), wiring.add(InPort(1)))
    u = wiring.add_subsystem(controller, predicted)
    model = wiring.add(Plant(gamma), u)
    wiring.connect(model, predicted[1])
    wiring.connect(wiring.add(Delay(delay), model), predicted[2])
    wiring.add(OutPort(1), u)
    return wiring


def first_harmonic_left(controller, delay):
    run = simulate(closed_loop(controller, 100, delay), periods=40, engine="compiled", signals=())
    return abs(run.harmonics.ratio[1])


@pytest.mark.parametrize("ratio", [0.15, 0.6, 0.9])
def test_a_smith_predictor_is_stable_but_leaves_the_first_harmonic(ratio):
    controller = with_smith_predictor(truncated(1, 100), 100, ratio * T)
    assert first_harmonic_left(controller, ratio * T) == pytest.approx(
        2 * math.sin(math.pi * ratio), rel=1e-4
    )


def test_a_phase_lead_rejects_where_the_smith_predictor_does_not():
    assert first_harmonic_left(truncated(1, 100, expected_delay=0.6 * T), 0.6 * T) < 1e-3


@pytest.mark.parametrize(
    ("controller", "gamma", "limit"),
    [(truncated(1, 100), 100, 0.297508), (single(1, 200, alpha=0.5, beta=-0.25), 200, 0.179019)],
)
def test_the_delay_limits_lie_past_the_papers_and_far_short_of_a_period(controller, gamma, limit):
    intervals = analyze(closed_loop(controller, gamma, 0.15 * T)).stable_delay_ratios
    assert intervals[0] == pytest.approx((0, limit), abs=1e-6)
    assert all(low > 1 for low, _ in intervals[1:])


@pytest.mark.parametrize("gain", [50, 200])
def test_a_wrong_guess_of_gamma_still_rejects(gain):
    assert first_harmonic_left(truncated(1, gain), 0.15 * T) < 1e-4
