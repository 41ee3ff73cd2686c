"""Linear algebra on stacks of matrices, one for each point, and the cycles of a graph."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ....blocks.base.arrays import Array, ComplexArray, Indices, Mask


def on_cycles(links: Mask) -> Indices:
    """For each node of a graph, the number of its strongly connected part, or −1 if it is on no cycle."""
    if not len(links):
        return np.zeros(0, int)
    parts = connected_components(links, connection="strong")[1]
    return np.where((np.bincount(parts)[parts] > 1) | links.diagonal(), parts, -1)


def log_det(matrices: Array | ComplexArray) -> ComplexArray:
    if matrices.shape[-1] == 1:
        return np.log(matrices[:, 0, 0].astype(complex))
    sign, size = np.linalg.slogdet(matrices)
    return size + 1j * np.angle(sign)


def log_product(factors: ComplexArray) -> ComplexArray:
    """The logarithm of each row's product. Sixteen factors at a time cannot overflow."""
    total = np.zeros(len(factors), complex)
    for first in range(0, factors.shape[1], 16):
        total += np.log(factors[:, first : first + 16].prod(axis=1))
    return total


def modal_sum(inverse: ComplexArray, c: Array | ComplexArray, b: Array | ComplexArray) -> ComplexArray:
    """C·diag(inverse)·B at each point."""
    residues = (c.T[:, :, None] * b[:, None, :]).reshape(len(b), len(c) * b.shape[1])
    return (inverse @ residues).reshape(len(inverse), len(c), b.shape[1])


def solve_regular(matrices: Array | ComplexArray, sides: ComplexArray) -> ComplexArray:
    """Solve each system of a stack; NaN for a singular one."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides), complex)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        solution = np.full(sides.shape, np.nan, complex)
        solution[regular] = np.linalg.solve(matrices[regular], sides[regular])
        return solution
