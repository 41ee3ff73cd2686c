"""A change of coordinates that makes the transfer matrix cost O(states) at each point, not O(states³)."""

import numpy as np
from scipy import linalg

from ....blocks import StateSpace
from ....blocks.base.arrays import ComplexArray

_WORST_CONDITION = 1e4  # diagonalising a mode with this condition number loses four digits


def without_units(system: StateSpace, ports: int, rate: float) -> StateSpace:
    """Rescale the states and the first `ports` inputs and outputs, so that units leave no trace."""
    order = len(system.A)
    whole = np.block([[system.A / rate, system.B / rate], [system.C, system.D]])
    inner = order + ports
    scale = np.ones(inner)
    if inner:
        # SciPy casts the scales to integers, for a permutation that is not used here.
        with np.errstate(invalid="ignore"):
            scale = linalg.matrix_balance(whole[:inner, :inner], permute=False, separate=True)[1][0]
    whole[:inner] /= scale[:, None]
    whole[:, :inner] *= scale
    top, bottom = whole[:order] * rate, whole[order:]
    return StateSpace(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:])


def split_modes(system: StateSpace, keep_up_to: int) -> tuple[ComplexArray, StateSpace]:
    """Diagonalise the well-conditioned modes, and keep the others together as a small core.

    Returns the modes' eigenvalues, and a system whose A is the core, and whose B and C hold the core's
    states and then the modes. A system of at most `keep_up_to` states stays whole, as its own core.
    """
    if len(system.A) <= keep_up_to:
        return np.zeros(0, complex), system
    values, left, right = linalg.eig(system.A, left=True)
    simple = np.abs(np.sum(left.conj() * right, axis=0)) * _WORST_CONDITION > 1
    distances = np.abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
    simple &= distances.min(axis=1) > 1e-9 * np.abs(values).max()
    if simple.all():
        inputs = np.linalg.solve(right, system.B)
        return values, StateSpace(np.zeros((0, 0)), inputs, system.C @ right, system.D)
    form, basis, size = linalg.schur(
        system.A, "complex", sort=lambda z: not simple[np.abs(values - z).argmin()]
    )
    if size == len(values):
        return np.zeros(0, complex), system
    # The Bartels-Stewart solution of a Sylvester equation uncouples the core from the other modes.
    coupling = linalg.solve_sylvester(form[:size, :size], -form[size:, size:], -form[:size, size:])
    values, right = linalg.eig(form[size:, size:])
    basis = np.hstack([basis[:, :size], (basis[:, :size] @ coupling + basis[:, size:]) @ right])
    core = form[:size, :size]
    if size > 3:
        # Rounding has scattered each multiple eigenvalue, and a triangle would pass the scatter off as exact.
        # In a full matrix it shows as noise, by which the pole search knows a multiple pole.
        mixing = linalg.dft(size, "sqrtn")
        core, basis[:, :size] = mixing.conj().T @ core @ mixing, basis[:, :size] @ mixing
    return values, StateSpace(core, np.linalg.solve(basis, system.B), system.C @ basis, system.D)
