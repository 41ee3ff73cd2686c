"""Formulas that share a parse look as if matplotlib had set each one itself."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from untilt.diagrams.drawing.content.notation import fraction, polynomial
from untilt.diagrams.drawing.typesetting import outlines

polynomials = st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=3).map(polynomial)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.builds(fraction, polynomials, polynomials))
@example("H_{172}(s)")
@example(r"e^{-\tau_{19} s}")
@example(r"s_1^2\hspace{3}\sqrt[4]{5}")
def test_outlines_are_matplotlibs_to_a_twentieth_of_the_font_size(source):
    font = FontProperties(family="STIXGeneral", math_fontfamily="cm")
    expected, found = TextPath((0, 0), f"${source}$", size=1, prop=font), outlines(source)
    np.testing.assert_array_equal(found.codes, expected.codes)
    inked = found.codes != Path.CLOSEPOLY
    np.testing.assert_allclose(found.vertices[inked], expected.vertices[inked], atol=0.05)
