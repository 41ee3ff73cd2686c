"""The picture of a controller round one or several measured plants."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....diagrams.figure import series
from ...output import literal, new_figure
from .nyquist import NyquistVerdict

_REACH = 2.5  # the curve is shown this far from the origin


def plot_verdicts(verdicts: Sequence[NyquistVerdict], ax: Axes | None) -> Figure:
    near, sensitivity = (ax, None) if ax else new_figure(10, 4.2).subplots(1, 2, width_ratios=[1, 1.5])
    for index, verdict in enumerate(verdicts):
        omega, values = verdict._curve
        shown = np.where(np.abs(values) < 2 * _REACH, values, np.nan)
        near.plot(shown.real, shown.imag, lw=1, **series(index))
        if sensitivity is not None:
            word = {True: "", False: " (not stable)", None: " (no verdict)"}[verdict.stable]
            sensitivity.semilogx(
                omega / math.tau,
                1 / np.abs(1 + values),
                lw=1,
                label=literal(verdict.plant) + word,
                **series(index),
            )
    circle = np.exp(1j * np.linspace(0, math.tau, 200))
    if peaks := [verdict.peak_sensitivity for verdict in verdicts if verdict.peak_sensitivity]:
        near.plot(circle.real / max(peaks) - 1, circle.imag / max(peaks), "k:", lw=1)
    near.plot(-1, 0, "k+", ms=10)
    limits = (-_REACH, _REACH)
    near.set(xlabel="real part of L", ylabel="imaginary part of L", xlim=limits, ylim=limits, aspect="equal")
    near.grid(alpha=0.3)
    if sensitivity is not None:
        sensitivity.set(xlabel="frequency (Hz)", ylabel="sensitivity 1/|1 + L|", ylim=(0, None))
        sensitivity.margins(x=0)
        sensitivity.grid(alpha=0.3, which="both")
        sensitivity.legend(fontsize="small", ncols=1 + len(verdicts) // 6)
    return near.figure.figure
