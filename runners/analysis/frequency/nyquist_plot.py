"""The Nyquist plot: true to scale round −1, whatever the loop's gain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from ....blocks.base.arrays import Array, ComplexArray
from ....diagrams.figure import GREY, RED

_TRUE_TO = 1.5  # the radius within which the scale is true
_RING = 0.5  # the width of the ring that holds all the rest
_CLOSE = 0.1  # a curve that passes nearer to −1 gets an inset


def draw_curve(ax: Axes, omega: Array, values: ComplexArray) -> None:
    """What lies beyond a circle is squeezed into a ring and dotted. Every encirclement is kept."""
    size = np.abs(values)
    whole = size.max() <= _TRUE_TO + _RING
    beyond = (size > _TRUE_TO) & (not whole)
    shown = values if whole else _squeezed(values)
    edge = np.convolve(~beyond, [1, 1, 1], "same") > 0
    colour = ax.plot(np.where(edge, shown.real, np.nan), shown.imag, lw=1.4)[0].get_color()
    ax.plot(np.where(beyond, shown.real, np.nan), shown.imag, ":", color=colour, lw=1.4)
    ax.plot(shown.real, -shown.imag, color=colour, lw=0.7, alpha=0.35)
    travelled = np.append(0, np.cumsum(np.abs(np.diff(shown))))
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    for index in np.searchsorted(travelled, travelled[-1] * np.array([0.12, 0.45, 0.78])):
        head, tail = shown[index], shown[max(index - 1, 0)]
        ax.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=arrow)
    ax.add_patch(Circle((0, 0), 1, fill=False, color=GREY, lw=0.6))
    reach = 1.16 * (max(size.max(), 1.2) if whole else _TRUE_TO + _RING)
    ax.set(xlabel="real part of L", ylabel="imaginary part of L", aspect="equal")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    if not whole:
        ticks = np.linspace(-_TRUE_TO, _TRUE_TO, 7)
        ax.set(xticks=ticks, yticks=ticks)
        ax.text(
            0.98,
            0.015,
            f"dotted: |L| > {_TRUE_TO}, not to scale",
            size="x-small",
            ha="right",
            transform=ax.transAxes,
        )
    ax.grid(alpha=0.3)

    nearest = int(np.abs(1 + values).argmin())
    distance = abs(1 + values[nearest])
    _mark_critical_point(ax, values[nearest] if not beyond[nearest] else -1)
    note = f"nearest to −1: {distance:.2g}, at {omega[nearest]:.3g} rad/s"
    ax.text(
        0.02,
        0.98,
        note,
        size="small",
        va="top",
        transform=ax.transAxes,
        bbox={"fc": "w", "ec": "none", "pad": 1},
    )
    if 0 < distance < _CLOSE:
        half = 3 * distance
        inset = ax.inset_axes((0.7, 0.65, 0.28, 0.28), xlim=(-1 - half, -1 + half), ylim=(-half, half))
        inset.plot(shown.real, shown.imag, color=colour, lw=1.4)
        inset.set(xticks=[], yticks=[], aspect="equal")
        _mark_critical_point(inset, values[nearest])
        ax.add_patch(Rectangle((-1 - half, -half), 2 * half, 2 * half, fill=False, lw=0.6))


def _squeezed(values: ComplexArray) -> ComplexArray:
    """The radius goes on smoothly, as a function of its logarithm that stays within the ring."""
    size = np.maximum(np.abs(values), _TRUE_TO)
    excess = _TRUE_TO * np.log(size / _TRUE_TO)
    return values * (_TRUE_TO + _RING * excess / (_RING + excess)) / size


def _mark_critical_point(ax: Axes, nearest: complex) -> None:
    ax.plot([-1, nearest.real], [0, nearest.imag], color=RED, lw=0.8)
    ax.plot(-1, 0, "+", color=RED, ms=10, mew=1.5)
