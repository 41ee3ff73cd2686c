"""One channel of a delay that varies. Its element reads the signal, and then the delay."""

import math
from typing import Any

from ....blocks.delay import RANGE_SLACK
from .machine import Machine, called, inlined, row_value
from .polynomials import EDGE, NODES, NORMS, TERMS, WEIGHTS, WIDTH
from .switching import legendre

LONGEST, STRAY, FIRST_STRAY, STRAY_TIME = range(4)
"""In the memory: `max_delay`; the delay at this step if it is out of range; the first such, and its time."""

_MOST_PIECES = 16
_HALVINGS = 30

Cubic = tuple[float, float, float, float]


@inlined
def cubic_at(m: Machine, row: int) -> Cubic:
    return row_value(m, row), row_value(m, row + 1), row_value(m, row + 2), row_value(m, row + 3)


@inlined
def value_of(cubic: Cubic, position: float) -> float:
    weights = legendre(position)
    return cubic[0] + cubic[1] * weights[1] + cubic[2] * weights[2] + cubic[3] * weights[3]


@inlined
def _source(m: Machine, e: Any, position: float, tau: float) -> float:
    """Where the output at this position comes from, in steps from the start of this one."""
    longest = m.memory[e.parameters + LONGEST]
    return position - (min(tau, longest) if tau > 0 else 0.0) / m.step


@called
def _past(m: Machine, e: Any, n: int, source: float) -> float:
    delay, back = m.delays[e.index], min(math.floor(source + EDGE), 0)
    terms = m.rings[delay.ring + ((n + back) & delay.mask)]
    if source - back < EDGE and back < 0:
        return terms[TERMS]
    return value_of((terms[0], terms[1], terms[2], terms[3]), source - back)


@called
def start_varying(m: Machine, e: Any, n: int) -> None:
    """The output at the step's start."""
    tau, longest = row_value(m, e.read + WIDTH + TERMS), m.memory[e.parameters + LONGEST]
    m.memory[e.parameters + STRAY] = (
        0.0 if -RANGE_SLACK * longest <= tau <= longest * (1 + RANGE_SLACK) else tau
    )
    source = _source(m, e, 0.0, tau)
    m.z[e.port + TERMS] = _past(m, e, n, source) if source < -EDGE else row_value(m, e.read + TERMS)


@called
def play_varying(m: Machine, e: Any, n: int) -> None:
    """Project the output on the step, in one piece for each stored step that it comes from."""
    if m.memory[e.parameters + STRAY] != 0 and m.memory[e.parameters + FIRST_STRAY] == 0:
        m.memory[e.parameters + FIRST_STRAY] = m.memory[e.parameters + STRAY]
        m.memory[e.parameters + STRAY_TIME] = n * m.step
    delay, tau = m.delays[e.index], cubic_at(m, e.read + WIDTH)
    for k in range(TERMS):
        m.rings[delay.ring + (n & delay.mask), k] = row_value(m, e.read + k)
    for k in range(TERMS):
        m.z[e.port + k] = 0.0
    start = 0.0
    for piece in range(_MOST_PIECES):
        low, end = start + 10 * EDGE, 1 - 10 * EDGE
        stored = math.floor(_source(m, e, low, value_of(tau, low)))
        if piece == _MOST_PIECES - 1 or math.floor(_source(m, e, end, value_of(tau, end))) == stored:
            end = 1.0
        for _ in range(_HALVINGS if end < 1 else 0):
            middle = (low + end) / 2
            if math.floor(_source(m, e, middle, value_of(tau, middle))) == stored:
                low = middle
            else:
                end = middle
        for node in range(TERMS):
            position = start + (end - start) * NODES[node]
            value, weights = (
                _past(m, e, n, _source(m, e, position, value_of(tau, position))),
                legendre(position),
            )
            for k in range(TERMS):
                m.z[e.port + k] += (end - start) * WEIGHTS[node] * NORMS[k] * weights[k] * value
        if (start := end) >= 1:
            break
