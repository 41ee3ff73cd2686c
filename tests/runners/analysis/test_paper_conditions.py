"""The stability conditions of arXiv:2403.11731, with its static plant and ω = 1."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from support.linear_loops import PERIOD, paper_loop
from untilt.runners.analysis import analyze, is_stable, open_loop


def one_oscillator(alpha_1, beta_1, ratio=0.0, gain=1.0):
    return paper_loop("single", ratio, gain=gain, static=True, alpha=-alpha_1 / 2, beta=beta_1 / 2)


def critical_frequencies(alpha_1, beta_1, gain=1.0):
    """Ω1, which exists only for K|β1|/γ ≤ 1, and Ω2."""
    middle = 1 + gain**2 * alpha_1**2 / 2
    spread = gain * math.sqrt(gain**2 * alpha_1**4 / 4 + alpha_1**2 + beta_1**2)
    return [math.sqrt(square) for square in (middle - spread, middle + spread) if square >= 0]


def border(frequency, ratio, alpha_1, beta_1):
    """The left side of `stab_bord1` to `stab_bord4`."""
    return math.cos(PERIOD * frequency * ratio) * math.hypot(1, frequency * alpha_1 / beta_1)


couplings = st.floats(-2, 2).filter(lambda value: abs(value) > 0.01)


@given(couplings, couplings, st.floats(0.3, 3))
def test_stab_cond_and_critical_frequencies(alpha_1, beta_1, gain):
    assume(abs(abs(gain * beta_1) - 1) > 1e-3)
    result = analyze(one_oscillator(alpha_1, beta_1, gain=gain))
    assert result.stable == (alpha_1 < 0 and gain * beta_1 > -1)
    assert result.crossovers == pytest.approx(critical_frequencies(alpha_1, beta_1, gain), rel=1e-9)


@pytest.mark.parametrize("controller", ["infinite", "windowed"])
@pytest.mark.parametrize("alpha", [-0.01, 0.01, 0.1, 0.6])
@pytest.mark.parametrize("beta", [-0.5, -0.25001, -0.24999, 0.0, 0.7])
def test_stab_cond1(controller, alpha, beta):
    loop = paper_loop(controller, 0.0, static=True, alpha=alpha, beta=beta)
    assert is_stable(loop) == (alpha > 0 and beta > -0.25)


def test_stab_cond1_is_lost_at_half_the_fundamental():
    pole = analyze(paper_loop("infinite", 0.0, static=True, beta=-0.25)).rightmost_pole
    assert pole == pytest.approx(0.5j, abs=1e-9)


# For each panel of the paper's Nyquist figure: (α1, β1), and the unstable poles without delay.
CASES = {
    "a": (-0.4, -1.5, 1),
    "b": (-0.4, -0.5, 0),
    "c": (-0.4, 0.5, 0),
    "d": (-0.4, 1.5, 0),
    "e": (0.4, -1.5, 1),
    "f": (0.4, -0.5, 2),
    "g": (0.2, 0.3, 2),
    "h": (0.4, 1.5, 2),
}


@pytest.mark.parametrize("case", CASES)
def test_eight_nyquist_cases(case):
    alpha_1, beta_1, unstable = CASES[case]
    loop = one_oscillator(alpha_1, beta_1)
    omega = np.linspace(0.01, 5, 100)
    curve = open_loop(loop, omega)
    assert curve.values == pytest.approx((beta_1 - 1j * omega * alpha_1) / (1 - omega**2), rel=1e-12)
    contour = curve(1e-3 + 1j * np.append(np.arange(0, 3, 2e-4), np.geomspace(3, 1e4, 100)))
    phase = np.unwrap(np.angle(1 + contour))
    assert round((phase[0] - phase[-1]) / math.pi) == unstable
    result = analyze(loop)
    assert result.stable == (case in "bcd")
    assert sum(2 if pole.imag else 1 for pole in result.poles if pole.real > 0) == unstable
    assert (result.stable_delays == ()) == (case in "aeh")


@pytest.mark.parametrize(
    ("case", "end", "frequency", "side"),
    [("b", 1, -1, -1), ("c", 1, -1, 1), ("d", 1, -1, 1), ("f", 0, 0, 1), ("g", 0, 0, -1)],
    ids=["stab_bord1", "stab_bord2-c", "stab_bord2-d", "stab_bord3", "stab_bord4"],
)
def test_borders(case, end, frequency, side):
    alpha_1, beta_1, _ = CASES[case]
    critical = critical_frequencies(alpha_1, beta_1)[frequency]
    ratio = analyze(one_oscillator(alpha_1, beta_1)).stable_delay_ratios[0][end]
    assert 0 < critical * ratio < 0.5  # the border's first solution
    assert border(critical, ratio, alpha_1, beta_1) == pytest.approx(side, abs=1e-9)
    before, after = (is_stable(one_oscillator(alpha_1, beta_1, ratio + step)) for step in (-1e-6, 1e-6))
    assert (before, after) == ((True, False) if end else (False, True))
