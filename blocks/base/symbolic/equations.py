"""A block's equations, and how they are found by running its functions on symbols."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..protocols import StateSpace
from .expressions import (
    Expression,
    Symbol,
    Untraceable,
    Value,
    as_value,
    decide,
    shared_symbol,
    substitute,
    walk,
)
from .phasors import Phasor
from .vectors import as_vector, choose

Shape: TypeAlias = tuple[int, ...] | dict[str, "Shape"]
"""That of an array, or of each entry of a dict; a scalar has ()."""

TIME = shared_symbol("t")
_MOST_PATHS = 2000


def numbered(letter: str, count: int) -> list[Symbol]:
    """The symbols of the first inputs (u), states (x) or parameters (p)."""
    return [shared_symbol(f"{letter}{index}") for index in range(count)]


@dataclass(frozen=True, eq=False)
class Equations:
    """Expressions in `TIME` and the `numbered` symbols, with every vector spread into its entries.

    Attributes:
        inputs: How many numbers come in.
        outputs: The numbers that go out.
        states: Each state's first value, by name.
        changes: Each state's rate or, in a clocked block, its value after a tick.
        parameters: The values that firmware may change, by name.
        projection: Where each continuous state is put back to, if it has limits.
    """

    inputs: int
    outputs: Sequence[Value]
    states: Mapping[str, float] = field(default_factory=dict)
    changes: Sequence[Value] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    projection: Sequence[Value] = ()

    def at(
        self,
        values: Sequence[Value],
        u: Sequence[Value],
        x: Sequence[Value],
        p: Sequence[Value] | None = None,
        t: Value = TIME,
    ) -> list[Value]:
        """The values with these in place of the symbols; without `p`, with the parameters' own values."""
        given = {"u": u, "x": x, "p": list(self.parameters.values()) if p is None else p}
        pairs = [zip(numbered(letter, len(items)), items, strict=True) for letter, items in given.items()]
        return substitute(values, {TIME: t} | {symbol: value for part in pairs for symbol, value in part})

    def linear_form(self) -> StateSpace | None:
        """A, B, C and D, if the equations are linear and do not depend on the time."""
        order, u, x = len(self.states), numbered("u", self.inputs), numbered("x", len(self.states))
        values = [*self.changes, *self.outputs]
        matrix = linear_weights(self.at(values, u, x) if self.parameters else values, [*x, *u])
        if matrix is None or self.projection:
            return None
        upper, lower = matrix[:order], matrix[order:]
        return StateSpace(upper[:, :order], upper[:, order:], lower[:, :order], lower[:, order:])


def linear_weights(values: Sequence[Value], symbols: Sequence[Symbol]) -> Array | None:
    """The matrix that gives the values from the symbols, if there is one."""
    columns: dict[Value, int] = {symbol: column for column, symbol in enumerate(symbols)}
    matrix = np.zeros((len(values), len(columns)))
    for row, value in zip(matrix, values, strict=True):
        weights = {value: 1.0}
        for item in reversed(walk([value])):
            if item not in weights:
                continue
            weight, divisor = weights.pop(item), item.operands[-1] if item.operation == "/" else None
            if item in columns:
                row[columns[item]] = weight
            elif item.operation == "sum" or (isinstance(divisor, float) and divisor):
                for factor, operand in zip(item.detail or [1 / divisor], item.operands, strict=False):  # type: ignore[operator]
                    weights[operand] = weights.get(operand, 0.0) + weight * factor
            else:
                return None
        if any(constant * weight for constant, weight in weights.items()):
            return None
    return matrix


def size_of(shape: Shape) -> int:
    return sum(map(size_of, shape.values())) if isinstance(shape, dict) else math.prod(shape)


def shape_of(signal: Any) -> Shape:
    """As bdsim has it, where a vector of one number is that number."""
    if isinstance(signal, dict):
        return {key: shape_of(item) for key, item in signal.items()}
    shape = () if isinstance(signal, Expression | float) else np.asarray(signal, dtype=object).shape
    return () if shape == (1,) else shape


def spread(signal: Any) -> list[Value]:
    """The real numbers in a signal, or in a list of signals."""
    if isinstance(signal, dict | list | tuple | np.ndarray):
        items = signal.values() if isinstance(signal, dict) else getattr(signal, "flat", signal)
        return [value for item in items for value in spread(item)]
    return [as_value(signal)]


def gathered(shape: Shape, values: Iterator[Any], make: Callable[[list], Any] = as_vector) -> Any:
    """A signal of this shape, from the next of `values`."""
    if isinstance(shape, dict):
        return {key: gathered(item, values, make) for key, item in shape.items()}
    return make([next(values) for _ in range(size_of(shape))]).reshape(shape) if shape else next(values)


def input_symbols(shapes: Sequence[Shape]) -> list[Any]:
    """A signal of symbols for each input port. It is read-only, as other blocks read the same wire."""
    symbols = iter(numbered("u", sum(map(size_of, shapes))))
    signals = [gathered(shape, symbols) for shape in shapes]
    for signal in signals:
        if isinstance(signal, np.ndarray):
            signal.flags.writeable = False
    return signals


def on_every_path(function: Callable[[], list[Value]]) -> list[Value]:
    """Run a function once for each way through its `if`s, and join the results by choices."""
    paths = 0

    def follow(given: dict[Expression, bool]) -> list[Value]:
        nonlocal paths
        if (paths := paths + 1) > _MOST_PATHS:
            raise Untraceable(f"it has over {_MOST_PATHS} paths; use numpy.where for some of its `if`s")
        answers = dict(given)

        def answer(condition: Expression) -> bool:
            if len(answers) > 200:  # a loop that runs until a signal says stop
                raise Untraceable("it loops on a signal")
            return answers.setdefault(condition, True)

        token = decide.set(answer)
        try:
            values = function()
        finally:
            decide.reset(token)
        while len(answers) > len(given):
            condition, _ = answers.popitem()
            others = follow(answers | {condition: False})
            values = [choose(condition, *pair) for pair in zip(values, others, strict=True)]
        return values

    return follow({})


def for_entry(states: Any, index: int, update: Callable[[Any], None]) -> None:
    """Update entry `index` of every state that is an array.

    Its `if`s do not multiply those of other entries.
    """
    arrays = {name: value for name, value in vars(states).items() if isinstance(value, np.ndarray)}
    phasors = [name for name, array in arrays.items() if isinstance(array[index], complex | Phasor)]

    def run() -> list[Value]:
        own = SimpleNamespace(**{name: array[index] for name, array in arrays.items()})
        update(own)
        return spread(
            [*(getattr(own, name).real for name in arrays), *(getattr(own, name).imag for name in phasors)]
        )

    values = on_every_path(run)
    new: dict[str, Any] = dict(zip(arrays, values, strict=False))
    new |= {name: new[name] + 1j * imag for name, imag in zip(phasors, values[len(arrays) :], strict=True)}
    symbolic = decide.get(None) is not None
    for name, array in arrays.items():
        setattr(states, name, changed := as_vector(array).copy() if symbolic else array.copy())
        changed[index] = new[name]
