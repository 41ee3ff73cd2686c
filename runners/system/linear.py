"""All linear parts as one state space, with the outputs of every other part as its ports."""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from ...blocks.base.arrays import Array
from .parts import Linear, Part


@dataclass(frozen=True)
class LinearModel:
    """x' = A x + B w and s = C x + D w, where w holds the other parts' outputs and s every signal.

    Attributes:
        ports: For each part that is not linear, the entries of w that it drives.
        states: For each linear part, the entries of x that it owns.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    x0: Array
    ports: dict[Part, list[int]]
    states: dict[Part, slice]


def linear_model(parts: Sequence[Part]) -> LinearModel:
    """Join the linear parts. Each signal that a part reads must be the output of one of them."""
    linear = [part for part in parts if isinstance(part, Linear)]
    order = count = 0
    states: dict[Part, slice] = {part: slice(order, order := order + len(part.x0)) for part in linear}
    ports = {p: list(range(count, count := count + len(p.outputs))) for p in parts if p not in states}

    last = max((max(part.outputs, default=0) for part in parts), default=0)
    signals = np.zeros((last + 1, order + count))  # [C D]
    for part, columns in ports.items():
        signals[list(part.outputs), order + np.array(columns, dtype=int)] = 1.0
    makers = {signal: part for part in linear for signal in part.outputs}
    needs = {p: [makers[s] for s in p.inputs if s in makers] if p.form.D.any() else [] for p in linear}
    for part in TopologicalSorter(needs).static_order():
        own = part.form.D @ signals.take(part.inputs, axis=0)
        own[:, states[part]] += part.form.C
        for signal, row in zip(part.outputs, own, strict=True):
            signals[signal] = row

    rates, x0 = np.zeros((order, order + count)), np.zeros(order)  # [A B]
    for part in linear:
        if len(part.x0):
            rates[states[part]] = part.form.B @ signals.take(part.inputs, axis=0)
            rates[states[part], states[part]] += part.form.A
            x0[states[part]] = part.x0
    a, b, c, d = rates[:, :order], rates[:, order:], signals[:, :order], signals[:, order:]
    return LinearModel(a, b, c, d, x0, ports, states)
