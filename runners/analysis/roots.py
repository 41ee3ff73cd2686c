"""Zeros of χ near given seeds, with their multiplicity, and which of them no input can excite."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .model import DelayModel
from .tracing import CIRCLE, laurent, secant, wrapped

UNDAMPED = 1e-9
"""A real part within this fraction of the model's scale counts as zero."""


def leftmost(model: DelayModel) -> float:
    """Left of this real part the delays' exponentials drown the rest of χ in rounding."""
    return -25 / model.longest_lag if model.loop_lag else -np.inf


def with_zeros_near(model: DelayModel, known: Any, seeds: Any) -> Any:
    """`known` and the zeros that the seeds lead to: those with Im ≥ 0, a multiple one repeated."""
    seeds = seeds[seeds.real > leftmost(model)]
    found = secant(lambda s, _: model.log_characteristic(s), seeds, model.scale(seeds), leftmost(model))
    found = np.concatenate([known, found[np.isfinite(found)]])
    centres = _distinct(found.real + 1j * np.abs(found.imag), model)
    if not len(centres):
        return centres
    radii = _radii(centres, model)
    rings = model.log_characteristic((centres[:, None] + radii[:, None] * CIRCLE).ravel()).reshape(
        len(radii), -1
    )
    with np.errstate(invalid="ignore"):
        changes = wrapped(np.roll(rings, -1, axis=1) - rings)
    inside = np.rint(np.nan_to_num(changes.imag.sum(axis=1)) / (2 * np.pi)).astype(int)
    # Less its winding, log χ on a ring has the coefficients −Σ zeroᵏ/k.
    periodic = np.cumsum(changes - 2j * np.pi * inside[:, None] / len(CIRCLE), axis=1)
    coefficients = laurent(np.roll(periodic, 1, axis=1), len(CIRCLE) // 2)
    zeros = [(centres - radii * coefficients[:, 1])[inside == 1]]
    zeros += [
        centres[i] + radii[i] * _cluster(coefficients[i], inside[i]) for i in np.flatnonzero(inside > 1)
    ]
    joined = np.concatenate(zeros)
    joined.imag[np.abs(joined.imag) < 1e-8 * model.scale(joined)] = 0
    return joined[joined.imag >= 0]


def _distinct(points: Any, model: DelayModel) -> Any:
    """One of each group of close points; a group that meets its mirror image goes on the real axis."""
    near = 1e-4 * model.scale(points)
    points = np.where(points.imag < near / 2, points.real, points)
    kept: list[int] = []
    for index in np.argsort(points.imag, kind="stable"):
        if not (np.abs(points[kept[-50:]] - points[index]) < near[index]).any():
            kept.append(index)
    return points[kept]


def _radii(centres: Any, model: DelayModel) -> Any:
    """Small circles that hold no other centre and no mirror image."""
    everything = np.concatenate([centres, centres[centres.imag > 0].conj()])
    tree = KDTree(np.column_stack([everything.real, everything.imag]))
    nearest = tree.query(tree.data[: len(centres)], k=2)[0][:, 1]
    return np.minimum(1e-3 * model.scale(centres), 0.45 * nearest)


def _cluster(coefficients: Any, count: int) -> Any:
    """The zeros in the unit circle from their power sums; as one, if rounding cannot tell them apart."""
    sums = -coefficients * np.arange(len(coefficients))
    polynomial = [1.0 + 0j]
    for k in range(1, count + 1):
        polynomial.append(-sum(polynomial[k - i] * sums[i] for i in range(1, k + 1)) / k)
    zeros = np.roots(polynomial)
    noise = np.abs(coefficients[-4:]).max() + 1e-14
    merged = np.abs(zeros - zeros.mean()).max() ** count < 100 * noise
    return np.full(count, zeros.mean()) if merged else zeros


def split_hidden(model: DelayModel, zeros: Any) -> tuple[Any, Any]:
    """The loop's poles, and the undamped zeros of χ that are poles of no response to any input."""
    undamped = np.abs(zeros.real) < UNDAMPED * model.scale(zeros)
    poles, hidden = list(zeros[~undamped]), []
    has_inputs = model.system.B.shape[1] > len(model.lags)
    for zero, count in zip(*np.unique(zeros[undamped], return_counts=True), strict=True):
        others = np.abs(zeros[zeros != zero] - zero).min(initial=np.inf)
        radius = min(1e-3 * model.scale(zero), 0.3 * others)
        seen = _visible_order(model, zero, radius, count) if has_inputs else count
        poles += [1j * zero.imag + 0.0] * seen
        hidden += [1j * zero.imag + 0.0] * (count - seen)
    return np.array(poles, complex), np.array(hidden, complex)


def _visible_order(model: DelayModel, centre: complex, radius: float, most: int) -> int:
    """The highest order of a pole at `centre` in the response of any state to any input."""
    responses = model.solve(centre + radius * CIRCLE)[:, :, :-1].T
    singular = np.abs(laurent(responses, most)).max(axis=1)[:, 1:]
    sizes = np.abs(responses).max(axis=(1, 2))
    return int(np.flatnonzero((singular > 1e-6 * sizes[:, None]).any(axis=0)).max(initial=-1)) + 1
