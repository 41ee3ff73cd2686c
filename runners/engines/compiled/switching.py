"""Equations that jump or kink within a step. Bisection finds each smooth piece, which is integrated alone."""

from typing import Any

import numpy as np

from ....blocks.base.arrays import Array
from .machine import CHOICES, INPUTS, OUTPUTS, TERMS_IN, TERMS_OUT, called, inlined
from .pointers import call
from .polynomials import AT_NODES, EDGE, NODES, NORMS, PROJECTION, TERMS, WEIGHTS, WIDTH

_EVEN = np.linspace(0, 1, TERMS)
_MOST_PIECES = 64
_NARROWINGS = 21  # each to a third, which finds a switch to 1e-10 of a step


@inlined
def legendre(position: float) -> tuple[float, float, float, float]:
    s = 2 * position - 1
    return 1.0, s, 1.5 * s * s - 0.5, s * (2.5 * s * s - 1.5)


@called
def _probe(
    memory: Array, scratch: Array, step: float, e: Any, n: int, first: float, span: float, positions: Array
) -> None:
    """Evaluate at four positions within a span."""
    inputs, terms = scratch[INPUTS], scratch[TERMS_IN]
    for lane in range(TERMS):
        position = first + span * positions[lane]
        inputs[lane], weights = (n + position) * step, legendre(position)
        for i in range(e.reads):
            total = 0.0
            for k in range(TERMS):
                total += weights[k] * terms[i * TERMS + k]
            inputs[(i + 2) * TERMS + lane] = total
    call(e.address, 0.0, inputs, scratch[OUTPUTS], memory[e.parameters :], memory[e.marks :])


@inlined
def first_change(memory: Array, e: Any, choices: float) -> int:
    """The first of the four points last evaluated whose choices differ from these; 4 if there is none."""
    lane = 0
    while lane < TERMS and not abs(memory[e.marks + CHOICES * TERMS + lane] - choices) > 0:
        lane += 1
    return lane


@called
def integrate_pieces(z: Array, memory: Array, scratch: Array, step: float, e: Any, n: int) -> bool:
    """If the equations switch within the step, put their true projection in place of the nodes' values."""
    inputs, terms, totals = scratch[INPUTS], scratch[TERMS_IN], scratch[TERMS_OUT]
    choices = memory[e.marks + CHOICES * TERMS]
    smooth = first_change(memory, e, choices) == TERMS
    for at in range(e.reads * TERMS):
        terms[at] = 0.0
        for node in range(TERMS):
            terms[at] += PROJECTION[at % TERMS, node] * inputs[(at // TERMS + 2) * TERMS + node]
    _probe(memory, scratch, step, e, n, EDGE, 1 - 2 * EDGE, _EVEN)
    if smooth and first_change(memory, e, choices) == TERMS:
        return False

    for at in range(e.ports * TERMS):
        totals[at] = 0.0
    start = 0.0
    for piece in range(_MOST_PIECES):
        # Switches too dense to follow, such as a fine converter's, are integrated as if they were smooth.
        dense = piece == _MOST_PIECES - 1 or (piece >= 4 and start < piece / _MOST_PIECES)
        end = 1.0 if dense else _next_switch(memory, scratch, step, e, n, start)
        _probe(memory, scratch, step, e, n, start, end - start, NODES)
        for node in range(TERMS):
            weights = legendre(start + (end - start) * NODES[node])
            for at in range(e.ports * TERMS):
                value = scratch[OUTPUTS, at // TERMS * WIDTH + node]
                totals[at] += (end - start) * WEIGHTS[node] * NORMS[at % TERMS] * weights[at % TERMS] * value
        if (start := end) >= 1 - 2 * EDGE:
            break
    for at in range(e.ports * TERMS):
        total = 0.0
        for k in range(TERMS):
            total += AT_NODES[at % TERMS, k] * totals[at // TERMS * TERMS + k]
        z[e.port + at // TERMS * WIDTH + at % TERMS] = total
    return True


@called
def _next_switch(memory: Array, scratch: Array, step: float, e: Any, n: int, start: float) -> float:
    """Scan the rest of the step in fifteenths, and narrow down the first in which a choice changes."""
    low, span, choices, narrowings = start + EDGE, (1 - 2 * EDGE - start) / 5, 0.0, 0
    for scan in range(5 + _NARROWINGS):
        _probe(memory, scratch, step, e, n, low, span, _EVEN)
        choices = choices if scan else memory[e.marks + CHOICES * TERMS]
        lane = first_change(memory, e, choices)
        if lane == TERMS and not narrowings:
            if scan == 4:
                return 1.0
            low += span
        else:
            low, span, narrowings = low + span * (min(max(lane, 1), 3) - 1) / 3, span / 3, narrowings + 1
    return low + span
