"""Wirings with nonlinear and clocked blocks: their timing, their operation, and their C."""

import math

import numpy as np
import pytest
from bdsim import blocks as stock
from bdsim.components import SampledBlock
from scipy import signal

from support.every_runner import in_c
from support.hardware import GAIN, close_loop, force, rate
from untilt.blocks import DynamicBlock, Gain, Harmonics, Junction, Window
from untilt.diagrams import adaptive, new_diagram, truncated, windowed
from untilt.runners.hardware import discretize, export_c


class Accumulate(SampledBlock):
    nin = nout = 1

    def output(self, t, u, x):
        return [x.item()]

    def next(self, t, u, x):
        return x + u[0]


def wiring(build):
    canvas = new_diagram("own")
    canvas.add(stock.OutPort(1), build(canvas, canvas.add(stock.InPort(1))))
    return canvas


def lock_in(canvas, x):
    """Measures the sine's amplitude over a period, and once a period takes half of it off."""
    add = canvas.add
    sine = add(Harmonics(1, [(1, 1.0, 0.0)]))
    measured = add(Window(1, {0: (1 / np.pi, 0)}, onames=["measured"]), add(stock.Prod("**"), x, sine))
    learnt = add(Accumulate(canvas.clock(2 * np.pi), x0=[0.0], onames=["learnt"]), add(Gain(0.5), measured))
    return add(Gain(-GAIN), add(stock.Prod("**"), learnt, sine))


def test_a_lock_in_halves_its_error_each_period():
    sampled = discretize(wiring(lock_in), rate(100))
    x = 3 * np.sin(2 * np.pi * np.arange(1001) / 100)
    u, learnt = 0.0, []
    for k, value in enumerate(x):
        u = sampled.step(value + (u / GAIN if k else 0))
        learnt.append(sampled.signals["learnt"])
    assert learnt[99] == 0
    assert learnt[100::100] == pytest.approx(3 * (1 - 0.5 ** np.arange(1, 11)), abs=0.01)


@pytest.mark.parametrize(("samples", "lag", "guess"), [(50, 8, 1), (50.37, 30, 5), (50.5, 48, 0.2)])
def test_adaptive_finds_the_plant_and_cancels_the_harmonic(samples, lag, guess):
    sampled = discretize(adaptive(1, guess * GAIN), rate(samples))
    x, _ = close_loop(sampled, force(samples, 25 * samples), lag)
    assert np.abs(x - force(samples, len(x), without=(1,)))[-200:].max() < 3e-4
    assert sampled.signals["plant_gain"] == pytest.approx(1 / GAIN, rel=1e-3)
    assert sampled.signals["plant_phase"] == pytest.approx(-2 * np.pi * lag / samples, abs=1e-3)


def test_a_tick_between_samples_sees_its_inputs_at_its_own_time():
    sampled = discretize(wiring(lambda canvas, x: canvas.add(stock.ZOH(canvas.clock(1.037)), x)), 10)
    t = np.arange(200) / 10
    ticks = np.floor(t / 1.037) * 1.037
    assert sampled.process(t**3) == pytest.approx(ticks**3)


def test_clocked_blocks_in_a_row_read_each_other_as_before_the_tick():
    def chain(canvas, x):
        clock = canvas.clock(1.0)
        return canvas.add(stock.ZOH(clock), canvas.add(Gain(2.0), canvas.add(stock.ZOH(clock), x)))

    assert discretize(wiring(chain), 2).process(np.arange(8.0)) == pytest.approx([0, 0, 0, 0, 4, 4, 8, 8])


@pytest.mark.parametrize("build", [truncated, windowed])
def test_a_linear_loop_beside_a_nonlinear_block_is_sampled_as_it_is_alone(build):
    def clipped(canvas, x):
        return canvas.add(stock.Clip(-50, 50), canvas.add_subsystem(build(1, GAIN), x))

    x = force(50.5, 300)
    x[100] = np.nan
    expected = np.clip(discretize(build(1, GAIN), rate(50.5)).process(x), -50, 50)
    assert discretize(wiring(clipped), rate(50.5)).process(x) == pytest.approx(expected, abs=1e-9)


def settled():
    sampled = discretize(wiring(lock_in), rate(50))
    close_loop(sampled, force(50, 2000), 1)
    return sampled


@pytest.mark.parametrize("hold", [False, True])
def test_without_samples_the_correction_plays_on(hold):
    sampled = settled()
    learnt = sampled.signals["learnt"]
    sampled.hold(hold)
    u = sampled.process(np.full(500, 7.0 if hold else np.nan))
    assert learnt == pytest.approx(3, rel=0.01)
    assert u == pytest.approx(-GAIN * learnt * np.sin(2 * np.pi * np.arange(500) / 50), abs=1e-9)
    assert np.isfinite(sampled.signals["measured"])


@pytest.mark.parametrize("fade", [0, 100])
def test_reset_leaves_a_new_controller(fade):
    sampled, x = settled(), force(50, 200)
    sampled.reset(fade / sampled.sample_rate)
    assert np.abs(np.diff(sampled.process(np.ones(fade)), append=0)).max(initial=0) < 40
    assert np.array_equal(sampled.process(x), discretize(wiring(lock_in), rate(50)).process(x))


def test_what_needs_equations_or_a_linear_wiring_names_the_blocks(tmp_path):
    sampled = discretize(wiring(lock_in), 10)
    with pytest.raises(ValueError, match=r"\(Prod\)"):
        sampled.stability(100)
    with pytest.raises(ValueError, match=r"\(Accumulate\)"):
        export_c(sampled, tmp_path)


def rate_limiter(gain):
    def build(canvas, x):
        state = canvas.add(stock.Integrator())
        error = canvas.add(Gain(gain), canvas.add(Junction("+-"), x, state))
        return canvas.add(state, canvas.add(stock.Clip(-1, 1), error))

    return build


def test_a_nonlinear_loop_converges_with_order_two():
    """x' = sat(5(3t − x)) follows its linear solution until the rate reaches one."""

    def error(sample_rate):
        t = np.arange(sample_rate + 1) / sample_rate
        knee = math.log(1.5) / 5
        early = lambda t: 3 * t - 0.6 * (1 - np.exp(-5 * t))  # noqa: E731
        exact = np.where(t < knee, early(t), early(knee) + t - knee)
        return np.abs(discretize(wiring(rate_limiter(5.0)), sample_rate).process(3 * t) - exact).max()

    assert error(800) < 2e-5
    assert error(100) / error(800) > 30


class Stiff(DynamicBlock):
    def __init__(self):
        self.states = {"v": 0.0}
        super().__init__(name="stiff")

    def outputs(self, t, u, x):
        return [x.v]

    def rates(self, t, u, x):
        return {"v": 1000 * (np.tanh(u[0]) - x.v)}


def test_a_fast_nonlinear_state_takes_substeps():
    assert discretize(Stiff(), 100).process(np.ones(10))[-1] == pytest.approx(math.tanh(1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (rate_limiter(50.0), "too fast.*faster than 50 Hz"),
        (lambda canvas, x: canvas.add(Stiff(), x), "stiff.*too fast"),
        (lambda canvas, x: canvas.add(stock.ZOH(canvas.clock(0.01)), x), "faster than `sample_rate`"),
        (lambda canvas, x: canvas.add(stock.Function(lambda x: [x][1], name="broken"), x), "broken"),
        (lambda canvas, x: canvas.add(canvas.STOP(name="halt"), x) and x, "halt"),
    ],
)
def test_what_cannot_be_stepped_is_refused_at_once(build, message):
    with pytest.raises(ValueError, match=message):
        discretize(wiring(build), 10)


@pytest.mark.parametrize(("numerator", "denominator"), [([1, -1], [1, 0]), ([0.5, 0.2, 0.1], [1, -0.5, 0.3])])
def test_on_the_samples_own_clock_a_filter_with_feedthrough_is_the_textbooks(numerator, denominator):
    x = np.random.default_rng(0).standard_normal(20)
    sampled = discretize(
        wiring(lambda bd, x: bd.add(bd.LTI_SISO_S(bd.clock(0.1), numerator, denominator), x)), 10
    )
    assert sampled.process(x) == pytest.approx(signal.lfilter(numerator, denominator, x))


def test_a_clocked_loop_reads_the_newest_sample():
    def accumulator(bd, x):
        held = bd.ZOH(bd.clock(0.1))
        return bd.add(held, bd.add(Junction("++"), x, held))

    assert discretize(wiring(accumulator), 10).process([0, 1, 2, 3]).tolist() == [0, 1, 3, 6]


def test_a_tone_keeps_its_phase_in_float(tmp_path):
    tone = wiring(lambda bd, x: bd.add(Junction("++"), x, bd.add(Harmonics(1, [(1, 1.0, 0.0)]))))
    u = in_c(discretize(tone, rate(200.37)), tmp_path, np.zeros(2_000_000), precision="float")
    assert u[-500:] == pytest.approx(np.sin(np.arange(len(u))[-500:] / rate(200.37)), abs=2e-5)
