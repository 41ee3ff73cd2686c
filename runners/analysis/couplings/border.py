"""The border of a stable region, between the points of its grid."""

import numpy as np

from ....blocks.base.arrays import Array

_TINY = 1e-9  # of the largest rate; keeps a guess below zero and its weight finite


def signed_decay(alphas: Array, betas: Array, decay: Array) -> Array:
    """The decay rates, continued linearly to the unstable points next to the region.

    A pole crosses the axis at a steady pace, so the zero contour of this is the border, smooth and far
    finer than the grid. It still parts every stable point from every unstable one.
    """
    stable = decay > 0
    largest = np.max(decay, where=stable, initial=0.0) or 1.0
    rates = np.where(stable, decay / largest, np.nan)
    found = []
    for flip in (slice(None), slice(None, None, -1)):
        found.append(_from_before(alphas[flip], rates[flip])[:, flip])
        found.append(_from_before(betas[flip], rates.T[flip])[:, flip].transpose(0, 2, 1))
    guesses, errors = np.stack(found, axis=1)
    weights = np.nan_to_num((errors + _TINY) ** -2)
    total = weights.sum(axis=0)
    mean = np.divide(np.nansum(guesses * weights, axis=0), total, out=-np.ones_like(total), where=total > 0)
    return np.where(stable, decay, largest * np.minimum(mean, -_TINY))


def _from_before(places: Array, rates: Array) -> Array:
    """A guess of each row from those before it, and its likely error: that of the same guess a row earlier.

    A line that stays above zero follows a pole other than the one that crosses. The further above, the
    nearer to halfway the border is put.
    """
    near, line, missed = np.full((3, *rates.shape), np.nan)
    near[1:] = rates[:-1]
    steps = np.diff(places)[:, None]
    line[2:] = rates[1:-1] + (rates[1:-1] - rates[:-2]) * steps[1:] / steps[:-1]
    spans = steps[1:] * (steps[1:] + steps[:-1])  # a line's error grows with this, on an uneven grid
    missed[3:] = np.abs(line - rates)[2:-1] * spans[1:] / spans[:-1]
    guess = np.where(line < 0, line, -np.fmin(line, near))
    error = np.where(np.isnan(missed), near - guess, missed) + line - guess
    return np.array([guess, np.where(line < near, error, 1 + near)])
