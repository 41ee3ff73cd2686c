"""The numbers behind each figure, read from what is plotted, against the paper's closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from support import TESTS, manual
from support.paper import controller_response, oscillator
from untilt.diagrams.netlist import flatten
from untilt.runners.output import save_figure
from untilt.runners.paper import figures, responses, schemes, simulations, stability

T = 2 * math.pi


@pytest.fixture
def in_the_manual(tmp_path):
    """Passes a figure on, having checked that the manual's picture of it is current."""

    def checked(figure, number):
        name = f"figure-{number:02}.png"
        if manual.drawn_by_this_matplotlib(kept := manual.PICTURES / "paper" / name):
            save_figure(figure, tmp_path / name)
            assert manual.same_picture(tmp_path / name, kept), "make pictures"
        return figure

    return checked


def lines(ax, label):
    return [line.get_xydata().T for line in ax.lines if line.get_label() == label]


def harmonics(t, x):
    """The phasors of the last period, of 200 samples."""
    return np.exp(-1j * np.outer(np.arange(81), t[-200:])) @ x[-200:] / 100


def without_first_harmonic(force, t, gamma=100):
    """The steady response of 1/(s + γ) to the force's other harmonics."""
    tones = (a * np.exp(1j * (j * t + phase)) / (gamma + 1j * j) for j, a, phase in force.tones[1:])
    return force.offset / gamma + sum(tones).imag


def borders(figure, columns):
    """For each delay, the rows (α, lowest β, highest β) of the shaded region at these α."""
    shadings = [shading for shading in figure.axes[0].collections if shading.filled]
    for ratio, shading in zip(stability.DELAY_RATIOS, shadings, strict=True):
        alphas, betas = np.concatenate([path.vertices for path in shading.get_paths()]).T
        cuts = [(alpha, betas[np.abs(alphas - alpha) < 1e-9]) for alpha in columns]
        yield ratio * T, [(alpha, cut.min(), cut.max()) for alpha, cut in cuts if len(cut)]


def test_figures_2_and_8_show_the_papers_blocks(monkeypatch, in_the_manual):
    in_the_manual(schemes.loop_scheme(), 2)
    in_the_manual(schemes.controller_scheme(), 8)
    monkeypatch.setattr(schemes, "draw", flatten)
    loop, bank = schemes.loop_scheme(), schemes.controller_scheme()
    assert loop.nodes["delay"].inputs == (loop.signals["x"],)
    assert loop.nodes["drive"].inputs == (loop.signals["f"], loop.signals["u"])
    assert [pin.path for pin in bank.nodes["bank"].inputs] == [f"H{j}" for j in (0, *range(2, 11))]
    assert bank.nodes["H1"].inputs == (bank.signals["y"],)


def test_figure_3_has_hyperbolas_critical_frequencies_and_three_stable_cases(in_the_manual):
    axes = in_the_manual(responses.nyquist_cases(), 3).axes
    assert "".join(ax.get_title("left")[1] for ax in axes if "unstable" not in ax.get_title("right")) == "bcd"
    cases = [(a, b) for a in (-1, 1) for b in (-1.5, -0.5, 0.5, 1.5)]
    for ax, (a, b) in zip(axes, cases, strict=True):
        below, _, above = lines(ax, "curve")
        for real, imaginary in (below, above):
            np.testing.assert_allclose((real / b - 0.5) ** 2 - (imaginary / a) ** 2, 0.25, atol=1e-9)
        for label, sign in (("leaves", -1), ("enters", 1)):
            square = 1 + a**2 / 2 + sign * math.sqrt(a**4 / 4 + a**2 + b**2)
            expected = [(b - 1j * math.sqrt(square) * a) / (1 - square)] if square > 0 else []
            assert [complex(*point[:, 0]) for point in lines(ax, label)] == pytest.approx(expected)


def test_figure_4_borders_are_where_a_pole_crosses_the_axis():
    cell, alphas = 3 / 120, [*np.linspace(-2.8, -0.4, 7), -1e-3, 1e-3, 0.4, 0.8]
    for delay, columns in borders(stability.single_regions(10, 120), alphas):
        assert (columns[-1][0] > 0) == (delay > 0)  # delay-induced stability
        for alpha, low, high in columns:
            assert low == pytest.approx(-1, abs=1e-4)
            top = 1.75 - cell / 2
            if delay:
                # s² + 1 = (α1·s − β1)·exp(−sτ) at s = iΩ
                def excess(w, delay=delay, alpha=alpha):
                    return (1 - w**2) * math.sin(w * delay) / w - alpha

                w = brentq(excess, 1e-9, 2 / delay)
                top = min(top, (w**2 - 1) * math.cos(w * delay))
            assert high == pytest.approx(top, abs=0.05 * cell)


def test_figure_5_decays_at_the_rightmost_pole_to_the_papers_solution(in_the_manual):
    output, state = in_the_manual(simulations.one_oscillator(), 5).axes
    (t, x), (_, a1) = lines(output, "x")[0], lines(state, "a1")[0]
    assert np.abs(x[t < 40]).max() == pytest.approx(1 / 200, rel=1e-3)
    rows = json.loads((TESTS / "reference" / "stability.json").read_text())
    pole = complex(*next(row for row in rows if row["controller"] == "single")["rightmost_pole"])
    late = t > 80
    mode = np.exp(pole * (t[late] - 80))
    basis = np.column_stack([mode.real, mode.imag])
    assert np.abs(basis @ np.linalg.lstsq(basis, x[late])[0] - x[late]).max() < 0.01 * np.abs(x[late]).max()
    np.testing.assert_allclose(a1[-200:], -np.sin(t[-200:]) / 200, atol=5e-6)


def stable_by_phase(alpha, beta, delay):
    """Whether the loop with every harmonic is stable, by the phase of its characteristic function."""
    s = 1e-6 + 1j * np.linspace(1e-3, 60.5, 100_000)
    bank = (alpha + beta / s) * np.pi / np.tanh(np.pi * s) - beta / s**2
    value = (1 + bank - oscillator(1, s, alpha, beta) * (1 - np.exp(-s * delay))) * (1 - np.exp(-T * s))
    return abs(np.unwrap(np.angle(value))[-1]) < 1


def test_figure_6_borders_part_stable_loops_from_unstable_ones():
    cell, areas = 0.8 / 40, []
    for delay, columns in borders(stability.infinite_regions(3, 40), np.array([1, 3, 5]) / 12):
        areas.append(sum(high - low for _, low, high in columns))
        for alpha, low, high in columns:
            verdicts = [
                stable_by_phase(alpha, edge + step, delay) for edge in (low, high) for step in (-cell, cell)
            ]
            assert verdicts[:3] == [False, True, True]
            assert not verdicts[3] or high == pytest.approx(0.45 - cell / 2)
            assert delay or low == pytest.approx(-1 / 4, abs=0.1 * cell)
    assert areas == sorted(areas, reverse=True)


def test_figure_7_settles_on_the_force_without_its_first_harmonic(in_the_manual):
    output, state = in_the_manual(simulations.ten_harmonics(), 7).axes
    (t, x), (_, noisy), (_, wanted) = (lines(output, label)[0] for label in ("x", "with noise", "wanted"))
    late = t > 110
    np.testing.assert_allclose(
        x[late], without_first_harmonic(simulations.random_force(10), t[late]), atol=3e-5
    )
    np.testing.assert_allclose(x[late], wanted[late], atol=3e-4)
    assert abs(harmonics(t[t < 40], x[t < 40])[1]) == pytest.approx(0.03, rel=1e-3)
    assert abs(harmonics(t, noisy)[1]) < 0.03 / 30
    # Unit noise with the spline's bandwidth is nearly white to the plant: variance = density/2γ.
    assert np.std(noisy - x) == pytest.approx(math.sqrt(1e-3 * 315 / 151 / 200), rel=0.1)
    np.testing.assert_allclose(lines(state, "a1")[0][1][late], -0.03 * np.sin(t[late]), atol=3e-5)


def test_figure_9_is_the_papers_transfer_function(in_the_manual):
    axes = in_the_manual(responses.bode(), 9).axes
    (omega, gain), (_, phase) = (ax.lines[0].get_xydata().T for ax in axes)
    plotted = 10 ** (gain / 20) * np.exp(1j * np.radians(phase))
    np.testing.assert_allclose(plotted, controller_response(1j * omega, harmonics=16), rtol=1e-6)
    assert set(np.round(omega[gain < -80])) == {0, *range(2, 17)}
    assert set(np.round(omega[gain > 50])) == {1}


def test_figure_10_drifts_in_the_first_harmonic_only_and_only_with_the_delay_equations(in_the_manual):
    _, early, late, growth = in_the_manual(simulations.drift(), 10).axes
    force = simulations.random_force(80)

    def errors(ax, label):
        t, x = lines(ax, label)[0]
        return np.abs(harmonics(t, x - without_first_harmonic(force, t))) / 0.03

    assert errors(early, "delay equations").max() < 0.003
    assert max(errors(ax, "truncated").max() for ax in (early, late)) < 0.001
    drifted = errors(late, "delay equations")
    assert drifted[1] > 0.1
    assert np.delete(drifted, 1).max() < 1e-4
    drifting, steady = (lines(growth, label)[0][1] / 0.03 for label in ("delay equations", "windowed"))
    assert drifting[1999] / drifting[999] == pytest.approx(2, rel=0.05)
    assert steady[100:].max() < 1e-9


@pytest.mark.parametrize("bad", [{"only": [1]}, {"only": 11}, {"only": [2.5]}, {"format": "gif"}], ids=str)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, bad):
    with pytest.raises(ValueError, match=f"`{next(iter(bad))}`"):
        figures(tmp_path / "new", **bad)
    assert not list(tmp_path.iterdir())
