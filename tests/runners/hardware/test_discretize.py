"""The sampled form against closed forms: responses, exact harmonics, drift, and what is refused."""

import numpy as np
import pytest
from bdsim import blocks as stock
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from support import outside_data
from support.hardware import GAIN, close_loop, force, rate
from support.paper import controller_response
from untilt.blocks import H0, Delay, Gain, Hj, Junction, Window
from untilt.diagrams import closed_loop, ddae, infinite, new_diagram, single, truncated, windowed
from untilt.runners.hardware import DriftWarning, discretize


def wiring(build):
    canvas = new_diagram("own")
    canvas.add(stock.OutPort(1), build(canvas.add, canvas.add(stock.InPort(1))))
    return canvas


def growing_response(sampled, s, periods=30):
    """The response at a complex frequency that outgrows every transient."""
    t = np.arange(round(periods * 2 * np.pi * sampled.sample_rate)) / sampled.sample_rate
    x = np.exp(s * (t - t[-1]))
    real = sampled.process(x.real)[-1]
    sampled.reset()
    return real + 1j * sampled.process(x.imag)[-1]


@pytest.mark.filterwarnings("ignore::untilt.runners.hardware.DriftWarning")
@pytest.mark.parametrize("samples", [100, 100.37])
@pytest.mark.parametrize(
    ("build", "harmonics"), [(truncated, 10), (windowed, None), (infinite, None), (ddae, None)]
)
def test_response_converges_to_the_papers_with_order_two(build, harmonics, samples):
    s = 0.2 + 1.4j
    exact = controller_response(s, harmonics, GAIN)
    coarse, fine = (
        abs(growing_response(discretize(build(1, GAIN), rate(n)), s) / exact - 1)
        for n in (samples, 4 * samples)
    )
    assert fine < 2e-4
    assert coarse / fine > 12


@pytest.mark.parametrize("samples", [21, 40.37, 200])
def test_resonance_and_notches_are_exact_even_near_nyquist(samples):
    f, wanted = (force(samples, 400 * samples, without=cut) for cut in ((), (1,)))
    x, _ = close_loop(discretize(truncated(1, GAIN, 10), rate(samples)), f, round(0.15 * samples))
    assert np.abs(x - wanted)[-400:].max() < 1e-10


@given(st.floats(30, 300), st.floats(-2, 6))
def test_windowed_is_exact_at_the_mean_and_the_first_harmonic_for_any_period(samples, exponent):
    omega = 10.0**exponent
    sampled = discretize(windowed(omega, GAIN), omega * rate(samples))
    x, _ = close_loop(sampled, force(samples, 100 * samples, harmonics=1), round(0.15 * samples))
    assert np.abs(x[-300:] - 0.5).max() < 1e-9


@pytest.mark.parametrize("build", [truncated, windowed])
@pytest.mark.parametrize(("reject", "ratio"), [((1,), 0.6), ((1,), 1.7), ((1, 2, 3), 0.15), ((0, 2), 0.3)])
def test_chosen_harmonics_and_expected_delays(build, reject, ratio):
    sampled = discretize(build(1, GAIN, reject=reject, expected_delay=2 * np.pi * ratio), rate(100))
    x, _ = close_loop(sampled, force(100, 40_000), round(100 * ratio))
    assert np.abs(x[-100:] - force(100, 100, without=reject)).max() < 1e-9


def period_errors(sampled, periods):
    x, _ = close_loop(sampled, np.tile(force(200, 200, 80), periods), 30)
    return np.abs(x.reshape(-1, 200) - force(200, 200, 80, without=(1,))).max(axis=1)


def test_windowed_does_not_drift():
    assert period_errors(discretize(windowed(1, GAIN), rate(200)), 1000)[100:].max() < 1e-13


def test_adams_bashforth_drifts_in_proportion_to_time():
    with pytest.warns(DriftWarning):
        errors = period_errors(discretize(ddae(1, GAIN), rate(200), method="ab3"), 1000)
    # From a separate implementation of the paper's equations.
    assert errors[[99, 999]] == pytest.approx([2.2e-2, 2.1e-1], rel=0.03)


def test_adams_bashforth_is_the_textbook_recursion():
    x = np.random.default_rng(0).standard_normal(50)
    expected = signal.lfilter(np.array([0, 23, -16, 5]) / 12 * 0.1 * 0.01, [1, -1], x)
    assert discretize(H0(1, 0.1), 100, method="ab3").process(x) == pytest.approx(expected, abs=1e-15)


def test_disk_runout_loses_only_its_first_harmonic():
    revolution = np.loadtxt(outside_data("disk-runout.txt"), delimiter=",")
    sampled = discretize(windowed(2 * np.pi * 120, GAIN), 120 * 420)
    x, _ = close_loop(sampled, np.tile(revolution, 100), 63)
    before, after = (np.fft.rfft(values)[:210] / 210 for values in (revolution, x[-420:]))
    assert abs(before[1]) == pytest.approx(1)
    assert abs(after[1]) < 1e-9
    assert np.abs(np.delete(after - before, 1)).max() < 1e-9


@pytest.mark.parametrize("build", [infinite, ddae])
def test_hidden_modes_are_warned_of(build):
    with pytest.warns(DriftWarning, match="windowed"):
        assert discretize(build(314, GAIN), 1e4).drifts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("build", [single, truncated, windowed])
def test_sound_wirings_are_not_warned_of(build):
    assert not discretize(build(314, GAIN), 1e4).drifts


def test_a_filter_is_sampled_with_a_first_order_hold():
    numerator, denominator = [2.0, 1.0], [1.0, 3.0, 5.0]
    b, a, _ = signal.cont2discrete((numerator, denominator), 0.1, "foh")
    x = np.random.default_rng(1).standard_normal(200)
    sampled = discretize(stock.LTI_SISO(numerator, denominator), 10)
    assert sampled.process(x) == pytest.approx(signal.lfilter(b[0], a, x), abs=1e-12)


def test_a_notch_filter_stays_on_its_frequency():
    sampled = discretize(stock.LTI_SISO([1.0, 0.0, 4.0], [1.0, 1.0, 4.0]), 2)
    assert np.abs(sampled.process(np.sin(2 * np.arange(400) / 2))[-20:]).max() < 1e-12


def test_a_resonator_wired_from_integrators_stays_on_its_frequency():
    def resonator(add, x):
        first = add(stock.Integrator())
        add(first, add(Junction("+-"), x, add(stock.Integrator(), first)))
        return add(Gain(-0.2 * GAIN), first)

    x, _ = close_loop(discretize(wiring(resonator), rate(20)), force(20, 2000, harmonics=1), 1)
    assert np.abs(x[-20:] - 0.5).max() < 1e-9


@given(st.floats(0, 30))
def test_a_fractional_delay_is_exact_for_a_ramp(samples):
    t = np.arange(100.0)
    assert discretize(Delay(samples), 1).process(t)[50:] == pytest.approx(t[50:] - samples, abs=1e-9)


def test_a_window_is_the_trapezoid_rule():
    x = np.random.default_rng(2).standard_normal(500)
    kernel = (0.3 + np.cos(np.arange(51) * 2 * np.pi / 50)) * 2 * np.pi / 50 * np.r_[0.5, np.ones(49), 0.5]
    sampled = discretize(Window(1, {0: (0.3, 0), 1: (1, 0)}), rate(50))
    assert sampled.process(x) == pytest.approx(np.convolve(x, kernel)[:500], abs=1e-12)


@pytest.mark.parametrize("samples", [3, 50])
def test_initial_states_carry_over(samples):
    t = np.arange(100) / rate(samples)
    u = discretize(Hj(1, x0=[2.0, 1.0]), rate(samples)).process(0 * t)
    assert u == pytest.approx(2 * np.cos(t) - np.sin(t), abs=1e-12)


def test_step_process_and_reset_agree():
    x = np.random.default_rng(3).standard_normal(300)
    sampled = discretize(windowed(1, GAIN), rate(50.5))
    stepped = [sampled.step(value) for value in x]
    sampled.reset()
    assert [*sampled.process(x[:77]), *sampled.process([]), *sampled.process(list(x[77:]))] == stepped


def test_named_signals_can_be_read():
    def scaled(add, x):
        integral = add(H0(1, 1.0, onames=["integral"]), add(Gain(2.0, onames=["twice"]), x))
        add(stock.Clip(max=1.5, onames=["aside"]), x)
        return add(Gain(3.0, onames=["u"]), integral)

    sampled = discretize(wiring(scaled), 10)
    sampled.process([0.0, 1.0, 2.0])  # x = 10t
    assert sampled.signals == pytest.approx({"twice": 4, "integral": 0.4, "u": 1.2, "aside": 1.5})


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((truncated(1, GAIN, 10), rate(20)), {}, "harmonic 10.*Nyquist"),
        ((windowed(1, GAIN, reject=(1, 7)), rate(13)), {}, "harmonic 7.*Nyquist"),
        ((windowed(1, GAIN), 1e9), {}, "lower `sample_rate`"),
        ((single(1, GAIN), float("nan")), {}, "`sample_rate`"),
        ((single(1, GAIN), -1), {}, "`sample_rate`"),
        ((single(1, GAIN), 10), {"method": "euler"}, "`method`"),
        ((truncated(1, GAIN), rate(30)), {"method": "ab3"}, "Adams-Bashforth"),
        ((single(1, GAIN), 10), {"limits": (2, 1)}, "`limits`"),
        ((single(1, GAIN), 10), {"limits": float("nan")}, "`limits`"),
        ((infinite(1, GAIN), 10), {"limits": 5}, "hidden modes"),
        ((closed_loop(single(1, GAIN), 100), 10), {}, "without its loop"),
        (("windowed", 10), {}, "`controller`"),
        ((Delay(1, history=2), 10), {}, "`history`"),
    ],
)
def test_bad_requests_are_refused(arguments, keywords, message):
    with pytest.raises(ValueError, match=message):
        discretize(*arguments, **keywords)


def test_bad_samples_are_refused():
    sampled = discretize(single(1, GAIN), 10)
    for call, value in [(sampled.step, [1, 2]), (sampled.process, [[1.0]]), (sampled.process, [1j])]:
        with pytest.raises(ValueError, match="real number"):
            call(value)
