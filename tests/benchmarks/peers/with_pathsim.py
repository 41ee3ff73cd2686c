import math

from pathsim import Connection, Simulation
from pathsim.blocks import Adder, Amplifier, Delay, Scope, Source, StateSpace
from pathsim.solvers import RKDP54
from scipy.interpolate import CubicSpline

from .job import DELAY, force, oscillator


def _bank(job, delay):
    """The controller from the same blocks as ours: its blocks, its wires, and its output."""
    oscillators = [StateSpace(*oscillator(j), 0.0) for j in range(job.harmonics + 1)]
    kept = [oscillators[0], *oscillators[2:]]
    error, gain = Adder("+" + "-" * len(kept)), Amplifier(-job.gamma)
    wires = [Connection(delay, error[0]), Connection(error, *oscillators), Connection(oscillators[1], gain)]
    wires += [Connection(block, error[port]) for port, block in enumerate(kept, 1)]
    return [*oscillators, error, gain], wires, gain


def _merged(job, delay):
    """The controller multiplied out by hand into one block."""
    controller = StateSpace(*job.controller(), 0.0)
    return [controller], [Connection(delay, controller)], controller


def prepare(job, step, rtol, merged=False):
    """Its delay interpolates linearly between steps, so the longest step sets the error."""

    def run():
        source, drive, delay, scope = Source(lambda t: force(t, math.sin)), Adder("++"), Delay(DELAY), Scope()
        plant = StateSpace(-job.gamma, 1.0, 1.0, 0.0)
        blocks, wires, u = (_merged if merged else _bank)(job, delay)
        wires += [Connection(source, drive[0]), Connection(u, drive[1]), Connection(drive, plant)]
        Simulation(
            [source, drive, plant, delay, scope, *blocks],
            [*wires, Connection(plant, delay, scope)],
            dt=step / 100,
            dt_max=step,
            Solver=RKDP54,
            tolerance_lte_rel=rtol,
            tolerance_lte_abs=rtol / job.gamma,
            log=False,
        ).run(job.times[-1])
        t, (x,) = scope.read()
        return CubicSpline(t, x)(job.times)

    return run
