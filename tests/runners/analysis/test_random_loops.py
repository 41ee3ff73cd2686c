"""Seeded random loops, against a Nyquist count from the closed forms and against simulation."""

import numpy as np
import pytest

from support.linear_loops import PERIOD, paper_loop
from support.paper import oscillator
from untilt.runners import simulate
from untilt.runners.analysis import analyze

CONTROLLERS = ("single", "truncated", "infinite", "windowed")


def random_design(seed):
    random = np.random.default_rng(seed)
    design = {
        "controller": CONTROLLERS[seed % 4],
        "ratio": random.uniform(0.02, 0.3) if seed % 3 else random.uniform(0.3, 1.2),
        "gamma": random.uniform(10, 200),
        "gain": random.uniform(0.5, 2),
        "alpha": random.uniform(0.03, 0.25),
        "beta": random.uniform(-0.3, 0.05),
    }
    return design | ({"harmonics": int(random.integers(2, 13))} if seed % 4 == 1 else {})


def nyquist_count(controller, ratio, gamma, gain, alpha, beta, harmonics=None):
    """Clockwise turns of 1 + bank + H1·plant round zero. Its only poles are those passed on the axis."""
    s = 1e-3 + 1j * np.arange(0, 15.5, 3e-4)
    first = oscillator(1, s, alpha, beta)
    if controller == "single":
        bank = 0
    elif harmonics:
        bank = sum(oscillator(j, s, alpha, beta) for j in range(harmonics + 1)) - first
    else:
        bank = (alpha + beta / s) * np.pi / np.tanh(np.pi * s) - beta / s**2 - first
    phase = np.unwrap(np.angle(1 + bank + gain * gamma * first * np.exp(-ratio * PERIOD * s) / (s + gamma)))
    return round((phase[0] - phase[-1]) / np.pi)


def test_verdict_and_number_of_unstable_poles_agree_with_nyquist():
    verdicts = []
    for design in map(random_design, range(48)):
        result = analyze(paper_loop(**design))
        unstable = sum(2 if pole.imag else 1 for pole in result.poles if pole.real > 1e-3)
        assert unstable == nyquist_count(**design), design
        assert result.stable == (unstable == 0), design
        assert result.stable == any(low < design["ratio"] < high for low, high in result.stable_delay_ratios)
        verdicts.append(result.stable)
    assert 12 < sum(verdicts) < 36


@pytest.mark.parametrize("seed", range(16))
def test_decay_rate_agrees_with_simulation(seed):
    loop = paper_loop(**random_design(seed))
    predicted = analyze(loop).decay_rate
    periods = int(np.clip((14 if predicted > 0 else -8) / (predicted * PERIOD), 8, 60))
    x = simulate(loop, periods, 100, engine="compiled", accuracy=1e-6, signals=["x"]).x
    # The change from one period to the next holds only the transient. A linear map is fitted to it.
    change = np.diff(x[1:].reshape(periods, -1), axis=0)[2:]
    sizes = np.linalg.norm(change[:-1], axis=1)[:, None]
    basis, weights, rows = np.linalg.svd((change[:-1] / sizes).T, full_matrices=False)
    kept = weights > 1e-7 * weights[0]
    step = basis[:, kept].T @ (change[1:] / sizes).T @ rows[kept].T / weights[kept]
    measured = -np.log(np.abs(np.linalg.eigvals(step)).max()) / PERIOD
    assert measured == pytest.approx(predicted, rel=0.02)
