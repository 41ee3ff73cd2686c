"""One exact step of the linear part, as matrices."""

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ....blocks.base.arrays import Array, Indices
from ...system import LinearModel
from .polynomials import DERIVATIVE, NORMS, TERMS, WIDTH, basis

_ONE_GROUP = 32  # states; finding the groups of so few costs more than it saves
_AT_START, _AT_END = basis(np.array([0.0, 1.0]))


def uncoupled_groups(model: LinearModel) -> list[Indices]:
    """Sets of states that do not feed one another, so that each has its own small exponential."""
    if not len(model.A):
        return []
    if len(model.A) <= _ONE_GROUP and model.B.shape[1] <= _ONE_GROUP // TERMS:
        return [np.arange(len(model.A))]
    count, labels = connected_components(csr_array(model.A), directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def exact_step(model: LinearModel, groups: list[Indices], rows: list[int], step: float) -> Array:
    """The matrix from [state, each port's polynomial] to [next state, the polynomial of each of `rows`]."""
    order, ports = model.B.shape
    c, d = model.C[rows], model.D[rows]
    matrix = np.zeros((order + WIDTH * len(rows), order + WIDTH * ports))
    for term in range(order, order + WIDTH):
        matrix[term::WIDTH, term::WIDTH] = d
    matrix[order + TERMS :: WIDTH, :order] = c

    def with_terms(states: Indices, signals: Indices) -> Indices:
        return np.append(states, order + WIDTH * signals[:, None] + np.arange(TERMS))

    for states in groups:
        feeding, seen = np.flatnonzero(model.B[states].any(axis=0)), np.flatnonzero(c[:, states].any(axis=1))
        a, b = step * model.A[np.ix_(states, states)], step * model.B[np.ix_(states, feeding)]
        block = _group_step(a, b, c[np.ix_(seen, states)])
        matrix[np.ix_(with_terms(states, seen), with_terms(states, feeding))] += block
    return matrix


def _group_step(a: Array, b: Array, c: Array) -> Array:
    """One exponential, of the states with a generator of each input polynomial and each output's moments."""
    order, inputs, outputs = len(a), TERMS * b.shape[1], TERMS * len(c)
    # Unit-sized couplings keep the exponential accurate whatever the signals' units.
    input_sizes, output_sizes = np.abs(b).max(axis=0), np.abs(c).max(axis=1)
    known = order + inputs
    system = np.zeros((known + outputs, known + outputs))
    system[:order, :order] = a
    system[:order, order:known] = ((b / input_sizes)[:, :, None] * _AT_START).reshape(order, inputs)
    system[known:, :order] = ((c / output_sizes[:, None])[:, None] * _AT_END[:, None]).reshape(outputs, order)
    for first in range(order, known + outputs, TERMS):
        system[first : first + TERMS, first : first + TERMS] = DERIVATIVE if first < known else -DERIVATIVE.T
    result = expm(system)[:, :known]
    result[:, order:] *= np.repeat(input_sizes, TERMS)
    return np.vstack([result[:order], result[known:] * np.outer(output_sizes, NORMS).reshape(-1, 1)])
