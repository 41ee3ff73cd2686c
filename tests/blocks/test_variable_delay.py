"""`VariableDelay` against closed forms."""

import math

import numpy as np
import pytest

from support.every_runner import as_controller, in_c
from untilt.blocks import Gain, Harmonics, Junction, VariableDelay
from untilt.diagrams import new_diagram
from untilt.runners import discretize, simulate

engines = pytest.mark.parametrize("engine", ["bdsim", "compiled"])


def run(bd, engine, seconds=3):
    return simulate(bd, seconds, 23, omega=math.tau, engine=engine)


def close(got, expected):
    assert np.abs(got - expected).max() < 1e-5 * np.abs(expected).max()


@engines
@pytest.mark.parametrize(("size", "rate"), [(0.2, 2.0), (0.5, 5.0), (1e-4, 3.0)])
def test_a_sine_is_modulated(engine, size, rate):
    """Each delay touches zero, and the second grows 2.5 times as fast as time."""
    bd = new_diagram()
    tau = bd.add(Harmonics(rate, [(1, size, 0.0)], offset=size))
    delay = VariableDelay(2 * size, history=lambda t: math.sin(4 * t), onames=["y"])
    bd.add(delay, bd.add(Harmonics(4.0, [(1, 1.0, 0.0)])), tau)
    result = run(bd, engine)
    close(result.y, np.sin(4 * (result.t - size * (1 + np.sin(rate * result.t)))))


@engines
@pytest.mark.parametrize("q", [0.5, 0.999])
def test_the_pantograph_equation(engine, q):
    """x' = −x(qt) has the series Σ (−t)^n q^(n(n − 1)/2)/n!."""
    bd = new_diagram()
    x = bd.INTEGRATOR(x0=1, onames=["x"])
    late = bd.add(VariableDelay(3 * (1 - q), history=1.0), x, bd.add(Gain(1 - q), bd.TIME()))
    bd.add(x, bd.add(Gain(-1), late))
    result = run(bd, engine)
    close(result.x, sum((-result.t) ** n * q ** (n * (n - 1) / 2) / math.factorial(n) for n in range(30)))


@engines
def test_a_delay_that_outruns_time_carries_a_jump_back(engine):
    """t − τ = t(1.37 − t) returns to the history, so the integral stops there."""
    bd = new_diagram()
    tau = bd.add(bd.FUNCTION(lambda t: t * t - 0.37 * t + 0.1), bd.TIME())
    bd.add(bd.INTEGRATOR(onames=["y"]), bd.add(VariableDelay(9), bd.CONSTANT(1), tau))
    result, (late, early) = run(bd, engine), np.roots([1, -1.37, 0.1])
    close(result.y, np.clip(result.t, early, late) - early)


@engines
def test_a_delay_that_depends_on_the_state(engine):
    """x = 1 + t solves x' = x(t − x/2) + (1 − t)/2."""
    bd = new_diagram()
    x = bd.INTEGRATOR(x0=1, onames=["x"])
    late = bd.add(VariableDelay(2.1, history=lambda t: 1 + t), x, bd.add(Gain(0.5), x))
    bd.add(x, bd.add(Junction("++"), late, bd.RAMP(T=0, off=0.5, slope=-0.5)))
    result = run(bd, engine)
    close(result.x, 1 + result.t)


@engines
def test_a_vector_and_a_delay_that_jumps(engine):
    bd = new_diagram()
    both = bd.add(bd.MUX(2), bd.TIME(), bd.CONSTANT(2))
    bd.add(VariableDelay(1, history=[0, 5], onames=["y"]), both, bd.STEP(T=1.01, off=0.3, on=0.9))
    result = run(bd, engine)
    then = result.t - np.where(result.t < 1.01, 0.3, 0.9)
    close(result.y, np.column_stack([np.maximum(then, 0), np.where(then < 0, 5, 2)]))


@engines
@pytest.mark.parametrize("slope", [1, -1])
def test_a_delay_out_of_range_is_an_error(engine, slope):
    bd = new_diagram()
    bd.add(VariableDelay(1, name="pipe", onames=["y"]), bd.TIME(), bd.RAMP(T=0, off=0.5, slope=slope))
    with pytest.raises(
        ValueError, match=r"pipe: its delay is .* at t = 0\.5.* outside 0 to `max_delay` = 1 s"
    ):
        run(bd, engine)


@pytest.mark.parametrize("precision", ["double", "float"])
def test_firmware(tmp_path, precision):
    def build(bd, x):
        return bd.add(VariableDelay(0.4), x, bd.add(Harmonics(7.0, [(1, 0.2, 0.0)], offset=0.2)))

    with pytest.warns(UserWarning, match="within 0 to `max_delay`"):
        sampled = discretize(as_controller(build), 200)
    t = np.arange(600) / 200
    expected = np.sin(4 * (t - 0.2 - 0.2 * np.sin(7 * t)))[100:]
    close(in_c(sampled, tmp_path, np.sin(4 * t), precision=precision)[100:], expected)
    close(np.array([sampled.step(x) for x in np.sin(4 * t)])[100:], expected)
