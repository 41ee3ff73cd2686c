"""Well-conditioned states for a linear system.

A transfer function's companion form holds powers of its frequencies, and the last digits of its coefficients
move its poles. A cascade of first and second order sections has neither fault.
"""

import numpy as np
from scipy.linalg import matrix_balance

from .arrays import Array, ComplexArray
from .protocols import StateSpace

_ROUNDING = 1e-13  # of a coefficient, after the polynomial has been expanded and its roots found
_LONGEST_CASCADE = 24  # a sampled filter of a higher order is made of delays, whose roots say little


def realization(numerator: Array, denominator: Array, sampled: bool) -> StateSpace:
    """A state space for a proper transfer function whose leading coefficients are not zero."""
    order = len(denominator) - 1
    of_delays = sampled and (order > _LONGEST_CASCADE or not denominator[1:].any())
    if order > 2 and numerator.any() and not of_delays:
        return cascade(numerator, denominator, sampled)
    return _companion(numerator, denominator)


def _companion(numerator: Array, denominator: Array) -> StateSpace:
    """The controller canonical form. SciPy's own drops small coefficients, as those of a slow plant are."""
    order = len(denominator) - 1
    top = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
    bottom, a = denominator[1:] / denominator[0], np.eye(order, k=-1)
    a[:1] = -bottom
    return StateSpace(a, np.eye(order, 1), (top[1:] - top[0] * bottom)[None], top[None, :1])


def cascade(numerator: Array, denominator: Array, sampled: bool = False) -> StateSpace:
    """A proper transfer function as sections in series, each with a gain near one at its own frequency."""
    from scipy.signal import zpk2sos

    numerator, denominator = (
        np.trim_zeros(np.asarray(p, dtype=float), "f") for p in (numerator, denominator)
    )
    if not np.isfinite([*numerator, *denominator]).all():
        raise ValueError("a coefficient is NaN or infinite")
    poles, rest = _roots(denominator), float(sampled)  # a sampled system is at rest at z = 1
    slowest = min(filter(None, np.abs(poles - rest)), default=1.0)
    total, gain = StateSpace.static(1.0), numerator[0] / denominator[0]
    for row in zpk2sos(_roots(numerator), poles, 1.0, pairing="minimal", analog=True):
        top, bottom = row[:3], np.trim_zeros(row[3:], "f")
        speed = float(np.abs(np.roots(bottom) - rest).max()) or slowest
        probe = rest + speed * (0.01 + 1j)  # beside the axis, where an undamped pole or zero may lie
        size = abs(np.polyval(top, probe) / np.polyval(bottom, probe))
        total, gain = in_series(total, _section(top[-len(bottom) :] / size, bottom, speed)), gain * size
    return StateSpace(total.A, total.B, gain * total.C, gain * total.D)


def _roots(polynomial: Array) -> ComplexArray:
    """Found in units of their geometric mean, where the coefficients are of like size."""
    core = np.trim_zeros(polynomial, "b")
    unit = 2.0 ** round(np.log2(abs(core[-1] / core[0])) / max(len(core) - 1, 1))
    roots = np.roots(polynomial / unit ** np.arange(len(polynomial))).astype(complex)
    exact, noise = np.poly(roots), _ROUNDING * np.poly(-np.abs(roots))
    # Rounding scatters a multiple root on a ring. Its centre replaces it, if the polynomial stays the same.
    for at in range(len(roots)):
        nearest = np.argsort(np.abs(roots - roots[at]), kind="stable")
        for ring in (nearest[:count] for count in range(len(roots), 1, -1)):
            joined, mirror = roots.copy(), np.isin(roots, roots[ring].conj())
            centre = roots[ring].mean()
            centre = centre.real if mirror[ring].any() else centre
            joined[mirror], joined[ring] = np.conj(centre), centre
            if (np.abs(np.poly(joined) - exact) <= noise).all():
                roots = joined
                break
    return unit * roots


def _section(top: Array, bottom: Array, speed: float) -> StateSpace:
    """One section with a monic `bottom`. The poles stand on A's diagonal, so rounding hardly moves them."""
    direct, remainder = top[:1, None], (top - top[0] * bottom)[1:]
    if len(bottom) == 2:
        return StateSpace(-bottom[1:, None], np.array([[speed]]), remainder[:, None] / speed, direct)
    middle = -bottom[1] / 2
    double = abs(middle**2 - bottom[2]) <= 1e-15 * middle**2
    first, second = np.full(2, middle + 0j) if double else np.roots(bottom).astype(complex)
    a = np.array([[first.real, speed], [-(first.imag**2) / speed, second.real]])
    c = [(remainder[1] + remainder[0] * first.real) / speed**2, remainder[0] / speed]
    return StateSpace(a, np.array([[0.0], [speed]]), np.array([c]), direct)


def in_series(first: StateSpace, second: StateSpace) -> StateSpace:
    """The outputs of `first` feed `second`."""
    a = np.block([[first.A, np.zeros((len(first.A), len(second.A)))], [second.B @ first.C, second.A]])
    b, c = np.vstack([first.B, second.B @ first.D]), np.hstack([second.D @ first.C, second.C])
    return StateSpace(a, b, c, second.D @ first.D)


def balanced(form: StateSpace, x0: Array) -> tuple[StateSpace, Array]:
    """The states scaled by powers of two, which is exact, so that A's rows and columns are of like size."""
    if not all(np.isfinite(matrix).all() for matrix in (form.A, form.B, form.C, form.D)):
        raise ValueError("a coefficient is NaN or infinite")
    if len(form.A) < 2:
        return form, x0
    with np.errstate(invalid="ignore"):  # SciPy also casts the scales to integers, which it does not use
        _, (scale, _) = matrix_balance(form.A, permute=False, separate=True)
    return StateSpace(
        form.A * scale / scale[:, None], form.B / scale[:, None], form.C * scale, form.D
    ), x0 / scale
