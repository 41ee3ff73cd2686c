"""Zeros of χ near given seeds, with their multiplicity."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ....blocks.base.arrays import Array, ComplexArray, Indices, Mask
from ..model.characteristic import Characteristic
from .tracing import CIRCLE, laurent, secant, wrapped

UNDAMPED = 1e-9
"""A real part within this fraction of the model's scale counts as zero."""
_NOISY = 1e-5  # a circle with a larger rounding error does not locate its zeros
_SAFETY = 30  # the factor by which an estimate of a rounding error may be too small


def leftmost(model: Characteristic) -> float:
    """Left of this real part a delay's factor passes e²⁵, and the rest of χ is lost in its rounding."""
    return -25 / model.longest_lag if model.loop_lag else -np.inf


def with_zeros_near(model: Characteristic, known: ComplexArray, seeds: ComplexArray) -> ComplexArray:
    """`known` and the zeros that the seeds lead to: those with Im ≥ 0, a multiple one repeated.

    The secant method finds them roughly. Contour integrals on a small circle round each then give its
    multiplicity and its exact place (the Delves-Lyness method).
    """
    seeds = seeds[seeds.real > leftmost(model)]
    found = secant(lambda s, _: model.log_characteristic(s), seeds, model.scale(seeds), leftmost(model))
    lost = seeds[~np.isfinite(found)]
    found = np.concatenate([known, found[np.isfinite(found)]])
    centres = _distinct(found.real + 1j * np.abs(found.imag), model)
    zeros, errors, doubtful = _located(model, centres)
    doubtful = np.concatenate([doubtful, lost])
    doubtful = doubtful[_in_noise(model, doubtful)]
    while len(doubtful):
        centre, radius, members, spread = _multiple_zero(model, doubtful[0])
        outside = np.abs(zeros.real + 1j * np.abs(zeros.imag) - centre) > radius
        zeros, errors = np.append(zeros[outside], members), np.append(errors[outside], spread)
        doubtful = doubtful[1:][np.abs(doubtful[1:] - centre) > radius]
    # A zero that lies within its rounding error of an axis is put on that axis.
    doubt = np.minimum(_SAFETY * errors, 1e-6 * model.rate)
    zeros.real[np.abs(zeros.real) < doubt] = 0
    zeros.imag[np.abs(zeros.imag) < doubt + 1e-8 * model.scale(zeros)] = 0
    return zeros[zeros.imag >= 0]


def _located(model: Characteristic, centres: ComplexArray) -> tuple[ComplexArray, Array, ComplexArray]:
    """The zeros in a small circle round each centre, their errors, and the centres whose circle is noisy."""
    if not len(centres):
        return centres, np.zeros(0), centres
    radii = _radii(centres, model)
    inside, coefficients = _rings(model, centres, radii)
    # A zero on or near a ring spoils its coefficients; a smaller ring then does far better.
    for _ in range(2):
        spoilt = np.flatnonzero(_noise(coefficients) > 1e-9)
        if len(spoilt):
            again = _rings(model, centres[spoilt], 0.4 * radii[spoilt])
            better = _noise(again[1]) < 0.01 * _noise(coefficients[spoilt])
            inside[spoilt[better]], coefficients[spoilt[better]] = again[0][better], again[1][better]
            radii[spoilt[better]] *= 0.4
    simple = inside == 1
    zeros, errors = [(centres - radii * coefficients[:, 1])[simple]], [(radii * _noise(coefficients))[simple]]
    noisy = ~(_noise(coefficients) < _NOISY)
    for index in np.flatnonzero((inside > 1) & np.isfinite(_noise(coefficients))):
        members, spread = _cluster(coefficients[index], inside[index])
        zeros.append(centres[index] + radii[index] * members)
        errors.append(radii[index] * spread)
    return np.concatenate(zeros), np.concatenate(errors), centres[noisy]


def _in_noise(model: Characteristic, points: ComplexArray) -> Mask:
    """Whether χ is mostly rounding error near each point, as it is round a zero of high multiplicity."""
    noisy = np.ones(len(points), bool)
    for fraction in (1e-3, 1e-4):  # a simple zero near one circle is far from the other
        if noisy.any():
            rings = _rings(model, points[noisy], fraction * model.scale(points[noisy]))
            noisy[noisy] = ~(_noise(rings[1]) < _NOISY)
    return noisy


def _multiple_zero(model: Characteristic, point: complex) -> tuple[complex, float, ComplexArray, Array]:
    """A circle wide enough to stand clear of the noise round `point`, with its zeros and their errors.

    Rounding blurs a zero of multiplicity n over the n-th root of the precision: 5% for n = 12.
    """
    radii = (model.rate + abs(point)) * np.geomspace(1e-3, 1, 31)
    centres = np.where(radii > point.imag / 2, point.real, point).astype(complex)
    inside, coefficients = _rings(model, centres, radii)
    noise = np.where(np.abs(centres - point) < radii, np.nan_to_num(_noise(coefficients), nan=np.inf), np.inf)
    # The smallest circle whose noise is negligible, or within three times the least.
    best = np.argmax(noise <= max(1e-10, 3 * noise.min()))
    if inside[best] < 1 or not noise[best] < _NOISY:
        return point, 0.0, np.zeros(0, complex), np.zeros(0)
    # The change to modal coordinates has added errors that the circle cannot see.
    members, spread = _cluster(coefficients[best], inside[best], unseen=100)
    return centres[best], radii[best], centres[best] + radii[best] * members, radii[best] * spread


def _rings(model: Characteristic, centres: ComplexArray, radii: Array) -> tuple[Indices, ComplexArray]:
    """The number of zeros in each circle, and for each k the sum −Σ zeroᵏ/k, in units of the radius."""
    points = centres[:, None] + radii[:, None] * CIRCLE
    rings = model.log_characteristic(points.ravel()).reshape(points.shape)
    with np.errstate(invalid="ignore"):
        changes = wrapped(np.roll(rings, -1, axis=1) - rings)
        inside = np.rint(np.nan_to_num(changes.imag.sum(axis=1)) / (2 * np.pi)).astype(int)
        periodic = np.cumsum(changes - 2j * np.pi * inside[:, None] / len(CIRCLE), axis=1)
        return inside, laurent(np.roll(periodic, 1, axis=1), len(CIRCLE) // 2)


def _noise(coefficients: ComplexArray) -> Array:
    """The rounding error, read from the last coefficients, which would be zero without it."""
    return np.abs(coefficients[..., -4:]).max(axis=-1) + 1e-14


def _distinct(points: ComplexArray, model: Characteristic) -> ComplexArray:
    """One of each group of close points; a group that meets its mirror image goes on the real axis."""
    near = 1e-4 * model.scale(points)
    points = np.where(points.imag < near / 2, points.real, points)
    kept: list[int] = []
    for index in np.argsort(points.imag, kind="stable"):
        # The points are in order of height, so only the latest kept can be close.
        if not (np.abs(points[kept[-50:]] - points[index]) < near[index]).any():
            kept.append(index)
    return points[kept]


def _radii(centres: ComplexArray, model: Characteristic) -> Array:
    """Small circles that hold no other centre and no mirror image."""
    everything = np.concatenate([centres, centres[centres.imag > 0].conj()])
    tree = KDTree(np.column_stack([everything.real, everything.imag]))
    nearest = tree.query(tree.data[: len(centres)], k=2)[0][:, 1]
    # Under half the distance to the nearest neighbour, so that no two circles overlap.
    return np.minimum(1e-3 * model.scale(centres), 0.45 * nearest)


def _cluster(coefficients: ComplexArray, count: int, unseen: float = 1) -> tuple[ComplexArray, Array]:
    """The zeros in the unit circle, from their power sums by Newton's identities, and their errors.

    Zeros that rounding cannot tell apart become one multiple zero at their mean, which is far more accurate.
    """
    sums, noise = -coefficients * np.arange(len(coefficients)), _noise(coefficients)
    if count >= len(sums):
        return np.full(count, sums[1] / count), np.full(count, noise)
    polynomial = [1.0 + 0j]
    for k in range(1, count + 1):
        polynomial.append(-sum(polynomial[k - i] * sums[i] for i in range(1, k + 1)) / k)
    zeros = np.roots(polynomial).astype(complex)
    distances = np.abs(zeros[:, None] - zeros)
    slopes = (distances + np.eye(count)).prod(axis=1)
    groups = connected_components(distances * slopes <= 10 * _SAFETY * unseen * noise, directed=False)[1]
    together = groups[:, None] == groups
    return together @ zeros / together.sum(axis=1), noise / np.where(together, 1, distances).prod(axis=1)
