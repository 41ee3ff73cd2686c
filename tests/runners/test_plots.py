"""What all plots share, and the three that must show something in particular."""

import math
from itertools import combinations

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from support.linear_loops import unity_feedback
from untilt.blocks import Harmonics
from untilt.diagrams import closed_loop, single
from untilt.diagrams.figure import COLOURS, SHADES, series
from untilt.runners import open_loop, simulate
from untilt.runners.analysis.couplings.border import signed_decay
from untilt.runners.output import new_figure, save_figure
from untilt.runners.quantities import axis_label


def lightness(colour):
    """CIE L*, from 0 to 100, of an sRGB colour: what is left of it in grey print."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    return max(116 * (linear @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16, 0)


def test_curves_differ_in_grey_print():
    ax = new_figure(3, 3).subplots()
    first = [ax.plot([0, 1])[0].get_color() for _ in range(4)]
    assert first == list(COLOURS[:4])
    assert min(abs(lightness(a) - lightness(b)) for a, b in combinations(first, 2)) > 15
    assert len({tuple(series(k).values()) for k in range(20)}) == 20
    assert (np.diff([lightness(shade) for shade in colormaps[SHADES](np.linspace(0, 1, 20))]) < 0).all()


def test_our_names_become_words_and_a_users_stay():
    assert [axis_label(name) for name in ("rejection_db", "alpha", "my_$")] == [
        "rejection (dB)",
        "coupling α (units of ω)",
        r"my_\$",
    ]


def test_a_pdf_has_no_type_3_font(tmp_path):
    figure = new_figure(3, 3)
    figure.subplots().set(xlabel="time")
    save_figure(figure, tmp_path / "a.pdf")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()


def test_the_spectrum_is_in_decibels_and_shows_the_whole_rejection():
    loop = closed_loop(single(1, 100), 100, 0.5, Harmonics(1, [(1, 3, 0), (2, 1, 0)]))
    run = simulate(loop, 6, engine="compiled")
    ax = run.plot().axes[-1]
    before = ax.patches[1].get_y() + ax.patches[1].get_height()
    after = ax.lines[0].get_ydata()[1]
    assert before == pytest.approx(20 * math.log10(3 / abs(100 + 1j)), abs=0.01)
    assert before - after == pytest.approx(run.rejection_db)
    assert ax.get_ylim()[0] < after < before - 20 < ax.get_ylim()[1]


def test_a_border_is_far_finer_than_its_grid():
    alphas, betas = np.linspace(-1.3, 1.3, 24), np.linspace(-1.2, 1.4, 21)
    decay = 1 - np.hypot(*np.meshgrid(alphas, betas, indexing="ij"))
    signed = signed_decay(alphas, betas, np.where(decay > 0, decay, np.nan))
    assert ((signed > 0) == (decay > 0)).all()
    (circle,) = Figure().subplots().contour(alphas, betas, signed.T, [0]).get_paths()
    assert np.abs(np.hypot(*circle.vertices.T) - 1).max() < 0.1 * (alphas[1] - alphas[0])


@pytest.mark.parametrize("gain", [4, 7.9, 1e4])
def test_the_nyquist_plot_is_true_and_large_near_minus_one_at_any_gain(gain):
    ax = open_loop(unity_feedback(gain, [1, 3, 3, 1], 0.0)).nyquist().axes[0]
    assert ax.get_xlim()[1] < 2.4
    exact = gain / (1 + 1j * np.geomspace(0.01, 1000, 200_000)) ** 3
    drawn = ax.lines[0].get_xydata() @ [1, 1j]
    assert max(np.abs(exact - point).min() for point in drawn[np.abs(drawn) < 1.5][::20]) < 1e-3
    assert f"nearest to −1: {np.abs(1 + exact).min():.2g}," in ax.texts[-1].get_text()
    assert len(ax.child_axes) == (gain == 7.9)
