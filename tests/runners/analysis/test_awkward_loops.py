"""Ordinary loops that sit on the edge of what the numerical methods can tell apart."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.linear_loops import delay_equation, paper_loop, unity_feedback
from untilt.blocks import Delay, Gain, Junction, Plant
from untilt.diagrams import new_diagram
from untilt.runners import analyze, open_loop

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("speed", [1e-3, 1.0, 3e5])
def test_a_gain_of_one_at_zero_frequency_is_no_crossover(speed):
    result = analyze(unity_feedback([speed**2], [1, speed, speed**2], 0.5 / speed))
    assert result.crossovers == pytest.approx([speed])  # L = −i there
    assert result.stable_delays[0] == pytest.approx((0, math.pi / 2 / speed))
    assert result.phase_margin == pytest.approx(90 - math.degrees(0.5))


def test_a_gain_that_only_falls_from_one_is_stable_at_any_delay():
    result = analyze(unity_feedback([1], [1, 1], 2.0))
    assert result.stable_delays == ((0, math.inf),)
    assert result.phase_margin == math.inf


def test_a_gain_of_minus_one_at_zero_frequency_is_never_stable():
    result = analyze(paper_loop("single", beta=-0.5, static=True))
    assert (result.stable, result.stable_delays) == (False, ())


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(2, 12), st.floats(-3, 4), st.booleans(), st.booleans())
def test_a_repeated_pole_is_found_with_its_multiplicity(order, exponent, ringing, after_a_loop):
    speed = 10**exponent
    pole, count = (speed * (-0.3 + 1j), max(order // 2, 2)) if ringing else (-speed, order)
    denominator = np.poly([pole, np.conj(pole)] * count if ringing else [pole] * count).real
    bd = new_diagram()
    source = bd.STEP(T=0)
    if after_a_loop:
        source = bd.add(Plant(10 * speed))
        bd.add(source, bd.add(Gain(-speed), bd.add(Delay(0.2 / speed), source)))
    bd.add(bd.LTI_SISO([denominator[-1]], list(denominator)), source)
    result = analyze(bd)
    assert result.stable
    assert result.poles == pytest.approx([pole] * count, rel=1e-6)


def test_a_vector_delay_has_the_margins_of_its_channels():
    """The equations are triangular, so the second, x' = −0.9x − x(t − τ), sets every margin."""
    loop = delay_equation(np.diag([-2, -0.9]), ([[-1, 0], [-1, -1]], 1.0))
    result, alone = analyze(loop), analyze(unity_feedback([1], [1, 0.9], 1.0))
    assert result.stable_delays[0] == pytest.approx((0, math.acos(-0.9) / math.sqrt(0.19)))
    assert result.gain_range == pytest.approx(alone.gain_range)
    assert result.phase_margin == pytest.approx(alone.phase_margin)
    assert len(result.plot().axes) == 1
    with pytest.raises(ValueError, match="carries a vector of 2"):
        open_loop(loop)


@pytest.mark.parametrize("angle", [0.0, 0.4])
def test_a_vector_delay_with_equal_or_complex_eigenvalues(angle):
    """x' = −R·x(t − τ), with R a rotation, loses that angle of its phase margin."""
    rotation = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    result = analyze(delay_equation(np.zeros((2, 2)), (-rotation, 0.5)))
    assert result.stable_delays == (pytest.approx((0, math.pi / 2 - angle)),)
    assert result.gain_range[1] == pytest.approx((math.pi / 2 - angle) / 0.5)


def test_the_report_says_where_it_opened_the_loop():
    bd = new_diagram()
    total = bd.add(Junction("+-", onames=["e"]), bd.STEP(0.0))
    bd.connect(bd.add(Plant(2), bd.add(Delay(1.0, name="memory"), total)), total[1])
    assert "opened at         memory" in str(analyze(bd))
    assert analyze(bd, at="e").opened_at == "e"
