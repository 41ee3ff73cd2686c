"""Expressions in real numbers, built by Python's operators.

The operations are a closed set, which every back end prints: a weighted `sum`, those in `OPERATIONS`, and an
`entry` of a table. A condition is a number too, 1 or 0. Equal expressions are one object.
"""

import itertools
from collections.abc import Callable, Container, Iterable, Mapping
from contextvars import ContextVar
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Array

Value: TypeAlias = "Expression | float"

C_FUNCTIONS: dict[str, Callable] = {
    name: getattr(np, name)
    for names in (
        "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh hypot",
        "exp expm1 log log1p log2 log10 pow sqrt cbrt fabs floor ceil trunc rint",
    )
    for name in names.split()
}
CONDITIONS: dict[str, Callable] = {
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&&": np.logical_and,
    "||": np.logical_or,
    "!": np.logical_not,
}
OPERATIONS: dict[str, Callable] = {
    **C_FUNCTIONS,
    **CONDITIONS,
    "*": np.multiply,
    "/": np.divide,
    "where": np.where,
    "require": lambda condition, value: np.where(condition, value, np.nan),
}


class Untraceable(Exception):
    """The function does something that expressions cannot hold; the message says what."""


decide: ContextVar[Callable[["Expression"], bool]] = ContextVar("decide")
"""Answers Python's `if` while each path through a function is followed."""


class Table:
    """Numbers to look up by index. A table of the program's own, such as a delay line, has no `values`."""

    def __init__(self, name: str, values: Array | None = None, size: int = 0) -> None:
        self.name, self.values = name, values
        self.size = size if values is None else len(values)


def _operator(name: str, swapped: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        first, second = (other, self) if swapped else (self, other)
        if isinstance(other, Expression | float | int):
            return ARITHMETIC[name](first, second)
        return getattr(np, name)(first, second)  # arrays and complex numbers

    return method


class Expression:
    """An operation on `operands`. `detail` holds a sum's weights, or an entry's table."""

    __slots__ = ("__weakref__", "detail", "operands", "operation")
    __hash__ = object.__hash__
    shape, ndim, size, imag = (), 0, 1, 0.0

    def __init__(self, operation: str, operands: tuple[Value, ...] = (), detail: Any = None) -> None:
        self.operation, self.operands, self.detail = operation, operands, detail

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")

    def __neg__(self) -> Value:
        return weighted_sum([(-1.0, self)])

    def __abs__(self) -> Value:
        return apply("fabs", self)

    def __invert__(self) -> Value:
        return apply("!", _condition(self))

    def __round__(self, digits: int = 0) -> Value:
        return apply("rint", self * 10.0**digits) / 10.0**digits

    def __bool__(self) -> bool:
        if (answer := decide.get(None)) is None:
            raise Untraceable("it branches on a signal in Python; use numpy.where")
        return answer(self)

    def __float__(self) -> float:
        raise Untraceable("it turns a signal into a plain number")

    def __str__(self) -> str:
        raise Untraceable("it turns a signal into text")

    def __reduce__(self) -> tuple[Callable, tuple]:
        return node, (self.operation, self.operands, self.detail)

    def conjugate(self) -> "Expression":
        return self

    item = copy = __pos__ = conjugate
    real = property(conjugate)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        from .vectors import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Callable, types: Any, arguments: Any, keywords: Any) -> Any:
        from .vectors import apply_function

        return apply_function(function, arguments, keywords)


class Symbol(Expression):
    """A named number. In a program, a `kept` one lasts from call to call, and an `integer` one counts."""

    __slots__ = ("integer", "kept", "name")

    def __init__(self, name: str, kept: bool = False, integer: bool = False) -> None:
        super().__init__("symbol")
        self.name, self.kept, self.integer = name, kept, integer

    def __reduce__(self) -> tuple[Callable, tuple]:
        fields = self.name, self.kept, self.integer
        return shared_symbol if _shared.get(fields) is self else Symbol, fields


_shared: dict[tuple[str, bool, bool], Symbol] = {}


def shared_symbol(name: str, kept: bool = False, integer: bool = False) -> Symbol:
    """The one symbol of this name, also after unpickling."""
    if (name, kept, integer) not in _shared:
        _shared[name, kept, integer] = Symbol(name, kept, integer)
    return _shared[name, kept, integer]


_known: WeakValueDictionary[tuple, Expression] = WeakValueDictionary()


def node(operation: str, operands: tuple[Value, ...], detail: Any = None) -> Expression:
    """The one expression with this operation and these operands."""
    key = (operation, detail, *[(item,) if type(item) is float else id(item) for item in operands])
    if (found := _known.get(key)) is None:
        found = _known[key] = Expression(operation, operands, detail)
    return found


def as_value(value: Any) -> Value:
    """An expression as it is, and a real number as a float."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, float | int | np.floating | np.integer | np.bool_):
        return float(value)
    raise Untraceable(f"it gives a {type(value).__name__}, not a real number")


def weighted_sum(terms: Iterable[tuple[float, Value]]) -> Value:
    """Σ weight·value, added from left to right, with like terms merged and the constant last."""
    merged: dict[Expression, float] = {}
    constant = 0.0
    for weight, value in terms:
        if not isinstance(value, Expression):
            constant += float(weight * value)
        elif weight:
            if value.operation == "sum" and len(value.operands) == 1:
                weight, value = weight * value.detail[0], value.operands[0]
            merged[value] = merged.get(value, 0.0) + float(weight)  # type: ignore[index, arg-type]
    pairs: list[tuple[Value, float]] = [pair for pair in merged.items() if pair[1]]
    if not pairs:
        return constant
    if constant:
        pairs.append((1.0, constant))
    operands, weights = zip(*pairs, strict=True)
    return operands[0] if weights == (1.0,) else node("sum", operands, weights)


def apply(operation: str, *operands: Any) -> Value:
    """One of `OPERATIONS`, worked out at once as far as its operands are known."""
    values = tuple(map(as_value, operands))
    known = [isinstance(value, float) for value in values]
    if all(known):
        with np.errstate(all="ignore"):
            return float(OPERATIONS[operation](*values))
    first, last = values[0], values[-1]
    if operation == "*" and any(known):
        return weighted_sum([values if known[0] else values[::-1]])  # type: ignore[list-item]
    if operation == "/" and isinstance(last, float) and last and abs(np.frexp(last)[0]) == 0.5:
        return weighted_sum([(1 / last, first)])  # only a power of two has an exact inverse
    if operation == "pow" and known[1] and last in (0.0, 0.5, 1.0, 2.0, 3.0, 4.0):
        whole = itertools.accumulate([1.0, *[first] * int(last)], ARITHMETIC["multiply"])  # type: ignore[arg-type]
        return apply("sqrt", first) if last == 0.5 else list(whole)[-1]
    if operation == "where" and (known[0] or values[1] is last or (all(known[1:]) and values[1] == last)):
        return last if known[0] and not first else values[1]
    return node(operation, values)


def entry(table: Table, index: Value) -> Value:
    """The table's number at `index`, which must lie within it."""
    if isinstance(index, float) and table.values is not None:
        return float(table.values[int(index)])
    return node("entry", (index,), table)


def _condition(value: Any) -> Any:
    if isinstance(value, Expression) and value.operation not in CONDITIONS and value.operation != "symbol":
        raise Untraceable("it uses &, | or ~ on a number that is not a condition")
    return value


def _choice(condition: Value, if_true: Value, if_false: Value) -> Value:
    return apply("where", condition, if_true, if_false)


ARITHMETIC: dict[str, Callable[..., Value]] = {
    **{f.__name__: lambda *values, name=name: apply(name, *values) for name, f in OPERATIONS.items()},
    "add": lambda a, b: weighted_sum([(1.0, a), (1.0, b)]),
    "subtract": lambda a, b: weighted_sum([(1.0, a), (-1.0, b)]),
    "floor_divide": lambda a, b: apply("floor", apply("/", a, b)),
    "remainder": lambda a, b: a - b * apply("floor", apply("/", a, b)),
    "bitwise_and": lambda a, b: apply("&&", _condition(a), _condition(b)),
    "bitwise_or": lambda a, b: apply("||", _condition(a), _condition(b)),
    "maximum": lambda a, b: _choice(a < b, b, a),
    "minimum": lambda a, b: _choice(b < a, b, a),
}
"""By the name of NumPy's function."""


def walk(values: Iterable[Value], known: Container[Value] = ()) -> list[Expression]:
    """Every expression within these, once, each after its operands. It does not enter those `known`."""
    order: list[Expression] = []
    seen: set[Expression] = set()
    path: list[Expression] = []
    waiting = [iter(values)]
    while waiting:  # not recursive, as a long bank makes a deep sum
        for value in waiting[-1]:
            if isinstance(value, Expression) and value not in seen and value not in known:
                seen.add(value)
                path.append(value)
                waiting.append(iter(value.operands))
                break
        else:
            waiting.pop()
            if path:
                order.append(path.pop())
    return order


def symbols_in(values: Iterable[Value]) -> list[Symbol]:
    return [item for item in walk(values) if isinstance(item, Symbol)]


def rebuilt(item: Expression, operands: list[Value]) -> Value:
    """The same operation on other operands."""
    if item.operation == "sum":
        return weighted_sum(zip(item.detail, operands, strict=True))
    if item.operation == "entry":
        return entry(item.detail, operands[0])
    if item.operation in OPERATIONS:
        return apply(item.operation, *operands)
    return node(item.operation, tuple(operands), item.detail) if operands else item


def substitute(values: Iterable[Value], replacements: Mapping[Any, Value]) -> list[Value]:
    """The values with some expressions, usually symbols, replaced."""
    values = list(values)
    new: dict[Value, Value] = {}
    for item in walk(values):
        operands = [new.get(operand, operand) for operand in item.operands]
        new[item] = as_value(replacements[item]) if item in replacements else rebuilt(item, operands)
    return [new.get(value, value) for value in values]
