"""Oscillators, plants, arithmetic and the window, under plain `sim.run`."""

import doctest
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from support import paper
from support.plain_bdsim import diagram, run, wire
from untilt import blocks
from untilt.blocks import H0, Gain, Harmonics, Hj, Junction, Plant, StaticPlant, SwitchOn, Window

TIGHT = {"rtol": 1e-9, "atol": 1e-11}
couplings = st.floats(-1, 1)


def step_response(block, end=5.0):
    bd = diagram()
    return run(bd, end, wire(bd, block, bd.CONSTANT(1.0)), dt=0.25, solver_args=TIGHT)


def transfer(block, s):
    form = block.state_space()
    return (form.C @ np.linalg.solve(s * np.eye(len(form.A)) - form.A, form.B) + form.D).item()


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (H0(omega=2, alpha=0.3), lambda t: 0.6 * t),
        (Hj(3, 2, 0.3, -0.2), lambda t: 0.2 * np.sin(6 * t) - 0.4 / 9 * (1 - np.cos(6 * t))),
        (Hj(1, couplings=(0.5, 0.25)), lambda t: 0.5 * np.sin(t) - 0.25 * (1 - np.cos(t))),
        (Plant(4), lambda t: (1 - np.exp(-4 * t)) / 4),
        (Plant(4, x0=[1.0]), lambda t: 0.25 + 0.75 * np.exp(-4 * t)),
    ],
)
def test_step_responses(block, expected):
    t, values = step_response(block)
    assert_allclose(values, expected(t), rtol=0, atol=1e-7)


@given(st.integers(0, 30), st.floats(1e-3, 1e5), couplings, couplings)
def test_oscillators_have_the_papers_transfer_functions(j, omega, alpha, beta):
    block, s = Hj(j, omega, alpha, beta) if j else H0(omega, alpha), 0.2 + 1.3j
    assert transfer(block, s * omega) == pytest.approx(paper.oscillator(j, s, alpha, beta), abs=1e-12)


def test_the_plants_transfer_functions():
    assert transfer(Plant(7), 2j) == pytest.approx(1 / (7 + 2j))
    assert transfer(StaticPlant(7), 2j) == pytest.approx(1 / 7)


def test_the_oscillators_states_are_the_papers():
    bd = diagram()
    wire(bd, Hj(2, x0=[1.0, 0.0], name="H2"), bd.CONSTANT(0.0))
    bd.compile()
    out = bd.runtime.run(bd, T=2, solver_args=TIGHT)
    assert [name[-2:] for name in out.xnames] == ["a2", "b2"]
    assert_allclose(out.x.T, [np.cos(2 * out.t), np.sin(2 * out.t)], rtol=0, atol=1e-7)


def test_blocks_without_memory_take_vectors():
    bd = diagram()
    vector = bd.CONSTANT(np.array([1.0, 2.0]))
    turned = wire(bd, Gain([[0, 1], [1, 0]]), vector)
    total = wire(bd, Junction("-++"), vector, turned, wire(bd, StaticPlant(4), vector))
    assert_allclose(run(bd, 1, total)[1][-1], [1.25, -0.5])


@pytest.mark.parametrize("at", [0.0, 1.234, 9.0])
def test_the_switch_closes_on_time(at):
    bd = diagram()
    area = wire(bd, bd.INTEGRATOR(), wire(bd, SwitchOn(at), bd.CONSTANT(2.0)))
    t, values = run(bd, 3, area, dt=0.5, solver_args=TIGHT)
    assert_allclose(values, 2 * np.maximum(t - at, 0), rtol=0, atol=1e-7)


WEIGHTS = {0: (0.3, 0.0), 1: (0.2, -0.5), 3: (-0.4, 0.1)}


def kernel(s, omega=2.0, slope=0.07):
    waves = sum(a * math.cos(j * omega * s) + b * math.sin(j * omega * s) for j, (a, b) in WEIGHTS.items())
    return omega * (slope * omega * s + waves)


def test_the_window_is_its_integral():
    bd = diagram()
    window = wire(bd, Window(2.0, WEIGHTS, 0.07), wire(bd, Harmonics(0.7, [(1, 1.0, 1.0)], offset=0.5)))
    t, values = run(bd, 60, window, dt=1.7, solver_args=TIGHT, solver="DOP853")

    def integral(t):
        return quad(lambda s: kernel(s) * (0.5 + math.sin(0.7 * (t - s) + 1)), 0, min(t, math.pi))[0]

    assert_allclose(values, [integral(instant) for instant in t], rtol=0, atol=1e-6)


@pytest.mark.parametrize("s", [0, 1e-9j, 0.01j, 2j, 6j, -0.3 + 1j])
def test_the_windows_response_is_the_transform_of_its_kernel(s):
    expected = quad(lambda lag: kernel(lag) * np.exp(-s * lag), 0, math.pi, complex_func=True)[0]
    assert Window(2.0, WEIGHTS, 0.07).response(s) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: H0(omega=0), "omega"),
        (lambda: H0(alpha=math.nan), "alpha"),
        (lambda: Hj(1.5), "j"),
        (lambda: Hj(10**6), "j"),
        (lambda: Hj(couplings=(1, 2, 3)), "couplings"),
        (lambda: Plant(-1), "gamma"),
        (lambda: StaticPlant(0), "gamma"),
        (lambda: Junction("+*"), "signs"),
        (lambda: Junction(""), "signs"),
        (lambda: Gain(math.inf), "K"),
        (lambda: Gain([]), "K"),
        (lambda: Gain([[1, 2], [3]]), "K"),
        (lambda: SwitchOn(-1), "at"),
        (lambda: Window(1.0, {}), "weights"),
        (lambda: Window(1.0, {1: 0.5}), "weights"),
        (lambda: Window(1.0, [(1, 0)]), "weights"),
    ],
)
def test_bad_arguments(make, name):
    with pytest.raises(ValueError, match=f"`{name}`"):
        make()


@pytest.mark.parametrize("name", ["arithmetic", "delay", "oscillators", "plants", "sources", "window"])
def test_the_docstrings_examples(name):
    failed, attempted = doctest.testmod(getattr(blocks, name))
    assert attempted
    assert not failed
