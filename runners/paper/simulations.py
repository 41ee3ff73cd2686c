"""Figures 5, 7 and 10: runs in time, with the control switched on at t = 40."""

import warnings
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.blocks import InPort, OutPort
from bdsim.components import Block
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...blocks import Harmonics, Junction, Noise, Plant
from ...blocks.base.arrays import Array
from ...diagrams import closed_loop, ddae, new_diagram, truncated, windowed
from ...diagrams.figure import BLUE, GOLD, PALE, RED
from ..hardware import DriftWarning, discretize
from ..output import new_figure
from ..simulation import Simulation, simulate
from .setting import DELAY, PERIOD, letter, oscillator

GAMMA = 100.0
ON_AT = 40.0
SAMPLES_A_PERIOD = 200
DRIFT_PERIODS = 2000
_TIME = r"time $t$ (units of $1/\omega$)"
_WANTED: dict[str, Any] = {"color": "black", "lw": 0.7, "ls": (0, (3, 1.5)), "label": "wanted"}


def random_force(harmonics: int) -> Harmonics:
    """The paper's recipe: amplitudes uniform in [0, 1/j], any phases, and a raised first harmonic."""
    draws = np.random.default_rng(1).uniform(size=(harmonics + 1, 2))
    tones = [(j, draws[j, 0] / j, 2 * np.pi * draws[j, 1]) for j in range(2, harmonics + 1)]
    return Harmonics(1.0, [(1, 3.0, 0.0), *tones], offset=draws[0, 0])


def one_oscillator() -> Figure:
    """Figure 5: one oscillator removes a pure sine."""
    gamma = 200.0
    run = _run(oscillator(-1.0, -0.5, gamma), Harmonics(1.0, [(1, 1.0, 0.0)]), 16, Plant(gamma))
    figure, output = _output_and_state(run, gamma)
    output.plot(run.t, run.x, lw=1, label="x")
    return figure


def ten_harmonics() -> Figure:
    """Figure 7: the truncated controller keeps ten harmonics, also under noise."""
    force, controller = random_force(10), truncated(1.0, GAMMA, harmonics=10)
    clean, noisy = (_run(controller, force, 19, plant) for plant in (Plant(GAMMA), _noisy_plant()))
    figure, output = _output_and_state(clean, GAMMA)
    inset = output.inset_axes((0.62, 0.64, 0.36, 0.33), xlim=(108, 108 + PERIOD), xticks=[], yticks=[])
    for ax in (output, inset):
        ax.plot(noisy.t, noisy.x, color=PALE, lw=2, label="with noise")
        ax.plot(clean.t, clean.x, color=BLUE, lw=1, label="x")
        ax.plot(clean.t, _wanted(force, clean.t), **_WANTED)
    inset.set_ylim(-0.008, 0.018)
    output.set_ylim(-0.04, 0.07)
    for connector in output.indicate_inset_zoom(inset, edgecolor="black").connectors or ():
        connector.set_visible(False)
    output.legend(loc="upper left", ncols=3, frameon=False, fontsize="small", columnspacing=1)
    return figure


def drift() -> Figure:
    """Figure 10: under Adams-Bashforth 3 the delay equations drift. Panel (d) adds which harmonic grows."""
    force = random_force(80)
    runs = {
        "delay equations": _sampled_run(ddae(1.0, GAMMA), force, "ab3"),
        "truncated": _sampled_run(truncated(1.0, GAMMA, harmonics=5), force, "ab3"),
        "windowed": _sampled_run(windowed(1.0, GAMMA), force, "exact"),
    }
    drifting, steady = runs["delay equations"], runs["truncated"]
    figure = new_figure(7, 8)
    *panels, growth = figure.subplots(4)
    for ax, first in zip(panels, (5, 25, DRIFT_PERIODS - 6), strict=True):
        shown = slice(first * SAMPLES_A_PERIOD, (first + 6) * SAMPLES_A_PERIOD + 1)
        t = steady.t[shown]
        ax.plot(t, drifting.x[shown], color=GOLD, lw=3, label="delay equations")
        ax.plot(t, steady.x[shown], color=BLUE, lw=1, label="truncated")
        ax.plot(t, _wanted(force, t), **_WANTED)
        ax.set(xlabel=_TIME, ylabel="output $x$", xlim=t[[0, -1]])
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=3, frameon=False)
    for (name, run), (colour, dashes) in zip(
        runs.items(), ((GOLD, "-"), (BLUE, "-"), (RED, "-.")), strict=True
    ):
        growth.loglog(
            run.harmonics.ends / PERIOD, _first_harmonic(run.x), color=colour, ls=dashes, lw=1.3, label=name
        )
    growth.set(xlabel="time $t/T$ (periods)", ylabel="first harmonic", xlim=(5, DRIFT_PERIODS))
    growth.set_ylim(1e-14, 1)  # lower down there is only rounding, which differs between machines
    growth.legend(loc="lower right", frameon=False, fontsize="small")
    letter([*panels, growth])
    return figure


def _run(
    controller: BlockDiagram | Block, force: Harmonics, periods: int, plant: BlockDiagram | Block
) -> Simulation:
    loop = closed_loop(controller, delay=DELAY, disturbance=force, plant=plant, on_at=ON_AT)
    return simulate(loop, periods, SAMPLES_A_PERIOD, engine="compiled", accuracy=1e-4, signals=("x", "u"))


def _sampled_run(controller: BlockDiagram, force: Harmonics, method: str) -> Simulation:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DriftWarning)
        sampled = discretize(controller, SAMPLES_A_PERIOD / PERIOD, method=method)
    return _run(sampled.block(), force, DRIFT_PERIODS, Plant(GAMMA))


def _first_harmonic(x: Array) -> Array:
    """Its size in each period, at the sample instants: the run's own table adds the hold's ripple."""
    return 2 * np.abs(np.fft.rfft(x[:-1].reshape(-1, SAMPLES_A_PERIOD))[:, 1]) / SAMPLES_A_PERIOD


def _noisy_plant() -> BlockDiagram:
    """The plant, with noise of unit RMS added to its force."""
    plant = new_diagram("noisy plant")
    force = plant.add(Junction("++"), plant.add(InPort(1)), plant.add(Noise(1.0, interval=1e-3, seed=1)))
    plant.add(OutPort(1), plant.add(Plant(GAMMA), force))
    return plant


def _wanted(force: Harmonics, t: Array) -> Array:
    """The force without its first harmonic, over γ."""
    return Harmonics(1.0, force.tones[1:], force.offset).signal(t) / GAMMA


def _output_and_state(run: Simulation, gain: float) -> tuple[Figure, Axes]:
    """Two panels, the lower already showing a1 = u/K."""
    figure = new_figure(7, 5)
    output, state = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    output.set(ylabel="output $x$")
    state.plot(run.t, run.u / gain, lw=1, label="a1")
    state.set(xlabel=_TIME, ylabel="state $a_1$", xlim=(0, run.t[-1]))
    letter([output, state])
    return figure, output
