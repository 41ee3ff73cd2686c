"""The characteristic loci of an open loop: the eigenvalues of L(iΩ), each followed along the frequencies."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....blocks.base.arrays import Array, ComplexArray, Indices, Mask

_HALVINGS = 6  # where two loci truly meet, no step is fine enough to tell them apart
_ALIKE = 1e-4  # of the largest eigenvalue; rounding splits a threefold one by a tenth of this


class Loci:
    """The eigenvalues, in an order that makes each of them continuous in the frequency.

    Sorting cannot give that order, since ordinary loops have eigenvalues of one size or of one phase. So an
    eigenvector at one point of the grid predicts its eigenvalue further on, by its Rayleigh quotient.

    Attributes:
        grid: The given frequencies, and more where a prediction was in doubt.
        values: A row for each frequency, and a column for each locus.
    """

    def __init__(
        self, function: Callable[[Array], ComplexArray], grid: Array, matrices: ComplexArray
    ) -> None:
        self._function = function
        self._vectors: ComplexArray | None = None
        self.grid, self.values = grid, matrices[..., 0]
        if matrices.shape[-1] > 1:
            self._follow(matrices)

    def at(self, omega: Array) -> ComplexArray:
        """The loci at any frequencies, along a further axis; infinite at a pole."""
        flat = np.ravel(omega)
        matrices = self._function(flat)
        values = matrices[..., 0]
        if self._vectors is not None:
            finite = np.isfinite(matrices).all(axis=(1, 2))
            before = np.maximum(np.searchsorted(self.grid, flat[finite], "right") - 1, 0)
            found = np.asarray(np.linalg.eigvals(matrices[finite]), complex)
            order = _matched(self._vectors[before], matrices[finite], found)[0]
            values = np.full(values.shape, np.inf, complex)
            values[finite] = np.take_along_axis(found, order, 1)
        return values.reshape(*np.shape(omega), matrices.shape[-1])

    def _follow(self, matrices: ComplexArray) -> None:
        values, vectors = np.linalg.eig(matrices)
        for remaining in range(_HALVINGS, -1, -1):
            steps, doubtful = _matched(vectors[:-1], matrices[1:], values[1:])
            if not (remaining and doubtful.any()):
                break
            after = np.flatnonzero(doubtful) + 1
            omega = (self.grid[after - 1] + self.grid[after]) / 2
            added = self._function(omega)
            finite = np.isfinite(added).all(axis=(1, 2))
            old = self.grid, matrices, values, vectors
            new = omega[finite], added[finite], *np.linalg.eig(added[finite])
            self.grid, matrices, values, vectors = (
                np.insert(rows, after[finite], more, axis=0) for rows, more in zip(old, new, strict=True)
            )
        order = np.tile(np.arange(values.shape[1]), (len(values), 1))
        for row, step in enumerate(steps):
            order[row + 1] = step[order[row]]
        self.values = np.take_along_axis(values, order, 1)
        self._vectors = np.take_along_axis(vectors, order[:, None], 2)


def _matched(vectors: ComplexArray, matrices: ComplexArray, values: ComplexArray) -> tuple[Indices, Mask]:
    """Which eigenvalue continues each earlier eigenvector, and the rows where that is in doubt.

    The pairs are the assignment with the least squared misses, so no eigenvalue is taken twice.
    """
    predicted = (vectors.conj() * (matrices @ vectors)).sum(axis=1)
    # Beside a pole the squares would overflow, so each row is scaled to one.
    largest = np.maximum(np.abs(values), np.abs(predicted)).max(axis=1, keepdims=True, initial=1e-300)
    predicted, values = predicted / largest, values / largest
    misses = np.abs(predicted[:, :, None] - values[:, None]) ** 2
    order = np.array([linear_sum_assignment(each)[1] for each in misses], int).reshape(values.shape)
    chosen = np.take_along_axis(values, order, 1)
    gaps = np.abs(chosen[:, :, None] - chosen[:, None])
    # A miss of under a quarter of the way to another eigenvalue cannot have been meant for that one.
    return order, ((gaps > _ALIKE) & (4 * np.abs(predicted - chosen)[:, :, None] > gaps)).any(axis=(1, 2))
