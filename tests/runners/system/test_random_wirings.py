"""Random wirings of linear, nonlinear, clocked and vector blocks: both engines, `step` and the C agree."""

import tempfile

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from support.every_runner import as_controller, in_c, probe, simulated
from untilt.blocks import H0, Delay, Gain, Hj, Junction, Plant, TrackingHj, Window
from untilt.runners import discretize

RATE = 20_000


def random_wiring(seed):
    """A chain of stages, with feedback from its end to the start of each."""

    def build(bd, x):
        rng, add = np.random.default_rng(seed), bd.add
        # No tick is on the output grid, where an engine shows the value before it and `step` the one after.
        clock = bd.clock(rng.choice([0.05, 0.07]), offset=0.0025)

        def vector(signal):
            pair = add(bd.MUX(2), signal, add(Plant(4.0), signal))
            inner = [
                bd.CLIP(-0.2, 0.3),
                bd.FUNCTION(lambda v: np.sin(v)),
                Delay(0.113),
                bd.ZOH(clock, x0=[0, 0]),
            ]
            return add(Gain(rng.uniform(-1, 1, 2)), add(inner[rng.integers(4)], pair))

        stages = [
            lambda s: add(Plant(rng.uniform(0.5, 10)), s),
            lambda s: add(Hj(int(rng.integers(1, 4)), 2.0, 0.8, -0.3), s),
            lambda s: add(H0(2.0, 0.7), s),
            lambda s: add(Delay(rng.uniform(0.02, 0.3)), s),
            lambda s: add(Window(9.0, {1: (0.3, 0.2)}), s),
            lambda s: add(bd.LTI_SISO([1, 3, 1], [1, 2, 9]), s),
            lambda s: add(bd.CLIP(-0.3, 0.5), s),
            lambda s: add(bd.DEADBAND(0.05), s),
            lambda s: add(bd.FUNCTION(lambda v: np.tanh(2 * v) + v * v / 4), s),
            lambda s: add(bd.PROD("**"), s, x),
            lambda s: add(bd.INTEGRATOR(gain=3.0, min=-0.1, max=0.4), s),
            lambda s: add(TrackingHj(2, 0.5), s, add(bd.FUNCTION(lambda v: 3 + v), x))[0],
            lambda s: add(bd.ZOH(clock), s),
            lambda s: add(bd.LTI_SISO_S(clock, [0.5, 0.2], [1, -0.5]), add(bd.ZOH(clock), s)),
            vector,
            vector,
        ]
        signal, junctions = x, []
        for _ in range(rng.integers(2, 6)):
            junctions.append(add(Junction("+-"), signal))
            signal = stages[rng.integers(len(stages))](junctions[-1])
        y = add(Plant(3.0), add(Junction("++"), signal, add(Gain(0.1), x)))
        for junction in junctions:
            bd.connect(add(Delay(rng.choice([0, rng.uniform(0.1, 0.9)])), add(Gain(2.0), y)), junction[1])
        return y

    return build


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@example(53)  # an integrator leaves its limit just before the end of a step
@given(st.integers(0, 10**6))
def test_all_runners_agree(seed):
    build = random_wiring(seed)
    expected = simulated(build, "bdsim")
    peak = np.abs(expected).max()
    assert simulated(build, "compiled") == pytest.approx(expected, abs=2e-5 * peak)
    sampled, x = discretize(as_controller(build), RATE), probe().signal(np.arange(2 * RATE + 1) / RATE)
    u = sampled.process(x)
    # A jump reaches a sampled filter half a sample early, which is the largest error.
    assert u[:: RATE // 25] == pytest.approx(expected, abs=1e-3 * peak)
    with tempfile.TemporaryDirectory() as folder:
        assert in_c(sampled, folder, x) == pytest.approx(u, abs=1e-11 * peak)
