"""Wirings with nonlinear and clocked blocks, run block by block."""

import numpy as np
import pytest
from bdsim import blocks as stock
from bdsim.components import SampledBlock

from support.hardware import GAIN, close_loop, force, rate
from untilt.blocks import H0, Gain, Harmonics, Junction, Window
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


def test_what_needs_a_linear_wiring_names_the_blocks(tmp_path):
    sampled = discretize(wiring(lock_in), 10)
    calls = [
        sampled.block,
        lambda: sampled.stability(100),
        lambda: export_c(sampled, tmp_path),
        lambda: discretize(wiring(lock_in), 10, limits=1),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"\(Prod\)"):
            call()


def nonlinear_loop(canvas, x):
    state = canvas.add(H0())
    canvas.add(state, canvas.add(Junction("+-"), x, canvas.add(stock.Clip(-1, 1), state)))
    return state


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (nonlinear_loop, r"inside a loop.*\(Clip\)"),
        (lambda canvas, x: canvas.add(stock.Integrator(max=1), x), "nonlinear differential"),
        (lambda canvas, x: canvas.add(stock.ZOH(canvas.clock(0.01)), x), "faster than `sample_rate`"),
        (lambda canvas, x: canvas.add(stock.Function(lambda x: [x][1], name="broken"), x), "broken"),
    ],
)
def test_what_cannot_be_stepped_is_refused_at_once(build, message):
    with pytest.raises(ValueError, match=message):
        discretize(wiring(build), 10)
