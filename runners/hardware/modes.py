"""The frequencies at which a sampled wiring must be exact, and the undamped modes that it hides."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import eigvals, matrix_balance

from ...blocks import Delay, StateSpace, Window
from ...blocks.base.arrays import Array
from ..linear import linear_model
from .wiring import Member, Wiring

_ON_AXIS = 1e-7


def undamped(matrix: Array) -> Array:
    """For each eigenvalue, whether it lies on the imaginary axis."""
    poles = np.linalg.eigvals(matrix)
    return np.abs(poles.real) <= _ON_AXIS * np.abs(poles) + 1e-13 * np.abs(poles).max(initial=0.0)


def remembers(member: Member) -> bool:
    """Whether the member is an oscillator or an integrator, whose state lasts with no input."""
    return member.form is not None and bool(undamped(member.form.A).any())


def is_integrator(member: Member) -> bool:
    return member.form is not None and not member.form.A.any()


def notches(form: StateSpace) -> list[float]:
    """The frequencies above zero, rad/s, at which a system with one input and one output has no gain."""
    scale = np.abs(np.linalg.eigvals(form.A)).max() or 1.0
    system, _ = matrix_balance(np.block([[form.A / scale, form.B / scale], [form.C, form.D]]), permute=False)
    zeros = eigvals(system, np.diag([1.0] * len(form.A) + [0.0]))
    return [scale * rate for rate in _on_axis(zeros[np.abs(zeros) < 1e4], 1.0)]


def wired_resonances(wiring: Wiring) -> list[float]:
    """The resonances, rad/s, that loops of plain integrators make in a wiring with no delay."""
    integrators = sum(len(member.outputs) for member in wiring.members if is_integrator(member))
    if integrators < 2 or any(member.form is None for member in wiring.members):
        return []
    poles = np.linalg.eigvals(linear_model(wiring.netlist.upstream(wiring.netlist.outputs)).A)
    own = [abs(p.imag) for member in wiring.members if member.form for p in np.linalg.eigvals(member.form.A)]
    return [rate for rate in _on_axis(poles, np.abs(poles).max()) if not np.isclose(own, rate, atol=0).any()]


def anchors(wiring: Wiring) -> list[float]:
    """The frequencies above zero, rad/s, at which delays, windows and integrators are made exact."""
    lines = [member.block for member in wiring.members if member.form is None]
    if not lines:
        return wired_resonances(wiring)
    rates = {j * block.omega for block in lines if isinstance(block, Window) for j in block.weights}
    return sorted({*rates, wiring.netlist.omega or 0.0} - {0.0})


def hides_modes(wiring: Wiring) -> bool:
    """Whether a wiring with a delay has a mode at zero or an anchor that x cannot reach, or u cannot show."""
    delays = [member.block.tau for member in wiring.members if isinstance(member.block, Delay)]
    if not delays or not any(map(remembers, wiring.members)):
        return False
    for rate in [0.0, *anchors(wiring)]:
        system, drive, view = _equations(wiring, 1j * rate, 1 / max(delays))
        for matrix in (np.column_stack([system, drive]), np.vstack([system, view]).T):
            if np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-11:
                return True
    return False


def _equations(wiring: Wiring, s: complex, scale: float) -> tuple[Array, Array, Array]:
    """system·z = drive·x and u = view·z, for z the members' outputs and states; balanced."""
    outputs = len(wiring.u) - 1
    size = outputs + sum(len(member.form.A) for member in wiring.members if member.form)
    fed = np.zeros((size, len(wiring.signals)), dtype=complex)
    system, first = np.eye(size, dtype=complex), outputs
    for member in wiring.members:
        block, form, port = member.block, member.form, np.ix_(member.outputs, member.inputs)
        if form is None:
            fed[port] = block.response(s) if isinstance(block, Window) else np.exp(-s * block.tau)
            continue
        states = slice(first, first := first + len(form.A))
        system[states, states] = (s * np.eye(len(form.A)) - form.A) / scale
        system[member.outputs, states] = -form.C
        for column, signal in enumerate(member.inputs):
            fed[states, signal] += form.B[:, column] / scale
            fed[member.outputs, signal] += form.D[:, column]
    system[:, :outputs] -= fed @ wiring.signals[:, :-1]
    whole = np.zeros((size + 1, size + 1), dtype=complex)
    whole[:-1, :-1], whole[:-1, -1], whole[-1, :outputs] = system, fed @ wiring.signals[:, -1], wiring.u[:-1]
    for edge in (whole[:, -1], whole[-1]):
        edge /= np.abs(edge).max() or 1.0
    whole, _ = matrix_balance(whole, permute=False)
    return whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1]


def _on_axis(roots: Iterable[complex], scale: float) -> list[float]:
    return sorted(float(r.imag) for r in roots if r.imag > 1e-6 * scale and abs(r.real) < _ON_AXIS * r.imag)
