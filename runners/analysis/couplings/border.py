"""The border of a stable region, between the points of its grid."""

import numpy as np

from ....blocks.base.arrays import Array

_LEAST_DROP = 0.02  # of the stable neighbour's rate; keeps the border off a point that was found unstable


def signed_decay(alphas: Array, betas: Array, decay: Array) -> Array:
    """The decay rates, continued linearly to the unstable points next to the region.

    A pole crosses the axis at a steady pace, so the zero contour of this is the border, smooth and far
    finer than the grid. It still parts every stable point from every unstable one.
    """
    stable = decay > 0
    rates = np.where(stable, decay, np.nan)
    guesses = [_from_before(alphas, rates), _from_before(alphas[::-1], rates[::-1])[:, ::-1]]
    for flip in (slice(None), slice(None, None, -1)):
        guesses.append(_from_before(betas[flip], rates.T[flip])[:, flip].transpose(0, 2, 1))
    signed = np.full(decay.shape, -np.max(rates, where=stable, initial=0.0) or -1.0)
    for kind in np.stack(guesses, axis=1):
        known = np.isfinite(kind).any(axis=0)
        signed[known] = np.nanmean(kind[:, known], axis=0)
    return np.where(stable, decay, signed)


def _from_before(places: Array, rates: Array) -> Array:
    """Two guesses of each row from those before it: the border is halfway, or a falling line goes on."""
    halfway, continued = np.full((2, *rates.shape), np.nan)
    halfway[1:] = -rates[:-1]
    steps = np.diff(places)[:, None]
    near, far = rates[1:-1], rates[:-2]
    line = near + (near - far) * steps[1:] / steps[:-1]
    continued[2:] = np.where(near < far, np.minimum(line, -_LEAST_DROP * near), np.nan)
    return np.array([halfway, continued])
