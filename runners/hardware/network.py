"""A wiring with every block sampled, and the names of its numbers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...blocks import Delay, Window
from ...blocks.base.arrays import Array
from . import lines, modes, sampling
from .program import Slot
from .sampling import Sampled
from .wiring import Member, Wiring

METHODS = ("exact", "ab3")
MAX_LINE = 2_000_000


@dataclass(frozen=True)
class Network:
    """The wiring, the step `h` in seconds, and each member with its sampled form."""

    wiring: Wiring
    h: float
    parts: list[tuple[Member, Sampled]]

    @cached_property
    def signals(self) -> list[Slot]:
        return [Slot(f"{name}_now") for name in self.wiring.signal_names]

    @cached_property
    def free(self) -> list[Slot]:
        """Each output, were its block's present input zero."""
        return [
            Slot(f"{member.name}_free{port or ''}")
            for member in self.wiring.members
            for port in range(len(member.outputs))
        ]

    @cached_property
    def direct(self) -> Array:
        """What each signal adds at once to each output."""
        matrix = np.zeros((len(self.free), len(self.signals)))
        for member, sampled in self.parts:
            for column, signal in enumerate(member.inputs):
                matrix[member.outputs, signal] += sampled.D[:, column]
        return matrix


def states(member: Member, sampled: Sampled, kind: str = "w") -> list[Slot]:
    return [Slot(f"{member.name}_{kind}{index}", kept=True) for index in range(len(sampled.E))]


def closure(loop: Array) -> Array:
    """(I − loop)⁻¹, with true zeros where no path leads."""
    if not len(loop):
        return loop
    matrix = np.eye(len(loop)) - loop
    if np.abs(np.linalg.eigvals(matrix)).min() < 1e-9:
        raise ValueError("a loop in the wiring has no solution at this `sample_rate`; raise it")
    return np.where(np.isfinite(shortest_path(loop != 0)), np.linalg.inv(matrix), 0.0)


def sample_network(wiring: Wiring, sample_rate: float, method: str) -> Network:
    """Sample each member, refusing what the rate cannot carry."""
    anchors = modes.anchors(wiring)
    _check_nyquist(wiring, anchors, sample_rate)
    h = 1 / sample_rate
    return Network(wiring, h, [(member, _sample(member, h, method, anchors)) for member in wiring.members])


def _sample(member: Member, h: float, method: str, anchors: list[float]) -> Sampled:
    block, form = member.block, member.form
    if form is None:
        _check_line(member, h)
        if isinstance(block, Window):
            return lines.sampled_window(block, h, anchors)
        return lines.sampled_delay(block, h, anchors)
    x0 = np.asarray(block.getstate0(), dtype=float)
    if method == "ab3":
        if sampling.adams_bashforth_grows(form, h):
            raise ValueError(
                f"Adams-Bashforth 3 makes {member.path} unstable at `sample_rate` = {1 / h:g} Hz; "
                "raise it, or use `method` exact"
            )
        return sampling.adams_bashforth(form, x0, h)
    sampled = sampling.exact(form, x0, h)
    if anchors and modes.is_integrator(member) and form.D.shape == (1, 1):
        return lines.exact_integrator(sampled, h, anchors)
    return sampled


def _check_line(member: Member, h: float) -> None:
    block = member.block
    if block.tau / h > MAX_LINE * (1 + 1e-9):
        raise ValueError(
            f"{member.path} would hold {block.tau / h:,.0f} samples, past the limit of {MAX_LINE:,}; "
            f"lower `sample_rate` to {MAX_LINE / block.tau:g} Hz or less"
        )
    if isinstance(block, Delay) and (callable(block.history) or np.any(block.history)):
        raise ValueError(f"{member.path} has a `history`, but a sampled delay starts empty; leave it out")


def _check_nyquist(wiring: Wiring, anchors: list[float], sample_rate: float) -> None:
    rates = [float(np.abs(np.linalg.eigvals(m.form.A).imag).max()) for m in wiring.members if m.form]
    highest, omega = max([0.0, *rates, *anchors]), wiring.netlist.omega
    if highest >= math.pi * sample_rate * (1 - 1e-9):
        what = f"harmonic {highest / omega:.6g}" if omega else "a resonance"
        raise ValueError(
            f"{what}, at {highest / (2 * math.pi):g} Hz, is not below the Nyquist frequency of "
            f"`sample_rate` = {sample_rate:g} Hz; sample faster than {highest / math.pi:g} Hz, "
            "or use fewer harmonics"
        )
