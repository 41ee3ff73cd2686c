import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from untilt.runners.readers import estimate_fundamental


def tones(phase, amplitudes):
    return sum(amplitude * np.sin(order * phase + order**2) for order, amplitude in amplitudes.items())


@pytest.mark.filterwarnings("ignore:the fundamental was taken")
@given(
    period=st.floats(25, 400),
    periods=st.floats(3, 30),
    start=st.floats(0, 6.3),
    amplitudes=st.sampled_from([{1: 1}, {1: 0.1, 2: 1}, {1: 0.1, 10: 1}, {2: 1, 3: 1}, {1: 1, 3: 3, 5: 2}]),
    slope=st.floats(-20, 20),
    scale=st.sampled_from([1e-12, 1, 1e200]),
)
def test_harmonics_offset_and_slope(period, periods, start, amplitudes, slope, scale):
    phase = start + 2 * np.pi * np.arange(int(period * periods)) / period
    signal = tones(phase, amplitudes) + 100 + slope * np.linspace(0, 1, len(phase))
    assert estimate_fundamental(scale * signal, 50 * period) == pytest.approx(50, rel=1e-6)


PHASE = 2 * np.pi * np.arange(20_000) / 83.37
TIME = np.linspace(0, 1, len(PHASE))
NOISE = np.random.default_rng(1).normal(size=len(PHASE))
DISTURBED = {
    "noise": (tones(PHASE, {1: 0.3, 2: 1}) + 0.1 * NOISE, 1e-5),
    "noise above the signal": (np.sin(PHASE) + NOISE, 1e-4),
    "square": (np.sign(np.sin(PHASE)), 1e-5),
    "aliased pulses": (PHASE % (2 * np.pi) < 0.25, 1e-5),
    "warm-up": (np.sin(PHASE) + 30 * np.exp(-3 * TIME), 1e-5),
    "wander": (np.sin(PHASE) + 0.03 * np.cumsum(NOISE), 1e-4),
    "hum": (np.sin(PHASE) + 0.1 * np.sin(0.377 * PHASE), 1e-5),
}


@pytest.mark.parametrize("kind", DISTURBED)
def test_disturbed_signals(kind):
    signal, tolerance = DISTURBED[kind]
    assert estimate_fundamental(signal, 83.37) == pytest.approx(1, rel=tolerance)


@pytest.mark.parametrize("period", [2.5, 3, 4, 5.3, 8])
def test_few_samples_a_period(period):
    signal = np.sin(2 * np.pi * np.arange(200) / period + 0.4)
    assert estimate_fundamental(signal, period) == pytest.approx(1, rel=1e-6)


NOT_PERIODIC = {
    "zero": 0 * TIME,
    "ramp": 3 + TIME,
    "step": TIME > 0.4,
    "white noise": NOISE,
    "smooth noise": np.convolve(NOISE, np.ones(300), "valid"),
    "random walk": np.cumsum(NOISE),
    "chirp": np.sin(PHASE * TIME),
    "two periods": np.sin(4 * np.pi * TIME),
    "five samples": np.arange(5) % 2,
}


@pytest.mark.parametrize("kind", NOT_PERIODIC)
def test_what_does_not_repeat_is_refused(kind):
    with pytest.raises(ValueError, match="give `frequency`"):
        estimate_fundamental(NOT_PERIODIC[kind], 1000)


def test_bad_arguments():
    with pytest.raises(ValueError, match="`values`"):
        estimate_fundamental([np.nan] * 100, 1000)
    with pytest.raises(ValueError, match="`sample_rate`"):
        estimate_fundamental(np.sin(PHASE), 0)


SECOND = np.arange(4000) / 4000


def lines(amplitudes, time=SECOND):
    waves = (size * np.sin(2 * np.pi * hertz * time + hertz) for hertz, size in amplitudes.items())
    return sum(waves) + 0.002 * NOISE[: len(time)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mains", [50, 59.95])
@pytest.mark.parametrize("speed", [20, 27.3, 35, 40, 75, 90, 103])
def test_mains_hum_is_passed_over(speed, mains):
    signal = lines({speed: 1, 2 * speed: 0.2, mains: 0.6, 3 * mains: 0.05})
    assert estimate_fundamental(signal, 4000) == pytest.approx(speed, rel=1e-3)


@given(speed=st.floats(11, 45), order=st.sampled_from([2, 3, 7, 12]), size=st.floats(0.005, 0.04))
def test_a_faint_first_harmonic_is_found(speed, order, size):
    assert estimate_fundamental(lines({speed: size, order * speed: 1}), 4000) == pytest.approx(
        speed, rel=1e-4
    )


@pytest.mark.filterwarnings("error")
def test_faint_hum_is_no_fundamental_of_a_high_tone():
    assert estimate_fundamental(lines({50: 0.01, 1000: 1}), 4000) == pytest.approx(1000)


@pytest.mark.parametrize(
    ("amplitudes", "taken", "words"),
    [
        ({34: 1, 51: 0.8}, 17, "no line there.*34 Hz.*51 Hz"),
        ({50: 0.1, 100: 1}, 50, "may be mains hum.*100 Hz.*50 Hz"),
    ],
)
def test_a_doubtful_fundamental_comes_with_the_lines(amplitudes, taken, words):
    with pytest.warns(UserWarning, match=words):
        assert estimate_fundamental(lines(amplitudes), 4000) == pytest.approx(taken, rel=1e-4)


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (lines({21: 1, 35: 0.5}), r"no line at the common divisor.*21 Hz \(100%\), 35 Hz \(50%\)"),
        (lines({30: 0.5, 50: 1}), r"mains.*50 Hz \(100%\), 30 Hz \(50%\)"),
        (lines({80: 1}) * np.exp(-3 * SECOND), "ring-down.*80 Hz"),
        (lines({80: 1}) * np.exp(-6 * SECOND) * (SECOND > 0.2), "ring-down"),
        (lines({1.5: 1, 90: 0.05}), "fewer than three periods"),
    ],
)
def test_a_refusal_lists_the_lines(signal, words):
    with pytest.raises(ValueError, match=words):
        estimate_fundamental(signal, 4000)


def test_a_growing_tone_is_periodic_enough():
    """The tilt in a spiral scan grows with the radius."""
    assert estimate_fundamental(lines({80: 1}) * SECOND, 4000) == pytest.approx(80, rel=1e-4)


@given(seed=st.integers(0, 10**6), periods=st.floats(0.7, 2.2))
def test_a_short_noisy_record_gets_no_number(seed, periods):
    phase = np.arange(0, 2 * np.pi * periods, 2 * np.pi / 100)
    with pytest.raises(ValueError, match="give `frequency`"):
        estimate_fundamental(np.sin(phase) + 0.2 * np.random.default_rng(seed).normal(size=len(phase)), 5000)


def test_a_long_record_is_judged_by_all_of_it(monkeypatch):
    monkeypatch.setattr("untilt.runners.readers.periodicity.fundamental._EXCERPT", 9000)
    speeding = 1000 + tones(PHASE + 3 * (TIME - 0.5) ** 3, {1: 0.3, 2: 1})
    mean_speed = 1 + np.polyfit(PHASE, 3 * (TIME - 0.5) ** 3, 1)[0]
    assert estimate_fundamental(speeding, 83.37) == pytest.approx(mean_speed, rel=3e-5)
    with pytest.raises(ValueError, match="ring-down"):
        estimate_fundamental(np.sin(PHASE) * np.exp(-TIME), 83.37)
