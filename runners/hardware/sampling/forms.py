"""The sampled form of a block that is a differential equation."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import expm

from ....blocks import StateSpace
from ....blocks.base.arrays import Array
from ....blocks.base.sections import balanced
from .modes import notches, undamped


@dataclass(frozen=True)
class Sampled:
    """out = C·w + D·in + Σ taps[lag]·in[−lag], and then w += E·w + B·in.

    E is the transition matrix less the identity, so single precision holds it at any sample rate.

    Attributes:
        lagged: A gain on the inputs of the last sample, which stands for part of D in a nonlinear loop.
        in_turn: Whether each state advances from the new values of those before it.
        length: For a window, how many samples its sums cover.
        leaving: For a window, what the sample that leaves those sums takes out of w.
    """

    E: Array
    B: Array
    C: Array
    D: Array
    w0: Array
    taps: dict[int, float] = field(default_factory=dict)
    lagged: Array | None = None
    in_turn: bool = False
    length: int = 0
    leaving: Array = field(default_factory=lambda: np.zeros(0))


def exact(form: StateSpace, x0: Array, h: float) -> Sampled:
    """Exact poles: impulse-invariant for an oscillator, and a first-order hold for anything else."""
    form, x0 = balanced(form, x0)
    if undamped(form.A).all():
        return _as_shears(replace(impulse_invariant(form, h), w0=x0))
    change, first, second = _exponentials(form.A * h)
    held = Sampled(change, h * first @ first @ form.B, form.C, form.D + h * form.C @ second @ form.B, x0)
    return _with_exact_notches(held, form, h) if form.D.shape == (1, 1) else held


def impulse_invariant(form: StateSpace, h: float) -> Sampled:
    """The trapezoid rule on the impulse response, which keeps the residues as well as the poles."""
    change = _exponentials(form.A * h)[0]
    direct = form.D + h / 2 * form.C @ form.B
    return Sampled(change, h * (form.B + change @ form.B), form.C, direct, np.zeros(len(change)))


def adams_bashforth(form: StateSpace, x0: Array, h: float) -> Sampled:
    """Adams-Bashforth 3. The state is x, and h·x' at the two samples before."""
    n = len(form.A)
    now = np.array([[23 / 12], [1.0], [0.0]])
    past = np.array([[0, -16 / 12, 5 / 12], [0, -1, 0], [0, 1, -1]])
    change = np.kron(now @ [[1, 0, 0]], h * form.A) + np.kron(past, np.eye(n))
    w0 = np.concatenate([x0, np.zeros(2 * n)])
    return Sampled(change, np.kron(now, h * form.B), np.pad(form.C, ((0, 0), (0, 2 * n))), form.D, w0)


def adams_bashforth_grows(form: StateSpace, h: float) -> bool:
    """Whether the step is so long that the method makes a mode grow that does not."""
    steps = [h * pole for pole in np.linalg.eigvals(form.A) if pole.real <= 1e-7 * abs(pole)]
    return any(np.abs(np.roots([12, -12 - 23 * z, 16 * z, -5 * z])).max() > 1 + 1e-7 for z in steps)


def _as_shears(sampled: Sampled) -> Sampled:
    """A rotation by θ as w0 −= k·w1, then w1 += k·w0, with k = 2 sin(θ/2).

    That takes half the products, and however k is rounded the oscillator neither grows nor decays. Past a
    quarter turn the two states would be nearly the same, so there the rotation stays.
    """
    if sampled.E.shape != (2, 2) or not 0 < -np.trace(sampled.E) < 2:
        return sampled
    k, (own, other) = math.sqrt(-np.trace(sampled.E)), sampled.E[0]
    if not other:
        return sampled
    basis, inverse = (
        np.array([[1, 0], [-own / k, -other / k]]),
        np.array([[1, 0], [-own / other, -k / other]]),
    )
    inputs = np.array([[1, 0], [-k, 1]]) @ basis @ sampled.B
    shears = np.array([[0, -k], [k, 0]])
    return Sampled(shears, inputs, sampled.C @ inverse, sampled.D, basis @ sampled.w0, in_turn=True)


def _exponentials(a: Array) -> tuple[Array, Array, Array]:
    """exp(a) − I, (exp(a) − I)/a and (exp(a) − I − a)/a², all without cancellation."""
    n = len(a)
    chain = np.eye(3 * n, k=n)
    chain[:n, :n] = a
    _, first, second = np.hsplit(expm(chain)[:n], 3)
    return a @ first, first, second


def _with_exact_notches(sampled: Sampled, form: StateSpace, h: float) -> Sampled:
    """Move B and D as little as will put each notch back on its frequency, and keep the gain at zero."""
    angles = [rate * h for rate in notches(form) if rate * h < math.pi]
    if not angles or undamped(form.A).any():
        return sampled
    identity = np.eye(len(sampled.E))
    rows = np.array(
        [[*(sampled.C @ np.linalg.inv(np.expm1(1j * a) * identity - sampled.E))[0], 1] for a in [0, *angles]]
    )
    errors = rows @ np.append(sampled.B, sampled.D)
    errors[0] = 0
    norms = np.linalg.norm(rows, axis=0)
    norms[norms == 0] = 1
    real = np.vstack([rows.real, rows.imag]) / norms
    move = np.linalg.lstsq(real, -np.append(errors.real, errors.imag))[0] / norms
    return replace(sampled, B=sampled.B + move[:-1, None], D=sampled.D + move[-1])
