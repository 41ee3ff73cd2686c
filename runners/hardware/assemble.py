"""The statements of an ordinary sample: free outputs, the solved signals, the next states."""

import numpy as np

from ...blocks.base.arrays import Array
from .network import Network, closure, states
from .program import ONE, Operand, Phase, Program, Slot, Tap, Terms, U, X, assign
from .sampling import Sampled
from .wiring import Member


def terms(weights: Array, operands: list) -> Terms:
    return [(weights[index], operands[index]) for index in np.flatnonzero(weights)]


def assemble(network: Network) -> Program:
    """The program of a controller that is never held or limited."""
    program = Program(solve=solved(network, X, {}))
    for member, sampled in network.parts:
        own = states(member, sampled)
        past = [(weight, Tap(network.signals[member.inputs[0]], lag)) for lag, weight in sampled.taps.items()]
        program.start += [
            assign(slot, [(value, ONE)]) for value, slot in zip(sampled.w0, own, strict=True) if value
        ]
        for row, output in zip(sampled.C, member.outputs, strict=True):
            program.free.append(assign(network.free[output], [*terms(row, own), *past]))
        program.advance += _advance(network, member, sampled, "w")
        if sampled.length:
            # Fresh sums replace the running ones each time they cover the window, so rounding cannot pile up.
            fresh = states(member, sampled, "fresh")
            program.advance += _advance(network, member, sampled, "fresh")
            renewal = program.renewals.setdefault(sampled.length, [])
            renewal += [assign(old, [(1.0, new)]) for old, new in zip(own, fresh, strict=True)]
            renewal += [assign(new, []) for new in fresh]
    return program


def add_watches(program: Program, network: Network) -> dict[str, Slot]:
    """Statements for the wiring's named signals, and the slot of each."""
    wiring, slots = network.wiring, {}
    solved_rows = {row.tobytes(): slot for row, slot in zip(wiring.signals, network.signals, strict=True)}
    for name, row in wiring.named.items():
        if np.array_equal(row, wiring.u):
            slots[name] = U
        elif row.tobytes() in solved_rows:
            slots[name] = solved_rows[row.tobytes()]
        else:
            slots[name] = Slot(f"watched{len(slots)}")
            parts = [*terms(row, [*network.free, X]), *terms(row[:-1] @ network.direct, network.signals)]
            program.watch.append(assign(slots[name], parts))
    return slots


def solved(network: Network, x: Operand | None, given: dict[int, Terms]) -> Phase:
    """Statements for every signal and u. The signals in `given` take those values, and x = None is zero."""
    wiring, signals = network.wiring, network.signals
    known = [*network.free, x]
    rows = np.vstack([wiring.signals, wiring.u])
    if x is None:
        rows[:, -1] = 0
    fixed, rest = list(given), [index for index in range(len(signals)) if index not in given]
    loop = rows[:, :-1] @ network.direct
    replayed = [index for index in fixed if given[index]]
    for index in [*rest, -1]:
        if (shares := shares_of(rows[index], wiring.signals[replayed])) is not None:
            rows[index], loop[index] = 0, 0
            loop[index, replayed] = shares
    loop[:, [index for index in fixed if not given[index]]] = 0
    inverse = closure(loop[np.ix_(rest, rest)])
    weights = inverse @ np.hstack([rows[rest], loop[np.ix_(rest, fixed)]])
    operands = [*known, *(signals[index] for index in fixed)]
    return [
        *(assign(signals[index], value) for index, value in given.items()),
        *(assign(signals[index], terms(row, operands)) for index, row in zip(rest, weights, strict=True)),
        assign(U, [*terms(rows[-1], known), *terms(loop[-1], signals)]),
    ]


def shares_of(row: Array, rows: Array) -> Array | None:
    """The weights with which `rows` add up to `row`, if there are any."""
    if not len(rows) or not row.any():
        return None
    shares = np.linalg.lstsq(rows.T, row)[0].astype(float)
    shares[np.abs(shares) < 1e-12 * np.abs(shares).max()] = 0
    return shares if np.abs(shares @ rows - row).max() <= 1e-12 * np.abs(row).max() else None


def _advance(network: Network, member: Member, sampled: Sampled, kind: str) -> Phase:
    own, inputs = states(member, sampled, kind), [network.signals[index] for index in member.inputs]
    changes = [Slot(f"{slot.name}_change") for slot in own]
    phase = []
    for index, change in enumerate(changes):
        parts = [*terms(sampled.E[index], own), *terms(sampled.B[index], inputs)]
        if sampled.length and kind == "w":
            parts.append((-sampled.leaving[index], Tap(inputs[0], sampled.length)))
        phase.append(assign(change, parts))
    updates = [assign(slot, [(1.0, slot), (1.0, step)]) for slot, step in zip(own, changes, strict=True)]
    if sampled.in_turn:
        return [statement for pair in zip(phase, updates, strict=True) for statement in pair]
    return phase + updates
