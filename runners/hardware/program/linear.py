"""The statements of the linear components: free outputs, the solved signals, the next states."""

from collections.abc import Iterable
from graphlib import TopologicalSorter

import numpy as np

from ....blocks.base.arrays import Array
from ....blocks.base.symbolic.expressions import Symbol, Value, node, symbols_in
from ...code.statements import Assign, Branch, Statement, values_of, written_by
from ..sampling.forms import Sampled
from ..sampling.network import Network, closure
from .phases import SAMPLE, Phases, Terms, U, X, assign, tap, terms


def add_linear(phases: Phases, network: Network) -> None:
    """The program of a controller that is never held or limited."""
    phases.solve += solved(network, X, {})
    renewals: dict[int, dict[Symbol, Value]] = {}
    for component, sampled in network.parts.items():
        own, inputs = network.states[component], [network.signals[row] for row in component.inputs]
        past = [(weight, tap(inputs[0], lag)) for lag, weight in sampled.taps.items()]
        phases.first |= dict(zip(own, sampled.w0.tolist(), strict=True))
        for port, output in enumerate(component.outputs):
            last = (
                []
                if sampled.lagged is None
                else terms(sampled.lagged[port], [tap(signal, 1) for signal in inputs])
            )
            phases.free.append(assign(network.free[output], [*terms(sampled.C[port], own), *past, *last]))
        phases.advance += _advance(sampled, own, inputs, sampled.length)
        if sampled.length:
            # Fresh sums replace the running ones each time they cover the window, so rounding cannot pile up.
            fresh = [Symbol(f"{component.name}_fresh{index}", kept=True) for index in range(len(own))]
            phases.advance += _advance(sampled, fresh, inputs, 0)
            renewals.setdefault(sampled.length, {}).update(
                zip(own + fresh, fresh + [0.0] * len(own), strict=True)
            )
    for length, renewal in renewals.items():
        count = Symbol(f"summed_{length}", kept=True, integer=True)
        phases.advance.append(
            Branch(count == length - 1, [Assign({**renewal, count: 0.0})], [Assign({count: count + 1})])
        )


def weighed(target: Symbol, row: Array, network: Network) -> Assign:
    """The signal that a row of the wiring stands for, once the components' inputs are known."""
    for signal, known in zip(network.signals, network.wiring.signals, strict=True):
        if np.array_equal(row, known):
            return Assign({target: signal})
    return assign(
        target, [*terms(row, [*network.free, SAMPLE]), *terms(row[:-1] @ network.direct, network.signals)]
    )


def in_order(statements: list[Statement]) -> list[Statement]:
    """Each statement after those that write what it reads."""
    writers = {symbol: statement for statement in statements for symbol in written_by(statement)}
    needs = {
        s: [writers[read] for read in symbols_in(values_of(s)) if writers.get(read, s) is not s]
        for s in statements
    }
    return list(TopologicalSorter(needs).static_order())


def depending_on(ordered: list[Statement], symbols: Iterable[Symbol]) -> list[Statement]:
    """Those of the statements that must run again once these symbols have changed."""
    changed, found = set(symbols), []
    for statement in ordered if changed else ():
        if not changed.isdisjoint([*symbols_in(values_of(statement)), *written_by(statement)]):
            changed.update(written_by(statement))
            found.append(statement)
    return found


def solved(network: Network, x: Value, given: dict[int, Terms]) -> list[Statement]:
    """Statements for every signal and u. The signals in `given` take those values."""
    wiring, signals = network.wiring, network.signals
    known = [*network.free, x]
    rows = np.vstack([wiring.signals, wiring.u])
    if not isinstance(x, Symbol):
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


def _advance(sampled: Sampled, own: list[Symbol], inputs: list[Symbol], length: int) -> list[Statement]:
    """Each state takes a change, so that rounding spares the frequency.

    A sum over `length` drops its oldest.
    """
    updates: dict[Symbol, Value] = {}
    for index, state in enumerate(own):
        parts = [*terms(sampled.E[index], own), *terms(sampled.B[index], inputs)]
        parts += [(-sampled.leaving[index], tap(inputs[0], length))] if length else []
        updates[state] = node("sum", (state, assign(state, parts).values[state]), (1.0, 1.0))
    return (
        [Assign({state: value}) for state, value in updates.items()] if sampled.in_turn else [Assign(updates)]
    )
