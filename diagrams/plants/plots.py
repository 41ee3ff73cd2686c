"""The picture of a measured response, and of a model fitted to it."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..figure import GOLD, InlineFigure
from .fitting import FittedPlant
from .measured import MeasuredResponse


def plot_response(data: MeasuredResponse, model: FittedPlant | None, ax: tuple[Axes, Axes] | None) -> Figure:
    if ax is not None and np.asarray(ax).shape != (2,):
        raise ValueError("`ax` must be a pair of axes, for the gain and for the phase")
    heights = [3, 2] + [1.3] * ((data.coherence is not None) + (model is not None))
    figure = InlineFigure(figsize=(7.5, 1 + 0.75 * sum(heights)), layout="constrained")
    axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights) if ax is None else ax)
    shown = data.omega > 0
    omega, values = data.omega[shown], data.values[shown]
    hertz = omega / math.tau
    # The delay's many turns would flatten every other feature of the phase.
    delay = data.interpolant.delay if model is None else model.delay
    phase = np.degrees(data.interpolant.phase[shown] + omega * delay)
    if data.standard_error is not None:
        doubt = 2 * data.standard_error[shown]
        # Noise has no phase, and its random turns would flatten the rest.
        clear = np.abs(values) > 1.5 * doubt
        phase[clear], phase[~clear] = np.unwrap(phase[clear], period=360), np.nan
        axes[0].plot(hertz, _decibels(doubt), color="0.65", lw=0.8, label="twice the standard error")
    axes[0].semilogx(hertz, _decibels(values), lw=2.2, color=GOLD, label="measured")
    axes[1].semilogx(hertz, phase, lw=2.2, color=GOLD)
    axes[0].set(ylabel="gain (dB)")
    axes[1].set(ylabel="phase (degrees)" + (f",\n{delay:.3g} s taken off" if delay else ""))
    if model is not None:
        fitted = model.response(omega)
        axes[0].plot(hertz, _decibels(fitted), "k--", lw=1, label=f"model of {len(model.system.A)} poles")
        own = np.degrees(np.unwrap(np.angle(fitted * np.exp(1j * omega * delay))))
        axes[1].plot(hertz, own + 360 * np.round(np.nanmedian(phase - own) / 360), "k--", lw=1)
    if ax is None and data.coherence is not None:
        axes[2].plot(hertz, data.coherence[shown], lw=1.2)
        axes[2].set(ylabel="coherence", ylim=(0, 1.05))
    if ax is None and model is not None:
        error = 100 * np.abs(fitted - values) / (np.abs(values) + 1e-300)
        axes[-1].plot(hertz, np.where(np.isnan(phase), np.nan, error), "k", lw=0.8)
        axes[-1].set(ylabel="error of\nthe fit (%)", ylim=(0, None))
    axes[0].legend(fontsize="small")
    axes[0].set_ylim(bottom=max(axes[0].get_ylim()[0], np.nanmin(_decibels(values)) - 20))
    axes[-1].set(xlabel="frequency (Hz)")
    for panel in axes:
        panel.grid(alpha=0.3, which="both")
        panel.margins(x=0)
    return axes[0].figure.figure


def _decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.where(values == 0, np.nan, np.abs(values)))
