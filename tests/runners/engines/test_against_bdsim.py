"""The two engines share no numerics, so each checks the other."""

import math

import numpy as np
import pytest
from bdsim.components import ContinuousBlock
from hypothesis import example, given, settings
from hypothesis import strategies as st

from untilt.blocks import (
    H0,
    Delay,
    Gain,
    Harmonics,
    Hj,
    Junction,
    Kernel,
    Noise,
    Plant,
    SwitchOn,
    Trace,
    Window,
)
from untilt.diagrams import new_diagram
from untilt.runners import simulate


def assert_engines_agree(diagram, signals=("y",), seconds=2, tolerance=2e-5):
    options = {"omega": 2 * math.pi, "signals": signals, "accuracy": 1e-6}
    expected, compiled = (simulate(diagram, seconds, 25, engine=e, **options) for e in ("bdsim", "compiled"))
    for name in signals:
        assert np.ptp(expected[name]) > 0
        assert compiled[name] == pytest.approx(expected[name], abs=tolerance * np.abs(expected[name]).max())


def tones():
    return Harmonics(4.0, [(1, 1.0, 0.3), (3, 0.4, 1.0)], offset=0.2)


def random_loops(seed, saturating):
    """A chain of random blocks, with feedback from later stages to earlier ones through a delay."""
    rng, bd = np.random.default_rng(seed), new_diagram()
    makers = [
        lambda: Plant(rng.uniform(0.5, 30)),
        lambda: Hj(int(rng.integers(1, 4)), 2.0, 0.8, -0.3),
        lambda: H0(2.0, 0.7),
        lambda: Gain(rng.uniform(-2, 2)),
        lambda: Delay(rng.uniform(0.02, 0.3), history=rng.uniform(-1, 1)),
        lambda: Window(9.0, {1: (0.3, 0.2)}, slope=0.02),
        lambda: SwitchOn(rng.uniform(0, 0.3)),
        lambda: bd.LTI_SISO([1, 3], [1, 2, 9]),
    ]
    signal, junctions = bd.add(tones()), []
    for _ in range(int(rng.integers(2, 5))):
        junctions.append(bd.add(Junction("+-"), signal))
        signal = bd.add(bd.CLIP(-0.3, 0.5), junctions[-1]) if saturating else junctions[-1]
        signal = bd.add(makers[rng.integers(len(makers))](), signal)
    y = bd.add(Plant(3.0, name="y"), signal)
    for junction in junctions:
        bd.connect(bd.add(Delay(rng.choice([0, rng.uniform(0.1, 0.9)])), bd.add(Gain(2.0), y)), junction[1])
    return bd


@settings(max_examples=5)
@pytest.mark.parametrize("saturating", [False, True])
@example(seed=895)  # a window is rebuilt across the gap that bdsim leaves after a zero crossing
@given(seed=st.integers(0, 10**6))
def test_random_diagrams(saturating, seed):
    assert_engines_agree(random_loops(seed, saturating))


SOURCES = {
    "step": lambda bd: bd.STEP(T=0.313, off=-1, on=2),
    "ramp": lambda bd: bd.RAMP(T=0.313, slope=2),
    "time": lambda bd: bd.TIME(),
    "piecewise": lambda bd: bd.PIECEWISE((0, 1), (0.313, -2), (1.2, 0.5)),
    "square": lambda bd: bd.WAVEFORM("square", freq=2, phase=0.113, duty=0.3),
    "triangle": lambda bd: bd.WAVEFORM("triangle", freq=1.3),
    "sine": lambda bd: bd.WAVEFORM("sine", freq=3),
    "noise": lambda bd: bd.add(Noise(1.0, 0.037, seed=4)),
    "trace": lambda bd: bd.add(Trace(np.cos(np.arange(62) ** 1.3), 30.0)),
    "drifting": lambda bd: bd.add(Harmonics(5.0, [(2, 1, 0)], acceleration=1.0)),
}


@pytest.mark.parametrize("name", SOURCES)
def test_sources(name):
    bd = new_diagram()
    bd.add(Plant(3.0, name="y"), SOURCES[name](bd))
    assert_engines_agree(bd)


SAMPLED = {
    "hold": lambda bd, clock: bd.ZOH(clock, x0=0.3),
    "integrator": lambda bd, clock: bd.INTEGRATOR_S(clock, gain=4.0, min=-0.1, max=0.6),
    "derivative": lambda bd, clock: bd.DERIV_S(clock, gain=0.02),
    "filter": lambda bd, clock: bd.LTI_SISO_S(clock, [0.5, 0.2, 0.1], [1, -0.5, 0.1]),
    "relay": lambda bd, clock: bd.HYSTERESIS_S(clock, 0.2, -0.2),
}


@pytest.mark.filterwarnings("ignore:.*fed by a continuous signal")
@pytest.mark.parametrize(("interval", "offset"), [(0.08, 0.0), (0.0731, 0.0), (0.1, 0.025)])
@pytest.mark.parametrize("name", SAMPLED)
def test_sampled_blocks_in_a_loop(name, interval, offset):
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.add(tones()))
    held = bd.add(SAMPLED[name](bd, bd.clock(interval, offset=offset)), error)
    held.outport_names(["held"])
    bd.connect(bd.add(Delay(0.123), bd.add(Plant(3.0, name="y"), held)), error[1])
    assert_engines_agree(bd, ("y", "held"), seconds=1)


def test_two_clocks():
    bd = new_diagram()
    slow = bd.add(bd.ZOH(bd.clock(0.15)), bd.add(bd.ZOH(bd.clock(0.1)), bd.add(tones())))
    bd.add(Plant(3.0, name="y"), slow)
    assert_engines_agree(bd)


def test_vectors_products_and_powers():
    bd = new_diagram()
    source = bd.add(tones())
    square = bd.add(bd.POW(2), source)
    ratio = bd.add(bd.PROD("*/"), source, bd.add(Junction("++"), square, bd.CONSTANT(1.0)))
    pair = bd.add(Delay(0.313, history=[1.0, -1.0]), bd.add(bd.MUX(2), square, ratio))
    bd.add(bd.INTEGRATOR(x0=[0.0, 1.0], name="y"), bd.add(bd.CLIP(-0.4, 0.7), pair))
    assert_engines_agree(bd)


class Pendulum(ContinuousBlock):
    nin = nout = 1

    def __init__(self, **blockargs):
        super().__init__(nstates=2, x0=[1.0, 0.0], **blockargs)

    def output(self, t, u, x):
        return [x[0]]

    def deriv(self, t, u, x):
        return np.array([x[1], u[0] - 9 * math.sin(x[0])])


def _swing(t, u, x, p, y):
    y[0], y[1], y[2] = x[0], x[1], u[0] - p[0] * math.sin(x[0])


class CompiledPendulum(Pendulum):
    def kernel(self):
        return Kernel(_swing, np.array([9.0]))


def driven(block):
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.add(tones()))
    bd.connect(bd.add(block, error), error[1])
    return bd


def test_a_users_block_joins_in_through_its_kernel():
    assert_engines_agree(driven(CompiledPendulum(name="y")))


class Damped(CompiledPendulum):
    def deriv(self, t, u, x):
        return super().deriv(t, u, x) - x


class Uncompilable(Pendulum):
    def kernel(self):
        return Kernel(lambda t, u, x, p, y: open("log"))


@pytest.mark.parametrize("kind", [Pendulum, Damped, Uncompilable])
def test_a_block_that_cannot_run_is_refused_by_name(kind):
    with pytest.raises(ValueError, match=r"swing.*bdsim"):
        simulate(driven(kind(name="swing")), signals=["swing"], engine="compiled")


def test_an_algebraic_loop_is_refused_by_name():
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.add(tones()))
    bd.connect(bd.add(bd.CLIP(-1, 1, name="limit"), error), error[1])
    with pytest.raises(ValueError, match=r"limit.*algebraic"):
        simulate(bd, signals=["limit"], engine="compiled")


def test_clocks_with_no_common_step_are_refused():
    bd = new_diagram()
    bd.add(
        bd.ZOH(bd.clock(math.pi / 10), name="y"), bd.add(bd.ZOH(bd.clock(0.1), name="first"), bd.add(tones()))
    )
    with pytest.raises(ValueError, match=r"clock of (y|first) shares.*bdsim"):
        simulate(bd, signals=["y"], engine="compiled")
