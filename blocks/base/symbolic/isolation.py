"""A copy of a user's function that can read what the original reads, and change nothing.

A function is traced once and then never called again, so one with a side effect, or one that draws random
numbers, must not be traced. This guards against accidents, not against hostile code.
"""

import builtins
import cmath
import dis
import functools
import math
import numbers
from collections.abc import Callable, Hashable, Mapping
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from bdsim.components import Block

from .expressions import Expression, Untraceable
from .phasors import Phasor
from .vectors import Vector, as_vector

_PLAIN_BUILTINS = (
    "abs all any dict enumerate getattr len list pow range reversed round slice sum super tuple zip "
    "ValueError RuntimeError"
)
_OWN_PACKAGE = __package__.removesuffix(".base.symbolic")
_ARRAY_MAKERS = "array asarray zeros ones full eye arange linspace"


def _extreme(pick: np.ufunc, plain: Callable) -> Callable:
    def extreme(*values: Any, **options: Any) -> Any:
        values = tuple(values[0]) if len(values) == 1 else values
        return (
            functools.reduce(pick, values) if _symbolic(values) and not options else plain(values, **options)
        )

    return extreme


def _symbolic(values: tuple) -> bool:
    return any(isinstance(value, Expression | Phasor | Vector) for value in values)


def _either(plain: Callable, symbolic: Callable) -> Callable:
    return lambda *values: (symbolic if _symbolic(values) else plain)(*values)


def _array_maker(make: Callable) -> Callable:
    def maker(*arguments: Any, dtype: Any = None, **keywords: Any) -> Any:
        if dtype not in (None, _STAND_INS[float], _STAND_INS[complex]):
            raise Untraceable("it makes an array that is not of floats")
        array = make(*arguments, **keywords)
        # Whole numbers may serve as indices. They cannot be written to, as that would round a signal.
        return isolated(array) if dtype is None and array.dtype.kind in "biu" else as_vector(array)

    return maker


_STAND_INS: dict[Any, Callable] = {
    **{
        function: _either(function, getattr(np, name))
        for module in (math, cmath)
        for name, function in vars(module).items()
        if isinstance(getattr(np, name, None), np.ufunc) and name != "remainder"
    },
    **{getattr(builtins, name): getattr(builtins, name) for name in _PLAIN_BUILTINS.split()},
    **{getattr(np, name): _array_maker(getattr(np, name)) for name in _ARRAY_MAKERS.split()},
    math.log: _either(math.log, lambda x, base=math.e: np.log(x) / np.log(base)),
    math.hypot: _either(math.hypot, lambda *sides: functools.reduce(np.hypot, sides)),
    cmath.sqrt: cmath.sqrt,
    cmath.log: cmath.log,
    cmath.phase: _either(cmath.phase, np.angle),
    cmath.rect: _either(cmath.rect, lambda size, angle: size * np.exp(1j * angle)),
    min: _extreme(np.minimum, min),
    max: _extreme(np.maximum, max),
    int: _either(int, np.trunc),
    bool: _either(bool, lambda x: x != 0),
    complex: _either(complex, lambda real, imag=0.0: real + 1j * imag),
    **dict.fromkeys((float, np.float64), _either(float, lambda x: x.item())),
}


def isolated(value: Any, name: str = "") -> Any:
    """The value in a form that cannot be changed, and that takes expressions if it is a function."""
    if value is None or isinstance(value, numbers.Number | np.bool_ | str | slice | range | Expression):
        return value
    if isinstance(value, np.ndarray):
        view = value.view()
        view.flags.writeable = False
        return view
    if type(value) in (list, tuple):
        return tuple(isolated(item, name) for item in value)
    if isinstance(value, Mapping):
        return MappingProxyType({key: isolated(item, name) for key, item in value.items()})
    if isinstance(value, FunctionType):
        return _isolated_function(value)
    if isinstance(value, MethodType):
        return MethodType(isolated(value.__func__), isolated(value.__self__))
    if isinstance(value, functools.partial):
        return functools.partial(isolated(value.func), *isolated(value.args), **isolated(value.keywords))
    if isinstance(value, np.poly1d):
        return functools.partial(np.polyval, value.coeffs)
    if value is SimpleNamespace or value is Any:  # in an inner function's annotations
        return value
    if isinstance(value, type) and value.__module__.startswith(_OWN_PACKAGE) and Block not in value.__mro__:
        return _isolated_class(value)
    if callable(value) and isinstance(value, Hashable) and value in _STAND_INS:
        return _STAND_INS[value]
    if isinstance(value, np.ufunc) or (type(value) is type(np.sum) and value in _NUMPY_FUNCTIONS):
        return value
    if callable(value) and not isinstance(type(value).__call__, FunctionType):
        raise Untraceable(f"it uses {name or value.__class__.__name__}, which may have a side effect")
    if isinstance(value, ModuleType) and value.__name__.endswith("random"):
        raise Untraceable("it draws random numbers")
    return ReadOnly(value)


_NUMPY_FUNCTIONS = {
    function
    for name, function in (vars(np) | vars(np.linalg)).items()
    if type(function) is type(np.sum) and not name.startswith(("save", "is", "put", "place", "copyto"))
}


class ReadOnly:
    """Stands in for an object, with some attributes replaced. Its methods get the stand-in as `self`."""

    def __init__(self, target: Any, replaced: Mapping[str, Any] = MappingProxyType({})) -> None:
        object.__setattr__(self, "held", SimpleNamespace(target=target, replaced=replaced))

    def __getattribute__(self, name: str) -> Any:
        held = object.__getattribute__(self, "held")
        if name in held.replaced:
            return held.replaced[name]
        if name == "__class__":  # for super()
            return type(held.target)
        if isinstance(descriptor := getattr(type(held.target), name, None), property):
            return isolated(descriptor.fget)(self)
        value = getattr(held.target, name)
        if isinstance(value, MethodType) and value.__self__ is held.target:
            return MethodType(isolated(value.__func__), self)
        return isolated(value, name)

    def __setattr__(self, name: str, value: Any) -> None:
        raise Untraceable(f"it sets {name}, which is a side effect")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__call__(*arguments, **keywords)

    def __bool__(self) -> bool:
        return bool(object.__getattribute__(self, "held").target)

    def __eq__(self, other: Any) -> Any:
        plain = object.__getattribute__(other, "held").target if type(other) is ReadOnly else other
        return object.__getattribute__(self, "held").target == plain


class _Globals(dict):
    """A function's globals, each isolated when it is first read."""

    def __init__(self, original: dict[str, Any]) -> None:
        super().__init__()
        self._original = original

    def __missing__(self, name: str) -> Any:
        return isolated(self._original[name] if name in self._original else getattr(builtins, name), name)


def _isolated_function(function: FunctionType) -> FunctionType:
    if (function.__module__ or "").startswith(__package__):
        return function
    code = function.__code__
    if reason := _objection(code):
        raise Untraceable(reason)
    cells = tuple(
        cell if name == "__class__" else CellType(isolated(cell.cell_contents, name))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
    )
    copy = FunctionType(code, _Globals(function.__globals__), None, isolated(function.__defaults__), cells)
    copy.__kwdefaults__ = dict(isolated(function.__kwdefaults__ or {}))
    return copy


@functools.cache
def _isolated_class(kind: type) -> type:
    """A helper class of our own blocks, whose methods take expressions."""
    return type(
        kind.__name__, (kind,), {n: isolated(f) for n, f in vars(kind).items() if isinstance(f, FunctionType)}
    )


@functools.lru_cache(maxsize=1024)
def _objection(code: CodeType) -> str:
    for step in dis.get_instructions(code):
        if step.opname == "STORE_GLOBAL" or (
            step.opname == "STORE_DEREF" and step.argval in code.co_freevars
        ):
            return f"it sets {step.argval}, which is a side effect"
        if step.opname in ("IMPORT_NAME", "PUSH_EXC_INFO"):
            return "it imports a module, or catches an error"
    return next(filter(None, (_objection(c) for c in code.co_consts if isinstance(c, CodeType))), "")
