"""Delay in hand-wired diagrams under plain `sim.run`, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import lambertw

from support.plain_bdsim import diagram, run, wire
from untilt.blocks import Delay, Gain, Harmonics, Junction

GRIDS = pytest.mark.parametrize("dt", [None, 0.5])
TIGHT = {"rtol": 1e-8, "atol": 1e-10}


def decay_loop(tau=1.0, rate=1.0, history=1.0, x0=1.0):
    """x' = −rate·x(t − τ)."""
    bd = diagram()
    x = bd.INTEGRATOR(x0=x0)
    delay = wire(bd, Delay(tau, history), x)
    wire(bd, x, wire(bd, Gain(-rate), delay))
    return bd, x, delay


def decay(times, tau=1.0):
    """Its solution from history 1, by the method of steps in exact arithmetic."""

    def at(t, tau):
        return sum((-(t - (k - 1) * tau)) ** k / math.factorial(k) for k in range(int(t / tau) + 2))

    return np.array([float(at(Fraction(t), Fraction(tau))) for t in times])


def slowest_mode(tau, rate=1.0):
    """A loop started on its slowest mode, and that mode."""
    root = lambertw(-rate * tau) / tau

    def mode(t):
        return np.exp(root * t).real

    return *decay_loop(tau, rate, mode), mode


def sine(bd, omega=1.0):
    return wire(bd, Harmonics(omega, [(1, 1.0, 0.0)]))


def away_from(t, *jumps):
    return np.abs(t[:, None] - jumps).min(axis=1) > 1e-8


def test_the_closed_form_has_the_published_values():
    assert_allclose(decay([2, 3, 10]), [-1 / 2, -1 / 6, 10493 / 518400], rtol=1e-14)


@GRIDS
def test_delayed_decay(dt):
    bd, x, _ = decay_loop()
    t, values = run(bd, 10, x, dt=dt)
    assert t[-1] == 10
    assert_allclose(values, decay(t), rtol=0, atol=1e-6)


@GRIDS
def test_unity_feedback_round_a_delayed_integrator(dt):
    bd = diagram()
    error = wire(bd, Junction("+-"), bd.STEP(T=0))
    y = wire(bd, Delay(1.0), wire(bd, bd.LTI_SISO(2, [1, 0]), error))
    bd.connect(y, error[1])
    t, values = run(bd, 3, y, dt=dt)
    assert_allclose(values, 2 * np.maximum(t - 1, 0) - 2 * np.maximum(t - 2, 0) ** 2, rtol=0, atol=1e-6)


@pytest.mark.parametrize("solver", ["RK23", "DOP853", "Radau", "BDF", "LSODA"])
def test_every_scipy_solver(solver):
    bd, x, _ = decay_loop()
    t, values = run(bd, 4, x, dt=0.5, solver=solver, solver_args=TIGHT)
    assert_allclose(values, decay(t), rtol=0, atol=1e-6)


def test_the_output_grid_does_not_change_the_result():
    finals = [run(bd, 10, x, dt=dt)[1][-1] for dt in (None, 0.01, 10) for bd, x, _ in [decay_loop(0.3)]]
    assert_allclose(finals, decay([10], 0.3)[0], rtol=0, atol=1e-9)


@GRIDS
def test_a_second_run_is_identical(dt):
    bd, x, delay = decay_loop(0.7)
    first = run(bd, 6, x, delay, dt=dt)
    run(bd, 2, x)
    assert_array_equal(run(bd, 6, x, delay, dt=dt), first)
    bd.compile()
    assert_array_equal(run(bd, 6, x, delay, dt=dt), first)


@settings(max_examples=10)
@given(st.floats(0.02, 1.4), st.sampled_from([None, 0.37, 2.0]))
def test_a_history_function_starts_the_loop_on_a_mode(tau, dt):
    bd, x, delay, mode = slowest_mode(tau)
    t, values, delayed = run(bd, 4, x, delay, dt=dt)
    assert_allclose(values, mode(t), rtol=0, atol=1e-6)
    assert_allclose(delayed, mode(t - tau), rtol=0, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-5, 1e4])
def test_the_time_scale_does_not_matter(scale):
    bd, x, _ = decay_loop(scale, 1 / scale)
    t, values = run(bd, 10 * scale, x)
    assert_allclose(values, decay(t / scale), rtol=0, atol=1e-6)


@pytest.mark.parametrize("size", [1e-12, 1e9])
def test_the_size_of_the_signal_does_not_matter(size):
    bd, x, _ = decay_loop(history=size, x0=size)
    t, values = run(bd, 10, x)
    assert_allclose(values / size, decay(t), rtol=0, atol=1e-6)


@pytest.mark.parametrize("tau", [1e-2, 1e-3, 1e-7])
def test_a_delay_shorter_than_the_step(tau):
    bd, x, _, mode = slowest_mode(tau)
    t, values = run(bd, 5, x)
    assert_allclose(values, mode(t), rtol=0, atol=1e-6)
    assert len(t) < 1000


def test_a_short_delay_round_an_instant_loop():
    """y = 1 + y(t − τ)/2 climbs a staircase to 2, and its integral lags 2t by 2τ."""
    bd, tau = diagram(), 1e-3
    y = wire(bd, Junction("++"), bd.CONSTANT(1.0))
    bd.connect(wire(bd, Gain(0.5), wire(bd, Delay(tau), y)), y[1])
    area = wire(bd, bd.INTEGRATOR(), y)
    assert run(bd, 5, area, dt=1)[1][-1] == pytest.approx(10 - 2 * tau, abs=1e-6)


@pytest.mark.parametrize("history", [1.0, [1.0, 1.0], lambda t: np.ones(2)])
def test_a_vector_in_a_loop(history):
    bd, x, delay = decay_loop(rate=np.diag([1.0, 0.5]), history=history, x0=[1.0, 1.0])
    t, values, delayed = run(bd, 5, x, delay)
    assert_allclose(values, np.column_stack([decay(t), decay(t / 2, 0.5)]), rtol=0, atol=1e-6)
    assert delayed.shape == values.shape


def test_a_small_entry_of_a_vector_keeps_its_own_accuracy():
    bd = diagram()
    small = wire(bd, Gain(1e-9), sine(bd, 40.0))
    delay = wire(bd, Delay(1.0), wire(bd, bd.MUX(2), sine(bd), small))
    t, values = run(bd, 5, delay, dt=0.07)
    assert_allclose(values[:, 1], 1e-9 * np.sin(40 * np.maximum(t - 1, 0)), rtol=0, atol=1e-15)


def test_a_vector_through_two_delays_with_scalar_histories():
    bd = diagram()
    last = wire(bd, Delay(0.5))
    wire(bd, last, wire(bd, Delay(1.0, 7.0), bd.CONSTANT(np.array([1.0, 2.0, 3.0]))))
    t, values = run(bd, 2, last, dt=0.4)
    assert_allclose(values, np.select([t[:, None] < 0.5, t[:, None] < 1.5], [0, 7], [1, 2, 3]), atol=1e-12)


def test_a_history_of_the_wrong_size_is_refused():
    bd = diagram()
    delay = wire(bd, Delay(1.0, [1.0, 2.0], name="line"), bd.CONSTANT(np.ones(3)))
    with pytest.raises(
        ValueError, match=r"`history` of line has shape \(2,\), but its input has shape \(3,\)"
    ):
        run(bd, 2, delay)


def test_several_delays_in_one_loop():
    """With these weights, cos t solves x' = a·x(t − 0.4) + b·x(t − √2)."""
    lags = np.array([0.4, math.sqrt(2)])
    weights = np.linalg.solve([np.cos(lags), np.sin(lags)], [0, -1])
    bd = diagram()
    x = bd.INTEGRATOR(x0=1)
    terms = [
        wire(bd, Gain(k), wire(bd, Delay(lag, math.cos), x)) for k, lag in zip(weights, lags, strict=True)
    ]
    wire(bd, x, wire(bd, Junction("++"), *terms))
    t, values = run(bd, 10, x, dt=0.5)
    assert_allclose(values, np.cos(t), rtol=0, atol=1e-6)


def test_delays_in_series_add_up():
    bd = diagram()
    last = x = bd.INTEGRATOR(x0=1)
    for tau in (0.25, 0.0, 0.001, 0.749):
        last = wire(bd, Delay(tau, 1.0), last)
    wire(bd, x, wire(bd, Gain(-1), last))
    t, values = run(bd, 4, x)
    assert_allclose(values, decay(t), rtol=0, atol=1e-6)


def test_each_use_of_a_subsystem_has_its_own_history():
    inner = diagram()
    wire(inner, inner.OUTPORT(1), wire(inner, Delay(0.5, 1.0), inner.INPORT(1)))
    outer = diagram()
    half = wire(outer, outer.SUBSYSTEM(inner), outer.INPORT(1))
    wire(outer, outer.OUTPORT(1), wire(outer, outer.SUBSYSTEM(inner), half))
    bd = diagram()
    x = bd.INTEGRATOR(x0=1)
    wire(bd, x, wire(bd, Gain(-1), wire(bd, bd.SUBSYSTEM(outer), x)))
    t, values = run(bd, 5, x, dt=0.5)
    assert_allclose(values, decay(t), rtol=0, atol=1e-6)


def test_zero_delay_is_a_wire():
    bd, x, delay = decay_loop(0.0, history=5.0)
    t, values, passed = run(bd, 3, x, delay)
    assert_array_equal(passed, values)
    assert_allclose(values, np.exp(-t), rtol=0, atol=1e-6)


def test_a_loop_that_zero_delay_makes_algebraic_is_refused_by_name():
    bd = diagram()
    total = wire(bd, Junction("+-", name="total"), bd.CONSTANT(1.0))
    bd.connect(wire(bd, Delay(0.0, name="cable"), total), total[1])
    with pytest.raises(ValueError, match="cable -> total -> cable algebraic"):
        bd.compile()


@GRIDS
@pytest.mark.parametrize("declared", [True, False])
def test_a_jump_arrives_on_time(dt, declared):
    bd = diagram()
    step = bd.STEP(T=0.31) if declared else wire(bd, bd.FUNCTION(lambda t: float(t >= 0.31)), bd.TIME())
    delay = wire(bd, Delay(math.sqrt(2)), step)
    t, values, area = run(bd, 4, delay, wire(bd, bd.INTEGRATOR(), delay), dt=dt)
    arrival = 0.31 + math.sqrt(2)
    clear = away_from(t, arrival)
    assert_allclose(values[clear], t[clear] > arrival, rtol=0, atol=1e-9)
    assert_allclose(area, np.maximum(t - arrival, 0), rtol=0, atol=1e-6)


@settings(max_examples=15)
@given(st.floats(0.001, 2.9), st.booleans())
def test_an_unannounced_jump_or_kink_is_found_anywhere(at, kink):
    bd = diagram()
    source = wire(bd, bd.FUNCTION(lambda t: max(t - at, 0.0) if kink else float(t >= at)), bd.TIME())
    area = wire(bd, bd.INTEGRATOR(), wire(bd, Delay(1.0), source))
    expected = (3 - at) ** 2 / 2 if kink else 3 - at
    assert run(bd, 4, area, solver_args=TIGHT if kink else None)[1][-1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("solver", ["RK45", "LSODA"])
def test_a_narrow_pulse_that_the_solver_saw_comes_through(solver):
    bd = diagram()
    pulse = wire(bd, bd.FUNCTION(lambda t: 1 + math.exp(-(((t - 0.9) / 0.005) ** 2))), bd.TIME())
    t, values = run(bd, 3, wire(bd, Delay(2.0, 1.0), pulse), max_step=0.01, solver=solver)
    assert values.max() > 1.3
    assert_allclose(values - 1, np.exp(-(((t - 2.9) / 0.005) ** 2)), rtol=0, atol=1e-4)


def test_a_jump_on_the_output_grid_shows_its_new_value():
    bd = diagram()
    delay = wire(bd, Delay(0.2), bd.STEP(T=0.1))
    _, values = run(bd, 0.5, delay, dt=0.1)
    assert_allclose(values, [0, 0, 0, 1, 1, 1], atol=1e-12)


def test_a_jump_stays_sharp_after_a_hundred_rounds():
    bd = diagram()
    total = wire(bd, Junction("++"), bd.STEP(T=0.03))
    bd.connect(wire(bd, Delay(0.1), total), total[1])
    t, values, area = run(bd, 10, total, wire(bd, bd.INTEGRATOR(), total), dt=0.5)
    jumps = 0.03 + 0.1 * np.arange(100)
    clear = away_from(t, *jumps)
    assert_allclose(values[clear], np.searchsorted(jumps, t[clear]), rtol=0, atol=1e-9)
    assert area[-1] == pytest.approx(np.sum(10 - jumps), abs=1e-7)


@GRIDS
@pytest.mark.parametrize("omega", [1.0, 300.0])
def test_no_continuous_state(dt, omega):
    bd = diagram()
    delay = wire(bd, Delay(0.77, history=0.25), sine(bd, omega))
    t, values = run(bd, 5, delay, dt=dt)
    assert len(t) > 10
    assert_allclose(values, np.where(t < 0.77, 0.25, np.sin(omega * (t - 0.77))), rtol=0, atol=1e-6)


@GRIDS
@pytest.mark.parametrize("tau", [0.001, 0.13, 0.4])
def test_after_a_clocked_block(dt, tau):
    bd = diagram()
    held = wire(bd, bd.ZOH(bd.clock(0.2)), sine(bd))
    t, area = run(bd, 3, wire(bd, bd.INTEGRATOR(), wire(bd, Delay(tau), held)), dt=dt)
    ticks = 0.2 * np.arange(1, 16)
    assert_allclose(area, np.clip(t[:, None] - tau - ticks, 0, 0.2) @ np.sin(ticks), rtol=0, atol=1e-9)


@GRIDS
def test_a_sampled_loop(dt):
    """x' = −hold(x(t − 0.1)), sampled every 0.25 s, is a difference equation."""
    bd = diagram()
    x = bd.INTEGRATOR(x0=1)
    wire(bd, x, wire(bd, Gain(-1), wire(bd, bd.ZOH(bd.clock(0.25)), wire(bd, Delay(0.1, 1.0), x))))
    expected, held = 1.0, 0.0
    for _ in range(20):
        expected, held = expected - 0.25 * held, expected - 0.15 * held
    assert run(bd, 5, x, dt=dt)[1][-1] == pytest.approx(expected, abs=1e-9)


@GRIDS
@pytest.mark.parametrize("tau", [0.001, 0.05, 1.3])
def test_after_zero_crossings(dt, tau):
    bd = diagram()
    clipped = wire(bd, bd.CLIP(-0.5, 0.5), sine(bd, 2.0))
    delay = wire(bd, Delay(tau), clipped)
    t, values = run(bd, 6, delay, dt=dt)
    assert_allclose(values, np.clip(np.sin(2 * np.maximum(t - tau, 0)), -0.5, 0.5), rtol=0, atol=1e-6)


@GRIDS
@pytest.mark.parametrize("relay_first", [True, False])
@pytest.mark.parametrize("tau", [1.0, 0.25, 1.168])
def test_a_relay_with_a_delay_makes_a_triangle_wave(dt, relay_first, tau):
    bd = diagram()
    x = bd.INTEGRATOR(x0=1)
    first, second = (bd.SIGN(), Delay(tau, 1.0))[:: 1 if relay_first else -1]
    wire(bd, x, wire(bd, Gain(-1), wire(bd, second, wire(bd, first, x))))
    t, values = run(bd, 10, x, dt=dt)
    assert_allclose(
        values, np.where(t < 1, 1 - t, np.abs((t - 1 + tau) % (4 * tau) - 2 * tau) - tau), rtol=0, atol=1e-6
    )


def test_a_stop_block_ends_the_run():
    bd, x, _ = decay_loop()
    wire(bd, bd.STOP(lambda x: -0.375 - x), x)
    t, values = run(bd, 10, x)
    assert t[-1] == pytest.approx(1.5, abs=0.11)
    assert_allclose(values, decay(t), rtol=0, atol=1e-6)


def test_memory_does_not_grow_with_the_run():
    def most_pieces(end):
        bd, sizes = diagram(), []
        delay = wire(bd, Delay(0.5), sine(bd))
        wire(bd, bd.FUNCTION(lambda y: sizes.append(len(delay.line.pieces)) or y), delay)
        t, values = run(bd, end, delay, max_step=0.5, solver="RK23")
        assert values[-1] == pytest.approx(math.sin(t[-1] - 0.5), abs=1e-6)
        return max(sizes)

    assert most_pieces(500) <= 1.5 * most_pieces(50)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((-1,), "tau"),
        ((math.nan,), "tau"),
        (("1",), "tau"),
        ((1, math.inf), "history"),
        ((1, np.eye(2)), "history"),
        ((1, []), "history"),
        ((1, "zero"), "history"),
    ],
)
def test_bad_arguments(arguments, name):
    with pytest.raises(ValueError, match=f"`{name}`"):
        Delay(*arguments)
