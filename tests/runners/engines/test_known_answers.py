"""The compiled engine against closed forms and the reference job."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

from support import reference_job
from support.paper import controller_response
from untilt.blocks import Delay, Gain, Harmonics, Junction, Plant, Quantizer, StaticPlant, SwitchOn, Window
from untilt.diagrams import closed_loop, new_diagram, truncated
from untilt.runners import DivergenceError, simulate

T = 2 * math.pi


def run(diagram, seconds, samples=10, **options):
    """Run a diagram whose 'period' is one second."""
    return simulate(diagram, seconds, samples, omega=T, engine="compiled", **options)


@pytest.mark.parametrize(("omega", "samples"), [(1, 200), (50 * T, 200), (1e4 * T, 200), (1, 10)])
@pytest.mark.parametrize("name", ["single", "truncated", "infinite", "ddae", "windowed"])
def test_reference_job(name, omega, samples):
    x = simulate(reference_job.loop(name, omega), 20, samples, engine="compiled").x
    assert len(x) == 20 * samples + 1
    assert reference_job.error(x, name, omega, samples) < 1e-7


@pytest.mark.parametrize("harmonics", [5, 300])
@pytest.mark.parametrize("gamma", [100, 2000, None])
def test_a_tone_between_harmonics_follows_the_transfer_function(harmonics, gamma):
    delay, s = 0.7531, 1.5j
    plant, response = (Plant(gamma), 1 / (s + gamma)) if gamma else (StaticPlant(100), 0.01)
    controller = controller_response(s, harmonics, gamma or 100)
    loop = closed_loop(
        truncated(1, gamma or 100, harmonics), None, delay, Harmonics(0.5, [(3, 1, 0)]), plant=plant
    )
    result = simulate(loop, 100, engine="compiled")
    expected = response / (1 - response * controller * np.exp(-s * delay))
    assert result.harmonics.controlled[-1, 3] == pytest.approx(expected, rel=1e-6)


def hayes(delay, history):
    """x' = −x(t − delay)."""
    bd = new_diagram()
    x = bd.INTEGRATOR(x0=1.0, name="y")
    bd.connect(bd.add(Gain(-1), bd.add(Delay(delay, history), x)), x)
    return bd


def test_the_textbook_delay_equation():
    y = run(hayes(1.0, 1.0), 10, signals=["y"]).y
    assert y[[20, 30, 100]] == pytest.approx([-1 / 2, -1 / 6, 10493 / 518400], abs=1e-12)


@given(st.floats(-6, math.log10(0.36)).map(lambda power: 10**power))
def test_any_delay_keeps_an_exponential_solution(delay):
    """exp(r·t) solves the equation when r = −exp(−r·delay), also for a delay shorter than a step."""
    rate = lambertw(-delay).real / delay
    result = run(hayes(delay, lambda t: math.exp(rate * t)), 3, signals=["y"], accuracy=1e-8)
    assert result.y == pytest.approx(np.exp(rate * result.t), abs=1e-8)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-6, 1e-9])
def test_the_accuracy_asked_for_is_met_where_a_jump_falls_between_steps(accuracy):
    delay, start = 0.7123, 0.0377
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.STEP(T=start))
    y = bd.add(bd.INTEGRATOR(gain=2, name="y"), bd.add(Delay(delay), error))
    bd.connect(y, error[1])
    result = run(bd, 2, signals=["y"], accuracy=accuracy)
    since = [np.maximum(result.t - start - k * delay, 0) for k in (1, 2)]
    assert np.abs(result.y - (2 * since[0] - 2 * since[1] ** 2)).max() <= accuracy * result.y.max()


@pytest.mark.parametrize("at", [0.0, 0.5, 0.6789])
def test_switching_on(at):
    bd = new_diagram()
    bd.add(bd.INTEGRATOR(name="y"), bd.add(SwitchOn(at, name="gate"), bd.add(Harmonics(3.0, [(1, 1, 1)]))))
    result = run(bd, 2, signals=["y", "gate"])
    on = result.t >= at
    assert result.gate == pytest.approx(on * np.sin(3 * result.t + 1), abs=1e-12)
    assert result.y == pytest.approx(on * (np.cos(3 * at + 1) - np.cos(3 * result.t + 1)) / 3, abs=1e-7)


def test_saturation_in_a_loop_without_delay():
    """y' = clip(5(1 − y)) ramps to 0.8, then settles exponentially."""
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.CONSTANT(1.0))
    y = bd.add(bd.INTEGRATOR(name="y"), bd.add(bd.CLIP(-1, 1), bd.add(Gain(5), error)))
    bd.connect(y, error[1])
    result = run(bd, 2, signals=["y"], accuracy=1e-7)
    t = result.t
    assert result.y == pytest.approx(np.where(t < 0.8, t, 1 - 0.2 * np.exp(-5 * (t - 0.8))), abs=1e-7)


def test_a_window_does_not_drift():
    """Over a period, the ramp ωs weighs 1 + sin ωt to 2π² + 2π·cos ωt."""
    bd = new_diagram()
    bd.add(Window(1.0, {}, slope=1.0, name="y"), bd.add(Harmonics(1.0, [(1, 1, 0)], offset=1.0)))
    result = simulate(bd, 50_000, 32, signals=["y"], engine="compiled", decimate=32)
    assert result.y[1:] == pytest.approx(2 * math.pi**2 + T, rel=1e-8)


def test_a_late_switch_on_is_as_accurate_as_an_early_one():
    def after_switching(period):
        loop = closed_loop(truncated(1, 2000), 2000, 0.777, on_at=(period + 0.1234) * T)
        return simulate(loop, period + 5, engine="compiled", accuracy=1e-7).u[200 * period :]

    early = after_switching(2)
    assert after_switching(300) == pytest.approx(early, abs=2e-7 * np.abs(early).max())


def test_decimating_and_dropping_signals_change_nothing_else():
    loop = closed_loop(truncated(1, 100), 100, 0.9)
    whole = simulate(loop, 400, engine="compiled")
    assert np.array_equal(simulate(loop, 400, engine="compiled", decimate=7).x, whole.x[::7])
    table = simulate(loop, 400, engine="compiled", signals=())
    assert not table.signals
    assert table.harmonics.controlled == pytest.approx(whole.harmonics.controlled, abs=1e-15)


def test_divergence_is_reported():
    with pytest.raises(DivergenceError, match="diverges"):
        simulate(closed_loop(truncated(1, 100), 100, 0.6 * T), 100_000, engine="compiled", signals=())
    with pytest.raises(DivergenceError, match="diverges"):
        run(hayes(3.0, 1.0), 10_000, signals=["y"])


def test_a_faint_start_is_not_taken_for_divergence():
    bd = new_diagram()
    bd.add(Plant(1.0, name="y"), bd.STEP(T=5, off=1e-12, on=1.0))
    assert run(bd, 10, signals=["y"]).y[-1] == pytest.approx(1 - math.exp(-5))


def test_an_accuracy_that_cannot_be_met_is_reported():
    """Mackey and Glass's equation is chaotic, so no step is fine enough for a long run."""
    bd = new_diagram()
    y = bd.add(Plant(1.0, x0=[1.2], name="y"))
    past = bd.add(Delay(2.0, history=0.5), y)
    divisor = bd.add(Junction("++"), bd.CONSTANT(1.0), bd.add(bd.POW(9.65), past))
    bd.connect(bd.add(Gain(2), bd.add(bd.PROD("*/"), past, divisor)), y)
    with pytest.warns(UserWarning, match="not the `accuracy`"):
        run(bd, 1200, 1, signals=["y"])


def test_polynomial_growth_is_not_taken_for_divergence():
    bd = new_diagram()
    bd.add(bd.INTEGRATOR(name="y"), bd.add(bd.INTEGRATOR(), bd.CONSTANT(1.0)))
    result = simulate(bd, 2000, 32, omega=1, signals=["y"], engine="compiled")
    assert result.y[-1] == pytest.approx((2000 * T) ** 2 / 2)


def test_a_rising_speed_is_as_accurate_at_the_end_of_a_long_run():
    source, bd = Harmonics(1.0, [(1, 1, 0)], acceleration=0.002), new_diagram()
    bd.add(Delay(0.37, name="y"), bd.add(source))
    result = simulate(bd, 3000, signals=["y"], engine="compiled", accuracy=1e-4)
    assert np.abs(result.y - source.signal(result.t - 0.37))[100:].max() < 1e-4


@pytest.mark.parametrize("levels", [30, 3000, 300_000])
def test_switches_too_dense_to_follow_still_meet_the_accuracy(levels):
    """The integral of a quantised t² is a sum over the times at which each level begins."""
    bd = new_diagram()
    t = bd.TIME()
    steps = bd.add(Quantizer(1 / levels), bd.add(bd.PROD("**"), t, t))
    bd.add(bd.INTEGRATOR(onames=["area"]), steps)
    run = simulate(bd, duration=1, dt=0.1, engine="compiled", accuracy=1e-6)
    begins = np.sqrt((np.arange(levels) + 0.5) / levels)
    expected = np.maximum(run.t[:, None] - begins, 0).sum(axis=1) / levels
    assert run.area == pytest.approx(expected, abs=1e-6 * expected.max())
