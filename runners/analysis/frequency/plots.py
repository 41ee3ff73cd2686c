"""Bode and Nyquist plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...output import new_figure
from .response import FrequencyResponse, Transfer

GREY = "0.6"


def plot_bode(result: FrequencyResponse, axes: tuple[Axes, Axes] | None) -> Figure:
    if axes is None:
        axes = new_figure(8, 5).subplots(2, sharex=True)
    elif np.asarray(axes).shape != (2,):
        raise ValueError("`ax` must be a pair of axes, for the gain and for the phase")
    gain_ax, phase_ax = axes
    order = np.argsort(result.omega)
    order = order[result.omega[order] > 0]
    gain = result.magnitude_db[order]
    gain_ax.semilogx(result.omega[order], gain, lw=1.2)
    phase_ax.semilogx(result.omega[order], np.degrees(result.phase[order]), lw=1.2)
    if np.isfinite(gain).any():
        # Poles and notches on the axis are infinitely tall, and only their flanks say anything.
        omega = result.omega[order]
        sample = np.asarray(np.interp(np.geomspace(omega[0], omega[-1], 200), omega, gain))
        low, high = np.percentile(sample[np.isfinite(sample)] if np.isfinite(sample).any() else 0.0, [2, 98])
        bottom, top = gain_ax.get_ylim()
        gain_ax.set_ylim(max(bottom, low - 30), min(top, high + 30))
    gain_ax.set(ylabel="gain (dB)")
    phase_ax.set(xlabel="frequency (rad/s)", ylabel="phase (degrees)")
    phase_ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 1.8, 3, 4.5, 9, 10]))
    for ax in axes:
        ax.grid(alpha=0.3, which="both")
        ax.margins(x=0)
    return gain_ax.figure.figure


def plot_nyquist(result: FrequencyResponse, ax: Axes | None) -> Figure:
    ax = new_figure(5.5, 5.5).subplots() if ax is None else ax
    draw_nyquist(ax, result._transfer, result.omega.max())
    return ax.figure.figure


def draw_nyquist(ax: Axes, transfer: Transfer, top: float) -> None:
    """The contour passes right of the poles on the axis. What lies beyond a circle is drawn on it, dotted."""
    rate = transfer.model.rate
    shift, top = 1e-6 * rate, max(top, 1e-3 * rate)
    rough = transfer.contour(np.geomspace(1e-4 * min(rate, top), top, 600), shift)[0]
    rough = rough[rough <= top]
    grid = np.interp(np.arange(0, len(rough) - 1, 1 / 6), np.arange(len(rough)), rough)
    values = transfer(shift + 1j * grid)
    size = np.abs(values)
    typical = np.median(np.interp(np.geomspace(min(0.1 * rate, top), top, 99), grid, size))
    radius = max(3.0, 3 * typical) if size.max() > 20 * max(typical, 1) else 1.05 * max(size.max(), 1.2)
    shown = values * radius / np.maximum(size, radius)
    beyond = size > radius
    edge = np.convolve(~beyond, [1, 1, 1], "same") > 0
    colour = ax.plot(np.where(edge, shown.real, np.nan), shown.imag, lw=1.4)[0].get_color()
    ax.plot(np.where(beyond, shown.real, np.nan), shown.imag, ":", color=colour, lw=1.4)
    ax.plot(shown.real, -shown.imag, color=colour, lw=0.8, alpha=0.3)
    travelled = np.append(0, np.cumsum(np.abs(np.diff(shown))))
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    for index in np.searchsorted(travelled, travelled[-1] * np.array([0.12, 0.45, 0.78])):
        head, tail = shown[index], shown[max(index - 1, 0)]
        ax.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=arrow)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    ax.plot(circle.real, circle.imag, color=GREY, lw=0.6)
    ax.plot(-1, 0, "+", color="C3", ms=10, mew=1.5)
    limits = (-1.08 * radius, 1.08 * radius)
    ax.set(xlabel="real part", ylabel="imaginary part", xlim=limits, ylim=limits, aspect="equal")
    ax.grid(alpha=0.3)
