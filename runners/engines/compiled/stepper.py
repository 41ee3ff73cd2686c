"""The inner loop, compiled by Numba and cached on disk. `plan` fills the arrays that it works on."""

from typing import Any

from ....blocks.base.arrays import Array
from .machine import (
    BEFORE,
    CHOICES,
    CUT,
    EQUATIONS,
    EXCESS,
    FUNCTION,
    INPUTS,
    OUTPUTS,
    PEAKS,
    PROJECTION_OF_STATES,
    SHORT_DELAY,
    TERMS_IN,
    VARYING_DELAY,
    Machine,
    cached,
    inlined,
    row_value,
)
from .pointers import call
from .polynomials import NODES, TERMS, WIDTH, moved
from .product import LANES, multiply
from .remembering import recall, remember
from .switching import first_change, integrate_pieces
from .varying import play_varying, start_varying

_ONWARD = moved(0, 1, 1)
_MOST_SWEEPS = 40
_LATE = 1 + 1e-15  # on a jump, the value at a step's start is the one after it


@cached
def run_steps(
    m: Machine,
    first: int,
    count: int,
    sources: Array,
    row: int,
    out: Array,
    swept: bool | None,
    plain: bool | None,
    pasts: bool | None,
) -> int:
    """Take `count` steps and record the outputs; return how many were taken before the sweeps failed.

    `swept` is None if no element is swept, `plain` if all those are equations, and `pasts` if there is no
    memory or varying delay. Numba then leaves out their code, which shortens the first run's wait.
    """
    recorded, due = 0, -first % max(m.stride, 1)
    starts = False
    for index in range(len(m.swept)):
        starts = starts or m.swept[index].starts > 0
    for n in range(first, first + count):
        for index in range(len(m.source_ports)):
            for k in range(WIDTH):
                m.z[m.source_ports[index] + k] = sources[row, index * WIDTH + k]
        row = row + 1 if row + 1 < len(sources) else 0
        for index in range(len(m.delays)):
            if m.delays[index].lag >= 0:
                _play(m, m.delays[index], n, TERMS if m.delays[index].lag == 0 else 0)
        if pasts is not None:
            recall(m)
        latching = False
        for index in range(len(m.latches)):
            latching |= n % m.latches[index].every == 0
        # The samplers tick once. A sample then passes through one more latch in each round.
        for done in range(2 + len(m.latches)):
            if swept is not None and starts:
                _start_values(m, n, pasts)
            if m.stride and due == 0 and (latching or not done):
                _record(m, out[recorded])
            if not done and _tick(m, n):
                continue
            if not (latching and _latch(m, n)):
                break
        if m.stride and due == 0:
            recorded, due = recorded + 1, m.stride
        due -= 1
        # The step is solved with the relays held, and once more if that shows one of them switching.
        for again in range(2):
            if swept is not None and not _solve(m, n, plain, pasts):
                return n - first
            if pasts is None or again or not remember(m, True):
                break
        if pasts is not None:
            remember(m, False)
        if not m.stride:
            _record(m, out[n - first])
        _advance(m, n)
    return count


@inlined
def _record(m: Machine, out: Array) -> None:
    for index in range(len(m.output_rows)):
        out[index] = row_value(m, m.output_rows[index])


@inlined
def _advance(m: Machine, n: int) -> None:
    z, result = m.z, m.result
    if len(m.panels):
        for panel in range(len(m.panels)):
            multiply(m.panels[panel], z, result[panel * LANES :])
    elif m.advance_code:
        call(m.advance_code, 0.0, m.memory[m.advance_entries :], result, z, result)
    else:
        for i in range(len(result)):
            result[i] = row_value(m, i)
    for i in range(m.order):
        # A signal that has died away would go denormal, and slow every step a hundredfold.
        z[i] = 0.0 if abs(result[i]) < 1e-200 else result[i]
    for index in range(len(m.delays)):
        delay = m.delays[index]
        for k in range(WIDTH):
            m.rings[delay.ring + (n & delay.mask), k] = result[delay.read + k]


@inlined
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


@inlined
def _start_values(m: Machine, n: int, pasts: bool | None) -> None:
    """Each element's exact output at the start of the step."""
    inputs, outputs, t = m.scratch[INPUTS], m.scratch[OUTPUTS], n * m.step * _LATE
    for index in range(len(m.swept)):
        e = m.swept[index]
        if not e.starts or e.kind == SHORT_DELAY:
            continue
        if pasts is not None and e.kind == VARYING_DELAY:
            start_varying(m, e, n)
            continue
        lanes, first = (TERMS, 2) if e.kind == EQUATIONS else (1, 0)
        for lane in range(TERMS):
            inputs[lane] = t
        for i in range(e.reads):
            value = row_value(m, e.read + i * WIDTH + TERMS)
            for lane in range(lanes):
                inputs[(first + i) * lanes + lane] = value
        if e.kind == EQUATIONS:
            call(e.address, t, inputs, outputs, m.memory[e.parameters :], m.memory[e.marks :])
        elif e.kind == FUNCTION:
            call(e.address, t, inputs, inputs[e.state :], m.memory[e.parameters :], outputs)
        for i in range(e.ports):
            value = outputs[i * WIDTH if e.kind == EQUATIONS else e.first + i]
            m.z[e.port + i * WIDTH + TERMS] = inputs[0] if e.kind == CUT else value


@inlined
def _tick(m: Machine, n: int) -> bool:
    """Run the samplers that are due. All read the values from before the tick."""
    inputs, outputs = m.scratch[INPUTS], m.scratch[OUTPUTS]
    ticked = False
    for index in range(len(m.samplers)):
        e = m.samplers[index]
        if n >= e.index and (n - e.index) % e.every == 0:
            ticked = True
            for i in range(e.reads):
                inputs[i] = row_value(m, e.read + i * WIDTH + TERMS)
            state = m.z[e.state :] if e.kind == PROJECTION_OF_STATES else m.memory[e.state :]
            call(e.address, n * m.step, inputs, state, m.memory[e.parameters :], outputs)
            for i in range(e.ports):
                m.z[e.port + i * WIDTH] = outputs[i]
    for index in range(len(m.samplers) if ticked else 0):
        e = m.samplers[index]
        for i in range(e.ports):
            m.z[e.port + i * WIDTH + TERMS] = m.z[e.port + i * WIDTH]
    return ticked


@inlined
def _latch(m: Machine, n: int) -> bool:
    """Copy the inputs of the latches that are due, and say whether any has changed."""
    changed = False
    for index in range(len(m.latches)):
        e = m.latches[index]
        for i in range(0 if n % e.every else e.ports):
            value, port = row_value(m, e.read + i * WIDTH + TERMS), e.port + i * WIDTH
            changed |= value != m.z[port]
            m.z[port] = m.z[port + TERMS] = value
    return changed


@inlined
def _solve(m: Machine, n: int, plain: bool | None, pasts: bool | None) -> bool:
    """Each element's cubic over the step, by Picard iteration from the last step's, carried on."""
    for index in range(len(m.swept) if m.tolerance else 0):
        e = m.swept[index]
        if e.guess_code:
            call(e.guess_code, 0.0, m.memory[e.guess_entries :], m.z[e.port :], m.z[e.port :], m.result)
        for i in range(0 if e.guess_code else TERMS):
            for k in range(i + 1, TERMS):
                m.z[e.port + i] += _ONWARD[i, k] * m.z[e.port + k]
    tolerance, in_pieces = m.tolerance, False
    for sweep in range(_MOST_SWEEPS):
        settled = True
        for index in range(len(m.swept)):
            e = m.swept[index]
            compared = in_pieces or e.kind != EQUATIONS
            for at in range(e.ports * WIDTH if compared else 0):
                m.scratch[BEFORE, at] = m.z[e.port + at]
            still = True
            if e.kind == EQUATIONS:
                still = _equations(m, e, n, tolerance) or not tolerance
                # The step's ends are checked for a switch only once the nodes have settled, or show one.
                if e.index and (
                    still
                    or in_pieces
                    or first_change(m.memory, e, m.memory[e.marks + CHOICES * TERMS]) < TERMS
                ):
                    in_pieces |= integrate_pieces(m.z, m.memory, m.scratch, m.step, e, n)
            elif pasts is not None and e.kind == VARYING_DELAY:
                play_varying(m, e, n)
            elif plain is not None:
                _evaluate(m, e, n)
            settled &= _unchanged(m, e, tolerance) if compared else still and not in_pieces
        if settled or not tolerance:
            # A NaN that takes several sweeps to appear is the iteration's overflow, not the equations' own.
            return sweep < 3 or _all_finite(m)
        # An output that is only rounding errors may never be still, nor one that grazes a threshold.
        if sweep > (10 if in_pieces else _MOST_SWEEPS - 10) and tolerance < 1e-4:
            tolerance *= 2
    return False


@inlined
def _all_finite(m: Machine) -> bool:
    total = 0.0
    for index in range(len(m.swept)):
        e = m.swept[index]
        for i in range(e.ports):
            total += m.z[e.port + i * WIDTH]
    return total - total == 0


@inlined
def _equations(m: Machine, e: Any, n: int, tolerance: float) -> bool:
    """Evaluate equations at the nodes, and say whether their outputs have stayed within the tolerance."""
    inputs = m.scratch[INPUTS]
    for node in range(TERMS):
        inputs[node], inputs[TERMS + node] = (n + NODES[node]) * m.step, tolerance
    call(e.read_code, 0.0, m.memory[e.read_entries :], inputs[2 * TERMS :], m.z, m.result)
    call(e.address, 0.0, inputs, m.z[e.port :], m.memory[e.parameters :], m.memory[e.marks :])
    still = True
    for node in range(TERMS):
        still &= not m.memory[e.marks + EXCESS * TERMS + node] > 0
    return still


@inlined
def _evaluate(m: Machine, e: Any, n: int) -> None:
    if e.kind == CUT:
        for k in range(TERMS):
            m.z[e.port + k] = row_value(m, e.read + k)
    elif e.kind == SHORT_DELAY:
        delay = m.delays[e.index]
        for k in range(TERMS):
            m.rings[delay.ring + (n & delay.mask), k] = row_value(m, e.read + k)
        _play(m, delay, n, 0)
    else:
        _function(m, e, n)


@inlined
def _unchanged(m: Machine, e: Any, tolerance: float) -> bool:
    before, still = m.scratch[BEFORE], True
    for i in range(e.ports):
        peak, change = m.memory[e.marks + (PEAKS + i) * TERMS], 0.0
        for at in range(i * WIDTH, i * WIDTH + TERMS):
            peak, change = max(peak, abs(m.z[e.port + at])), max(change, abs(m.z[e.port + at] - before[at]))
        m.memory[e.marks + (PEAKS + i) * TERMS] = peak
        still &= not change > tolerance * peak
    return still


@inlined
def _function(m: Machine, e: Any, n: int) -> None:
    inputs, outputs, at_nodes = m.scratch[INPUTS], m.scratch[OUTPUTS], m.scratch[TERMS_IN]
    call(e.read_code, 0.0, m.memory[e.read_entries :], at_nodes, m.z, m.result)
    for node in range(TERMS):
        for i in range(e.reads):
            inputs[i] = at_nodes[i * TERMS + node]
        call(
            e.address,
            (n + NODES[node]) * m.step,
            inputs,
            inputs[e.state :],
            m.memory[e.parameters :],
            outputs,
        )
        for i in range(e.ports):
            m.z[e.port + i * WIDTH + node] = outputs[e.first + i]
