"""A user's block states its equations once, and every runner takes it."""

import copy
import math

import numpy as np
import pytest
from bdsim.components import Clock
from scipy.integrate import solve_ivp

from support.every_runner import as_controller, in_c, probe, simulated
from untilt.blocks import (
    H0,
    Delay,
    DiscreteBlock,
    DynamicBlock,
    Gain,
    Harmonics,
    Hj,
    Noise,
    Plant,
    StaticBlock,
    Trace,
    TrackingHj,
    Tuner,
    Window,
)
from untilt.diagrams import new_diagram
from untilt.runners import discretize, frequency_response

T = np.arange(51) * 0.04


class Pendulum(DynamicBlock):
    tunable = ("length",)

    def __init__(self, length=1.0, **blockargs):
        self.length, self.states = length, {"angle": 1.0, "speed": 0.0}
        super().__init__(**blockargs)

    def outputs(self, t, u, x):
        return [x.angle]

    def rates(self, t, u, x):
        return {"speed": u[0] - 9.81 / self.length * math.sin(x.angle), "angle": x.speed}


def pendulum_by_scipy():
    def rates(t, x):
        return x[1], probe().signal(t) - 9.81 / 2 * math.sin(x[0])

    return solve_ivp(rates, (0, 2), [1, 0], t_eval=T, rtol=1e-10, atol=1e-10).y[0]


class Rectifier(StaticBlock):
    def outputs(self, t, u, x):
        if u[0] > 0.2:
            return [u[0] * t]
        return [-1.0]


class Spinner(DynamicBlock):
    """A complex state and a vector of them: z' = i·k·z, which ignores its input."""

    def __init__(self):
        self.states = {"first": 1 + 0j, "rest": np.array([1j, 2.0])}
        super().__init__()

    def outputs(self, t, u, x):
        return [x.first.real + np.sum(x.rest).imag]

    def rates(self, t, u, x):
        return {"first": 1j * x.first, "rest": 1j * np.array([2, 3]) * x.rest}


class Peak(DiscreteBlock):
    def __init__(self, clock):
        self.states = {"highest": 0.0}
        super().__init__(clock)

    def outputs(self, t, u, x):
        return [x.highest]

    def update(self, t, u, x):
        if u[0] > x.highest:
            x.highest = u[0]


def peaks():
    ticks = 0.003 + 0.07 * np.arange(1, 30)
    return [max(0, *probe().signal(ticks[ticks < t]), 0) for t in T]


CASES = {
    "dynamic": (lambda bd: Pendulum(2.0), pendulum_by_scipy),
    "static": (lambda bd: Rectifier(), lambda: np.where(probe().signal(T) > 0.2, probe().signal(T) * T, -1)),
    "phasors": (lambda bd: Spinner(), lambda: np.cos(T) + np.cos(2 * T) + 2 * np.sin(3 * T)),
    "discrete": (lambda bd: Peak(bd.clock(0.07, offset=0.003)), peaks),
}


@pytest.mark.parametrize("name", CASES)
def test_every_runner_takes_a_users_block(name, tmp_path):
    make, expected = CASES[name][0], CASES[name][1]()

    def build(bd, x):
        return bd.add(make(bd), x)

    for engine in ("bdsim", "compiled"):
        assert simulated(build, engine) == pytest.approx(expected, abs=1e-5)
    sampled, x = discretize(as_controller(build), 5000), probe().signal(np.arange(10_001) / 5000)
    u = sampled.process(x)
    assert u[::200] == pytest.approx(expected, abs=1e-5)
    assert in_c(sampled, tmp_path, x) == pytest.approx(u, abs=1e-12)


def test_a_subclass_with_new_linear_equations_is_analysed_by_them():
    class Doubled(Plant):
        def rates(self, t, u, x):
            return {"position": super().rates(t, u, x)["position"] + u[0]}

    response = frequency_response(as_controller(lambda bd, x: bd.add(Doubled(3.0), x)), [4.0])
    assert response.values[0] == pytest.approx(2 / (3 + 4j))


@pytest.mark.parametrize("parent", [lambda kind: kind(0.0), lambda kind: kind(0.3)])
@pytest.mark.parametrize("base", [Delay, Gain])
def test_a_subclass_with_its_own_output_is_never_run_as_its_parent(base, parent):
    class Changed(base):
        def output(self, t, u, x):
            return [1 + super().output(t, u, x)[0]]

    with pytest.raises(ValueError, match="Changed"):
        simulated(lambda bd, x: bd.add(parent(Changed), x), "compiled")


def test_a_tunable_parameter_is_set_in_the_sampled_form():
    sampled, x = discretize(Pendulum(1.0, name="arm"), 100), np.ones(100)
    sampled.set_parameter("arm.length", 2.0)
    assert sampled.process(x) == pytest.approx(discretize(Pendulum(2.0), 100).process(x))


def behaviour(block):
    x = (
        np.linspace(1, 2, block.nstates + block.ndstates) * (1 + block.getstate0())
        if block.hasstate
        else None
    )
    u = [0.7] * block.nin
    return [*block.output(0.3, u, x), *(block.deriv(0.3, u, x) if block.nstates else [])]


@pytest.mark.parametrize(
    ("make", "name", "values"),
    [
        (H0, "alpha", (0.1, 0.3)),
        (Hj, "alpha", (0.1, 0.3)),
        (Hj, "j", (1, 3)),
        (TrackingHj, "beta", (0.1, 0.3)),
        (Pendulum, "length", (1, 3)),
        (lambda **given: Tuner(Clock(1.0), **given), "gain", (1, 3)),
        (lambda **given: Harmonics(1, **given), "tones", ([(1, 1, 0)], [(2, 1, 1)])),
        (lambda **given: Window(weights={1: (1, 2)}, **given), "omega", (1, 3)),
        (lambda **given: Delay(history=math.cos, **given), "tau", (1, 3)),
        (lambda **given: Noise(1, 1, **given), "seed", (1, 3)),
        (lambda **given: Trace([0, 1, 4, 2, 1], **given), "sample_rate", (1, 3)),
    ],
)
def test_setting_an_argument_equals_making_the_block_with_it(make, name, values):
    block, wanted = (make(**{name: value}) for value in values)
    earlier = copy.copy(block)
    assert behaviour(block) != behaviour(wanted)
    setattr(block, name, values[1])
    assert behaviour(block) == behaviour(wanted)
    assert (earlier.arguments[name], block.arguments[name]) == values


@pytest.mark.parametrize(
    ("block", "name", "value", "message"),
    [
        (Plant(1), "gamma", -1, "above zero"),
        (Delay(1), "tau", 0, "feedthrough"),
        (Window(1, {1: (1, 0)}), "weights", {1: (1, 0), 2: (1, 0)}, "states"),
        (Window(1, {1: (1, 0)}), "tau", 2, "setter"),
        (Hj(couplings=(1, 2)), "alpha", 2, "couplings"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_refused_and_changes_nothing(block, name, value, message):
    before = behaviour(block)
    with pytest.raises((AttributeError, ValueError), match=message):
        setattr(block, name, value)
    assert behaviour(block) == before


def test_a_misspelt_keyword_names_its_block():
    with pytest.raises(ValueError, match=r"Hj takes no `alpah`.*`alpha`"):
        Hj(alpah=1)
    with pytest.raises(TypeError, match=r"Plant takes no `gama`.*`gamma`"):
        Plant(gama=1)
    with pytest.raises(ValueError, match=r"GAIN.*premull"):
        new_diagram().GAIN(2, premull=True)


def test_blocks_that_differ_in_any_setting_are_never_taken_for_each_other():
    """Lowering remembers the blocks that it has met."""
    for make in (lambda bd, v: bd.STEP(T=v), lambda bd, v: bd.RAMP(T=v), lambda bd, v: bd.WAVEFORM(freq=v)):
        first, second = (
            simulated(lambda bd, x, v=v, make=make: make(bd, v), "compiled") for v in (0.31, 0.73)
        )
        assert np.abs(first - second).max() > 0.1
