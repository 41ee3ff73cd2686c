"""Figures 3 and 9: frequency responses."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ...blocks import StaticPlant
from ...diagrams import closed_loop, truncated
from ...diagrams.figure import BLUE, RED
from ..analysis import analyze, frequency_response, open_loop
from ..output import new_figure
from .setting import letter, oscillator

_ARC_RADIUS = 3.0


def nyquist_cases() -> Figure:
    """Figure 3: the single oscillator with no delay, for each sign of α1 and each range of β1."""
    figure = new_figure(10, 6.2)
    axes = figure.subplots(2, 4, sharex=True, sharey=True).ravel()
    for ax, (alpha_1, beta_1) in zip(axes, product((-1, 1), (-1.5, -0.5, 0.5, 1.5)), strict=True):
        _nyquist_case(ax, alpha_1, beta_1)
    letter(axes)
    figure.supxlabel(r"real part of $G_0(\mathrm{i}\Omega)$", fontsize="medium")
    figure.supylabel(r"imaginary part of $G_0(\mathrm{i}\Omega)$", fontsize="medium")
    return figure


def _nyquist_case(ax: Axes, alpha_1: float, beta_1: float) -> None:
    loop = closed_loop(oscillator(alpha_1, beta_1), plant=StaticPlant(1.0))
    response, analysis = open_loop(loop, [0.0]), analyze(loop)
    # The contour steps round the pole at iω, just far enough for the arc to fit the panel.
    beside = response(1j + np.array([1e-4j, -1e-4j]))
    step = 1e-4 * abs(beside[0]) / _ARC_RADIUS
    below, above = np.linspace(0, 1 - step, 100), 1 + np.geomspace(step, 1e3, 200)
    arc = 1j + step * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 101))
    for s, style in ((1j * below, "-"), (arc, ":"), (1j * above, "-")):
        values = response(s)
        ax.plot(values.real, values.imag, style, color=BLUE, label="curve")
    tail, head = ((value.real, value.imag) for value in response(arc[49:51]))
    ax.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": BLUE})

    centre = beside.mean()
    for direction in (beside[0] - centre, np.conj(beside[0] - centre)):
        ax.axline(
            (centre.real, 0), slope=direction.imag / direction.real, color="0.7", ls="--", lw=0.8, zorder=0
        )
    ax.add_patch(Circle((0, 0), 1, fill=False, lw=0.8))
    ax.plot(-1, 0, "x", color=RED, ms=7, mew=1.8)
    for omega in analysis.crossovers or ():
        point, leaving = response(1j * omega), omega < 1
        label, face = ("leaves", "white") if leaving else ("enters", "black")
        ax.plot(point.real, point.imag, "o", color="black", mfc=face, ms=5, label=label)
    verdict = "stable" if analysis.stable else "unstable"
    title = rf"$\bar\alpha_1={alpha_1}$, $\bar\beta_1={beta_1}$" + f"\n{verdict}"
    ax.set_title(title, loc="right", fontsize="medium")
    ax.set(xlim=(-3.6, 3.6), ylim=(-3.6, 3.6), aspect="equal")


def bode() -> Figure:
    """Figure 9: the truncated controller with N = 16 and γ = 1."""
    # The grid closes in on each harmonic from both sides, so every notch is drawn alike.
    within = np.geomspace(1e-5, 0.5, 80)
    omega = np.add.outer(np.arange(20), np.concatenate([within, 1 - within[-2::-1]])).ravel()
    response = frequency_response(truncated(1.0, 1.0, harmonics=16), omega)
    figure = new_figure(7, 5)
    gain, phase = figure.subplots(2, sharex=True)
    gain.plot(omega, response.magnitude_db, lw=1)
    gain.set(ylabel=r"gain $|C(\mathrm{i}\Omega)|$ (dB)", ylim=(-80, 50))
    phase.plot(omega, np.degrees(response.phase), lw=1)
    phase.set(
        xlabel=r"frequency $\Omega/\omega$", ylabel=r"phase of $C(\mathrm{i}\Omega)$ (degrees)", xlim=(0, 20)
    )
    phase.set_xticks(range(0, 21, 2))
    letter([gain, phase])
    return figure
