"""Margins of loops that are opened at a vector, against the closed forms of their eigenvalues."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import brentq

from support.linear_loops import delay_equation
from untilt.runners import analyze

pytestmark = pytest.mark.filterwarnings("error")


def rotation(angle):
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def in_other_axes(matrix, seed):
    axes = np.eye(len(matrix)) + 0.3 * np.random.default_rng(seed).uniform(-1, 1, np.shape(matrix))
    return axes @ matrix @ np.linalg.inv(axes)


def delay_limit(leak, mu):
    """Of x' = −leak·x − μ·x(t − τ)."""
    if abs(mu) <= leak:
        return math.inf
    omega = math.sqrt(abs(mu) ** 2 - leak**2)
    return (math.pi - abs(cmath.phase(mu)) - math.atan2(omega, leak)) / omega


def gain_limit(leak, mu, tau):
    spare = math.pi - abs(cmath.phase(mu))
    omega = brentq(lambda omega: math.atan2(omega, leak) + omega * tau - spare, 0, math.pi / tau)
    return math.hypot(omega, leak) / abs(mu)


def check(leak, matrix, eigenvalues, tau):
    result = analyze(delay_equation(-leak * np.eye(len(matrix)), (-matrix, tau)))
    assert result.stable_delays == (pytest.approx((0, min(delay_limit(leak, mu) for mu in eigenvalues))),)
    assert result.gain_range == pytest.approx((0, min(gain_limit(leak, mu, tau) for mu in eigenvalues)))


@settings(max_examples=12)
@given(st.floats(0.01, 1.0), st.floats(0.0, 0.5), st.integers(0, 99))
def test_eigenvalues_of_one_size_each_have_their_crossover(angle, leak, seed):
    check(leak, in_other_axes(rotation(angle), seed), [cmath.rect(1, angle)], 0.5)


@settings(max_examples=12)
@given(st.floats(1.001, 2.5), st.floats(0.0, 0.5), st.integers(0, 99))
def test_eigenvalues_of_one_phase_each_have_their_critical_gain(largest, leak, seed):
    check(leak, in_other_axes(np.diag([1, largest, 0.7]), seed), [1, largest, 0.7], 0.5)


@pytest.mark.parametrize("tau", [0.3, 1.0, 4.0])
def test_opposite_eigenvalues_cross_the_real_axis_in_opposite_directions(tau):
    check(1.0, 0.5 * rotation(math.pi / 2), [0.5j], tau)


@pytest.mark.parametrize("count", [3, 7, 12])
def test_a_ring_of_channels_has_eigenvalues_all_round_a_circle(count):
    shift = 0.5 * rotation(0.1)
    ring = np.kron(np.roll(np.eye(count), 1, axis=0), shift)
    check(1.0, ring, np.linalg.eigvals(ring), 2.0)


@pytest.mark.parametrize(
    ("matrix", "eigenvalues"),
    [
        (np.array([[1.0, 1.0], [0.0, 1.0]]), [1]),
        (in_other_axes(np.diag([1.0, 0.0, 0.0]), 1), [1]),
        (block_diag(rotation(0.4), rotation(0.4), rotation(0.2)), [cmath.rect(1, 0.4)]),
    ],
    ids=["defective", "rank one", "repeated pairs"],
)
def test_repeated_eigenvalues(matrix, eigenvalues):
    check(0.2, matrix, eigenvalues, 0.5)


def test_one_channel_may_rise_through_a_gain_of_one_where_another_falls():
    """L = diag(1/s, k/(s² + 0.2s + 2)), and k puts the second's lower crossover at 1 rad/s too."""
    k = math.hypot(1, 0.2)
    a, b = block_diag([[0]], [[0, 1], [-2, -0.2]]), block_diag([[-1]], [[0, 0], [-k, 0]])
    result = analyze(delay_equation(a, (b, 0.05)))
    upper = math.sqrt(2.96)  # the other root of (2 − Ω²)² + 0.04Ω² = k²
    assert result.crossovers == pytest.approx([1, 1, upper])
    assert result.stable_delays[0] == pytest.approx((0, math.atan2(0.2 * upper, upper**2 - 2) / upper))


@pytest.mark.parametrize("seed", range(6))
def test_the_margins_of_coupled_channels_put_a_pole_on_the_axis(seed):
    """The matrices do not commute, so the eigenvectors turn with the frequency."""
    random = np.random.default_rng(seed)
    a, b = (0.4 * random.normal(size=(3, 3)) - shift * np.eye(3) for shift in (0.8, 1.6))
    result = analyze(delay_equation(a, (b, 0.1)))
    for gain, tau in ((1, result.stable_delays[0][1]), (result.gain_range[1], 0.1)):
        rightmost = analyze(delay_equation(a, (gain * b, tau))).poles.real.max()
        assert rightmost == pytest.approx(0, abs=1e-7)


def test_eigenvectors_that_turn_fast_give_no_false_crossover():
    """The first grid is too coarse for this loop. Counting the eigenvalues above one needs no order."""
    random = np.random.default_rng(214)
    a, b = (size * random.normal(size=(4, 4)) - shift * np.eye(4) for size, shift in ((1, 1.5), (0.7, 0.5)))
    omega = np.linspace(0, 10, 10_001)
    loci = np.linalg.eigvals(np.linalg.inv(1j * omega[:, None, None] * np.eye(4) - a) @ b)
    expected = omega[np.flatnonzero(np.diff((np.abs(loci) > 1).sum(axis=1)))]
    assert analyze(delay_equation(a, (b, 0.2))).crossovers == pytest.approx(expected, abs=1e-3)
