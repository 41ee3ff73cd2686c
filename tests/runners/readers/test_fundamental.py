import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from untilt.runners.readers import estimate_fundamental


def tones(phase, amplitudes):
    return sum(amplitude * np.sin(order * phase + order**2) for order, amplitude in amplitudes.items())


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
