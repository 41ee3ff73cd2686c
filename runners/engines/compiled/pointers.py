"""Blocks' kernels as C function pointers, so that one cached stepper can call any of them."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.errors import NumbaError
from numba.extending import intrinsic, register_jitable

_SIGNATURE = types.void(types.float64, *[types.CPointer(types.float64)] * 4)
_registered: set[Callable] = set()


def address_of(function: Callable, path: str) -> int:
    """Compile a kernel's function, or load it from the cache on disk."""
    try:
        return _compiled(getattr(function, "py_func", function)).address
    except NumbaError as error:
        cause = next((line for line in str(error).splitlines()[1:] if line.strip()), str(error))
        raise ValueError(
            f"Numba cannot compile the kernel of {path} ({cause.strip()}); set `engine` to bdsim"
        ) from error


@cache
def _compiled(function: Callable) -> Any:
    _register_helpers(function)
    try:
        return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(function)
    except RuntimeError:  # defined at a prompt, so there is no file to cache beside
        return numba.cfunc(_SIGNATURE, error_model="numpy")(function)


def _register_helpers(function: Callable) -> None:
    """Let a kernel call the plain functions of its own module."""
    for name in function.__code__.co_names:
        helper = function.__globals__.get(name)
        if (
            inspect.isfunction(helper)
            and helper.__module__ == function.__module__
            and helper not in _registered
        ):
            _registered.add(helper)
            register_jitable(helper)
            _register_helpers(helper)


def _call(typing_context: Any, address: Any, t: Any, u: Any, x: Any, p: Any, y: Any) -> Any:
    """Call the kernel at `address` with pointers to the starts of four arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(ir.VoidType(), [double, *[double.as_pointer()] * 4])
        pointers = [
            context.make_array(array)(context, builder, value).data
            for array, value in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1], *pointers])
        return context.get_dummy_value()

    return types.void(types.int64, types.float64, u, x, p, y), generate


call: Any = intrinsic(_call)
