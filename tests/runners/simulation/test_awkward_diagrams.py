"""What users' own diagrams do: awkward scales, things with no wire, shared state, narrow pulses."""

import math
import os
import subprocess
import sys
import tempfile
import warnings

import numpy as np
import pytest
from bdsim import blocks as stock
from bdsim.components import FunctionBlock
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import signal

from support.every_runner import in_c
from untilt.blocks import Delay, Gain, Harmonics, Junction, Kernel, Plant, Window
from untilt.diagrams import closed_loop, new_diagram, truncated
from untilt.runners import analyze, discretize, export_c, frequency_response, is_stable, simulate
from untilt.runners.engines.bdsim import run as bdsim_run

W = math.tau
engines = pytest.mark.parametrize("engine", ["bdsim", "compiled"])
quick = settings(max_examples=10, phases=[Phase.explicit, Phase.generate])


def design(kind, order, rate):
    """Zeros, poles and gain of a filter round `rate` rad/s."""
    if kind == "pade":
        terms = [math.comb(order, k) / math.perm(2 * order, k) for k in range(order, -1, -1)]
        poles = rate / order * np.roots(terms)
        return -poles, poles, (-1) ** order
    if kind == "band":
        return signal.butter(order // 2, [rate / 2, rate * 2], "bandpass", analog=True, output="zpk")
    if kind == "elliptic":
        return signal.ellip(order, 1, 60, rate, analog=True, output="zpk")
    return signal.butter(order, rate, kind, analog=True, output="zpk")


def by_partial_fractions(z, p, k, t, integrals):
    """The response to a unit step, or with two `integrals` to a unit ramp."""
    residues = [k * np.prod(q - z) / np.prod(q - np.delete(p, i)) for i, q in enumerate(p)]
    powers = [np.expm1(q * t) / q if integrals == 1 else (np.expm1(q * t) - q * t) / q**2 for q in p]
    return (np.dot(residues, powers) + (len(z) == len(p)) * k * t ** (integrals - 1)).real


@quick
@given(st.sampled_from(["low", "high", "band", "elliptic", "pade"]), st.integers(3, 12), st.floats(-3, 6))
def test_a_filter_typed_as_one_transfer_function_on_every_runner(kind, order, exponent):
    rate = W * 10**exponent
    z, p, k = design(kind, order, rate)

    def block(**blockargs):
        return stock.LTI_SISO(*(list(np.real(terms)) for terms in signal.zpk2tf(z, p, k)), **blockargs)

    bd = new_diagram()
    bd.add(block(onames=["y"]), bd.CONSTANT(1.0, name="step"))
    for engine in ("bdsim", "compiled"):
        run = simulate(bd, 4, 25, omega=rate, engine=engine)
        exact = by_partial_fractions(z, p, k, run.t, 1)
        assert run.y == pytest.approx(exact, abs=1e-5 * np.abs(exact).max())
    assert is_stable(bd)
    points = rate * np.array([0.3, 0.9, 1.7])
    found = frequency_response(bd, points, source="step", target="y").values
    assert found == pytest.approx(signal.freqs_zpk(z, p, k, points)[1], rel=1e-6, abs=1e-9)

    sampled, t = discretize(block(), 100 * rate), np.arange(2000) / (100 * rate)
    exact = rate * by_partial_fractions(z, p, k, t, 2)
    assert sampled.process(rate * t) == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())
    with tempfile.TemporaryDirectory() as folder:
        found = in_c(sampled, folder, rate * t, precision="float")
    assert found == pytest.approx(exact, abs=1e-3 * np.abs(exact).max())


def test_a_filter_that_float_cannot_hold_is_not_exported_silently(tmp_path):
    """As a state space in companion form, which is kept as it is."""
    a, b, c, _ = signal.tf2ss(*signal.butter(4, W * np.array([49.75, 50.25]), "bandpass", analog=True))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, UserWarning), match=r"rounded to float.*narrow"):
            export_c(discretize(stock.LTI_SS(a, b, c, name="narrow"), 1e4), tmp_path, precision="float")


def saturating_loop(scale, size, names):
    bd = new_diagram()
    force = bd.add(Harmonics(scale, [(1, size, 0.3), (3, 0.3 * size, 0)]))
    error = bd.add(Junction("+-"), bd.add(Junction("++"), force, bd.STEP(T=7 / scale, on=size)))
    u = bd.add(bd.CLIP(-size, size, onames=[names[0]]), bd.add(Gain(3.0), error))
    x = bd.add(bd.INTEGRATOR(gain=scale, max=0.8 * size, onames=[names[1]]), bd.add(Delay(0.3 / scale), u))
    bd.connect(x, error[1])
    return bd


@engines
@settings(quick, max_examples=4)
@given(exponent=st.floats(-3, 4), size=st.floats(-9, 9), names=st.sampled_from(["ux", "xu", "fa"]))
def test_a_result_does_not_depend_on_names_units_or_the_time_scale(engine, exponent, size, names):
    expected = simulate(saturating_loop(1.0, 1.0, "ab"), 2, 50, engine="compiled", accuracy=1e-7).b
    run = simulate(saturating_loop(W * 10**exponent, 10**size, names), 2, 50, engine=engine)
    assert run[names[1]] / 10**size == pytest.approx(expected, abs=1e-4)


@engines
def test_a_limit_cycle_from_next_to_nothing_is_no_divergence(engine):
    bd = new_diagram()
    y = bd.INTEGRATOR(x0=1e-9, onames=["y"])
    bd.add(y, bd.add(bd.FUNCTION(lambda v: v - v**3), y))
    assert simulate(bd, 30, omega=W, engine=engine).y[-1] == pytest.approx(1, abs=1e-4)


def ball():
    bd = new_diagram()
    speed = bd.add(bd.INTEGRATOR(), gravity := bd.CONSTANT(-9.81))
    return bd, gravity, speed, bd.add(bd.INTEGRATOR(x0=10, onames=["h"]), speed)


def test_the_analysis_says_that_it_leaves_an_event_out():
    loop = closed_loop(truncated(1, 100, 2), 100, 0.5)
    loop.add(loop.EVENT("-", print, name="floor"), loop.TIME())
    with pytest.warns(UserWarning, match="leaves out what floor does"):
        analyze(loop)


def test_an_event_acts_on_states_and_parameters_and_leaves_the_diagram_alone():
    bd, gravity, speed, height = ball()

    def bounce(block, states):
        states[speed] *= -0.8
        gravity.set_param("value", -5.0)

    bd.add(bd.EVENT("-", bounce, name="floor"), height)
    fall = math.sqrt(20 / 9.81)
    assert simulate(bd, 3, omega=W).h[-1] == pytest.approx(
        0.8 * 9.81 * fall * (3 - fall) - 2.5 * (3 - fall) ** 2
    )
    assert gravity.value == -9.81
    with pytest.raises(ValueError, match=r"floor \(Event\)"):
        simulate(bd, 3, omega=W, engine="compiled")


def test_a_stop_ends_the_run():
    bd, _, _, height = ball()
    bd.add(bd.STOP(lambda h: -h), height)
    run = simulate(bd, 3, 100, omega=W)
    assert run.t[-1] == pytest.approx(1.42)
    assert run.h == pytest.approx(10 - 9.81 / 2 * run.t**2, abs=1e-4)


@pytest.mark.parametrize("chosen", [False, True])
def test_states_that_are_read_with_no_wire_are_kept(chosen):
    bd, _, speed, _ = ball()
    bd.add(bd.INDEX([0], onames=["read"]), bd.STATE([speed, "integrator.1"] if chosen else None))
    assert simulate(bd, 1, omega=W, signals=["read"]).read[-1] == pytest.approx(-9.81)


@engines
def test_the_run_without_control_shares_no_limit_with_the_real_one(engine):
    bd = new_diagram()
    drive = bd.add(Junction("++"), bd.CONSTANT(1.0), bd.CONSTANT(-0.75, onames=["u"]))
    bd.add(bd.INTEGRATOR(max=1.0, onames=["x"]), drive)
    run = simulate(bd, 3, omega=W, engine=engine)
    assert (run.x[-1], run.x_uncontrolled[-1]) == pytest.approx((0.75, 1.0))


def test_the_run_without_control_shares_no_memory_of_a_function_with_the_real_one():
    def peak(value, memory):
        memory["peak"] = max(value, memory.get("peak", 0.0))
        return memory["peak"]

    bd = new_diagram()
    drive = bd.add(Junction("++"), bd.CONSTANT(1.0), bd.CONSTANT(-0.75, onames=["u"]))
    bd.add(Plant(1.0, onames=["x"]), bd.add(bd.FUNCTION(peak, persistent=True), drive))
    run = simulate(bd, 1, omega=W)
    assert (run.x[-1], run.x_uncontrolled[-1]) == pytest.approx(-np.expm1(-1) * np.array([0.25, 1]), rel=1e-5)


@engines
@pytest.mark.parametrize("width", [0.1, 1e-4])
@pytest.mark.parametrize("through_time", [False, True])
def test_a_narrow_pulse_in_a_table_arrives(width, through_time, engine):
    bd, knots = new_diagram(), [0, 6.013, 6.013 + width, 6.013 + 2 * width, 10]
    table = bd.INTERPOLATE(knots, [0, 0, 1, 0, 0], time=not through_time)
    bd.add(bd.INTEGRATOR(onames=["y"]), bd.add(table, bd.TIME()) if through_time else table)
    assert simulate(bd, 1, 10, omega=W / 10, engine=engine).y[-1] == pytest.approx(width, rel=1e-3)


@engines
def test_max_step_finds_a_pulse_that_a_function_makes(engine):
    bd = new_diagram()
    bd.add(
        bd.INTEGRATOR(onames=["y"]),
        bd.add(bd.FUNCTION(lambda t: np.exp(-((t - 6.1234) ** 2) * 1e6)), bd.TIME()),
    )
    run = simulate(bd, 1, 10, omega=W / 10, engine=engine, max_step=4e-3)
    assert run.y[-1] == pytest.approx(1e-3 * math.sqrt(math.pi), rel=1e-3)


def test_two_signals_of_one_name_are_both_kept():
    bd = new_diagram()
    bd.add(Gain(3, name="second", onames=["y"]), bd.add(Gain(2, onames=["y"]), bd.CONSTANT(1)))
    with pytest.warns(UserWarning, match="several signals are named 'y'"):
        run = simulate(bd, 1, omega=W)
    assert (run.y[-1], run["second:y"][-1]) == (2, 6)


def test_a_surplus_input_or_a_block_of_another_diagram_is_refused():
    bd, other = new_diagram(), new_diagram()
    with pytest.raises(ValueError, match="1 input"):
        bd.add(Delay(1.0), bd.TIME(), bd.CONSTANT(3.0))
    with pytest.raises(ValueError, match="another diagram"):
        other.add(bd.add(Gain(2)), other.TIME())


@pytest.mark.parametrize(
    "make", [lambda: Delay(1.0, name="lag"), lambda: Window(1.0, {1: (1, 0)}, name="lag")]
)
def test_bdsims_linearize_refuses_a_block_with_a_past(make):
    bd = new_diagram()
    x = bd.INTEGRATOR()
    bd.add(x, bd.add(make(), x))
    bd.compile(verbose=False)
    with pytest.raises(ValueError, match="lag keeps"):
        bd.linearize()


def test_a_signal_that_rests_on_a_threshold_does_not_stop_bdsim():
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.CONSTANT(0.0))
    relay = bd.add(bd.HYSTERESIS_S(bd.clock(0.01), 0.1, -0.1, 1, -1), error)
    first, second = bd.INTEGRATOR(), bd.INTEGRATOR()
    bd.add(first, bd.add(bd.CLIP(-2, 2), bd.add(Gain(500.0), bd.add(Junction("+-"), relay, first))))
    bd.add(second, bd.add(Gain(500.0), bd.add(bd.DEADBAND(0.2), bd.add(Junction("+-"), first, second))))
    bd.connect(bd.add(bd.LTI_SISO(1, [1, 1], onames=["y"]), second), error[1])
    plain, compiled = (simulate(bd, 4, 50, omega=W, engine=engine).y for engine in ("bdsim", "compiled"))
    assert plain == pytest.approx(compiled, abs=1e-4)


def test_a_slow_run_says_once_that_the_compiled_engine_would_take_it(monkeypatch):
    monkeypatch.setattr(bdsim_run, "_PATIENCE", 0.0)
    with pytest.warns(UserWarning, match="compiled") as said:
        simulate(closed_loop(truncated(1, 100, 1), 100, 0.5), 1)
    assert len(said) == 1


LIMIT = 0.5


def soft(t, u, x, p, y):
    y[0] = LIMIT * math.tanh(u[0] / LIMIT)


class Soft(FunctionBlock):
    nin = nout = 1

    def output(self, t, u, x):
        return [LIMIT * math.tanh(u[0] / LIMIT)]

    def kernel(self):
        return Kernel(soft)


def test_a_kernel_follows_a_changed_constant(monkeypatch):
    bd = new_diagram()
    bd.add(Soft(onames=["y"]), bd.CONSTANT(100.0))
    for limit in (0.5, 2.0):
        monkeypatch.setitem(globals(), "LIMIT", limit)
        assert simulate(bd, 1, omega=1, engine="compiled").y[-1] == pytest.approx(limit)


def test_the_stepper_runs_with_no_folder_for_its_cache():
    script = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
from untilt.diagrams import closed_loop, single
from untilt.runners import simulate
print(simulate(closed_loop(single(1, 100), 100), 20, engine="compiled").rejection_db)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) > 60
