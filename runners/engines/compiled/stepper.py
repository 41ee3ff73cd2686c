"""The inner loop, compiled by Numba and cached on disk. `plan` fills the arrays that it works on."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ....blocks.base.arrays import Array
from .pointers import call
from .polynomials import NODES, PROJECTION, TERMS, WIDTH, basis, moved, quadrature
from .product import LANES, multiply

CUT, SHORT_DELAY, GATE, CLIP, FUNCTION = range(5)

DELAY = np.dtype([(name, "i8") for name in ("read", "port", "lag", "ring", "mask", "matrix")])
"""One channel of a delay: `lag` whole steps, and the fraction in `matrices[matrix]` (−1: none)."""

ELEMENT = np.dtype(
    [(name, "i8") for name in ("kind", "read", "reads", "port", "ports", "index", "every")]
    + [(name, "i8") for name in ("address", "parameters", "state", "first")]
    + [("low", "f8"), ("high", "f8")]
)
"""Any other element. `index` is a short delay's row, a gate's step, or a sampler's first tick."""

MAX_SWEEPS = 40
_AT_NODES = basis(NODES)
_FINE_NODES, _FINE_PROJECTION = quadrature(np.linspace(0, 1, 17))
_AT_FINE_NODES = basis(_FINE_NODES)
_ONWARD = moved(0, 1, 1)

# Nothing here allocates, and counting references to the arrays would cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "_nrt": False}
_INLINE: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_inlined = njit(**_INLINE, **_OPTIONS)


class Machine(NamedTuple):
    """`z` is [state, each port's polynomial]. The step matrix takes it to [next state, polynomials read]."""

    step: float
    order: int
    stride: int
    output_rows: Any
    tolerance: float  # of the sweeps over elements that feed each other; 0 when one sweep is exact
    z: Array
    result: Array
    panels: Array  # the rows of the step matrix that every step needs; none if they are sparse
    row_starts: Any
    columns: Any
    entries: Array
    source_ports: Any
    delays: Any
    instants: Any
    samplers: Any
    matrices: Array
    rings: Array
    memory: Array  # the kernels' parameters and states
    peaks: Array
    scratch: Array


@njit(cache=True, **_OPTIONS)
def run_steps(m: Machine, first: int, count: int, sources: Array, row: int, out: Array) -> int:
    """Take `count` steps and record the outputs; return how many were taken before the sweeps failed."""
    recorded, due = 0, -first % max(m.stride, 1)
    for n in range(first, first + count):
        for index in range(len(m.source_ports)):
            for k in range(WIDTH):
                m.z[m.source_ports[index] + k] = sources[row, index * WIDTH + k]
        row = row + 1 if row + 1 < len(sources) else 0
        for index in range(len(m.delays)):
            _play(m, m.delays[index], n, TERMS if m.delays[index].lag == 0 else 0)
        if len(m.instants):
            _start_values(m, n)
        if m.stride and due == 0:
            _record(m, out[recorded])
            recorded, due = recorded + 1, m.stride
        due -= 1
        if len(m.samplers) and _tick(m, n):
            _start_values(m, n)
        if len(m.instants) and not _solve(m, n):
            return n - first
        if not m.stride:
            _record(m, out[n - first])
        _advance(m, n)
    return count


@_inlined
def _row(m: Machine, row: int) -> float:
    total = 0.0
    for at in range(m.row_starts[row], m.row_starts[row + 1]):
        total += m.entries[at] * m.z[m.columns[at]]
    return total


@_inlined
def _record(m: Machine, out: Array) -> None:
    for index in range(len(m.output_rows)):
        out[index] = _row(m, m.output_rows[index])


@_inlined
def _advance(m: Machine, n: int) -> None:
    z, result = m.z, m.result
    if len(m.panels):
        for panel in range(len(m.panels)):
            multiply(m.panels[panel], z, result[panel * LANES :])
    else:
        for i in range(len(result)):
            result[i] = _row(m, i)
    for i in range(m.order):
        # A signal that has died away would go denormal, and slow every step a hundredfold.
        z[i] = 0.0 if abs(result[i]) < 1e-200 else result[i]
    for index in range(len(m.delays)):
        delay = m.delays[index]
        for k in range(WIDTH):
            m.rings[delay.ring + (n & delay.mask), k] = result[delay.read + k]


@_inlined
def _play(m: Machine, delay: Any, n: int, first_term: int) -> None:
    newer = delay.ring + ((n - delay.lag) & delay.mask)
    older = delay.ring + ((n - delay.lag - 1) & delay.mask)
    for i in range(first_term, WIDTH):
        value = m.rings[newer, i]
        if delay.matrix >= 0:
            weights, value = m.matrices[delay.matrix, i], 0.0
            for k in range(TERMS):
                value += weights[k] * m.rings[older, k] + weights[WIDTH + k] * m.rings[newer, k]
        m.z[delay.port + i] = value


@_inlined
def _start_values(m: Machine, n: int) -> None:
    """Each element's exact output at the start of the step."""
    inputs, outputs = m.scratch[0], m.scratch[1]
    for index in range(len(m.instants)):
        e = m.instants[index]
        for i in range(e.reads):
            inputs[i] = _row(m, e.read + i * WIDTH + TERMS)
        if e.kind == FUNCTION:
            call(e.address, n * m.step, inputs, inputs[e.state :], m.memory[e.parameters :], outputs)
            for i in range(e.ports):
                m.z[e.port + i * WIDTH + TERMS] = outputs[e.first + i]
        elif e.kind == GATE:
            m.z[e.port + TERMS] = inputs[0] if n >= e.index + (e.first >= 0) else 0.0
        elif e.kind != SHORT_DELAY:
            m.z[e.port + TERMS] = min(max(inputs[0], e.low), e.high)


@_inlined
def _tick(m: Machine, n: int) -> bool:
    """Run the samplers that are due. All read the values from before the tick."""
    inputs, outputs = m.scratch[0], m.scratch[1]
    ticked = False
    for index in range(len(m.samplers)):
        e = m.samplers[index]
        if n >= e.index and (n - e.index) % e.every == 0:
            ticked = True
            for i in range(e.reads):
                inputs[i] = _row(m, e.read + i * WIDTH + TERMS)
            if e.address:
                call(e.address, n * m.step, inputs, m.memory[e.state :], m.memory[e.parameters :], outputs)
            for i in range(e.ports):
                m.z[e.port + i * WIDTH] = outputs[i] if e.address else inputs[i]
    for index in range(len(m.samplers) if ticked else 0):
        e = m.samplers[index]
        for i in range(e.ports):
            m.z[e.port + i * WIDTH + TERMS] = m.z[e.port + i * WIDTH]
    return ticked


@_inlined
def _solve(m: Machine, n: int) -> bool:
    """Each element's polynomial over the step, by sweeps until they agree with the linear part."""
    if m.tolerance:
        _extrapolate(m)
    before = m.scratch[2]
    for _ in range(MAX_SWEEPS):
        settled = True
        for index in range(len(m.instants)):
            e = m.instants[index]
            for i in range(e.ports * WIDTH):
                before[i] = m.z[e.port + i]
            _evaluate(m, e, n)
            change = 0.0
            for i in range(e.ports * WIDTH):
                change = max(change, abs(m.z[e.port + i] - before[i]))
                m.peaks[index] = max(m.peaks[index], abs(m.z[e.port + i]))
            settled = settled and not change > m.tolerance * m.peaks[index]
        if settled or not m.tolerance:
            return True
    return False


@_inlined
def _extrapolate(m: Machine) -> None:
    for index in range(len(m.instants)):
        e = m.instants[index]
        for port in range(e.port, e.port + e.ports * WIDTH, WIDTH):
            for i in range(TERMS):
                for k in range(i + 1, TERMS):
                    m.z[port + i] += _ONWARD[i, k] * m.z[port + k]


@_inlined
def _evaluate(m: Machine, e: Any, n: int) -> None:
    terms = m.scratch[3]
    for i in range(e.reads):
        for k in range(TERMS):
            terms[i * TERMS + k] = _row(m, e.read + i * WIDTH + k)
    if e.kind == FUNCTION:
        _function(m, e, n, terms)
    elif e.kind == SHORT_DELAY:
        delay = m.delays[e.index]
        for k in range(TERMS):
            m.rings[delay.ring + (n & delay.mask), k] = terms[k]
        _play(m, delay, n, 0)
    elif e.kind == GATE and n <= e.index - (e.first < 0):
        for i in range(TERMS):
            m.z[e.port + i] = 0.0
            for k in range(TERMS if n == e.index else 0):
                m.z[e.port + i] += m.matrices[e.first, i, k] * terms[k]
    else:
        _clip(m.z[e.port :], terms, e.low, e.high)


@_inlined
def _clip(out: Array, terms: Array, low: float, high: float) -> None:
    swing = 0.0
    for k in range(1, TERMS):
        swing += abs(terms[k])
    inside = not (terms[0] - swing < low or terms[0] + swing > high)
    for k in range(TERMS):
        out[k] = terms[k] if inside else 0.0
    if terms[0] + swing <= low or terms[0] - swing >= high:
        out[0] = min(max(terms[0], low), high)
    elif not inside:
        for node in range(len(_FINE_NODES)):
            value = 0.0
            for k in range(TERMS):
                value += _AT_FINE_NODES[node, k] * terms[k]
            for k in range(TERMS):
                out[k] += _FINE_PROJECTION[k, node] * min(max(value, low), high)


@_inlined
def _function(m: Machine, e: Any, n: int, terms: Array) -> None:
    inputs, outputs = m.scratch[0], m.scratch[1]
    for node in range(TERMS):
        for i in range(e.reads):
            inputs[i] = 0.0
            for k in range(TERMS):
                inputs[i] += _AT_NODES[node, k] * terms[i * TERMS + k]
        t = (n + NODES[node]) * m.step
        call(e.address, t, inputs, inputs[e.state :], m.memory[e.parameters :], outputs)
        for i in range(e.ports):
            for k in range(TERMS):
                at = e.port + i * WIDTH + k
                m.z[at] = (m.z[at] if node else 0.0) + PROJECTION[k, node] * outputs[e.first + i]
