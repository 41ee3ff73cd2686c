"""Machine code for a program, from LLVM in some tens of milliseconds, so nothing is cached on disk.

The function has the arguments of a `Kernel`'s: t, and pointers to the inputs u, the kept memory x, the
parameters p and the outputs y. Every number is a double, whole numbers and conditions too.
"""

import ctypes
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from ...blocks.base.arrays import Array
from ...blocks.base.symbolic.expressions import Symbol, Value, apply, rebuilt, walk
from .assembly import AssemblyWriter
from .schedule import scheduled
from .statements import Assign, Call, Statement, flattened, rewritten, values_of

_POINTERS = [ctypes.c_void_p] * 4
# Their sum is π. The first two have few bits, so their products with a whole number are exact.
_PI_PARTS = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_LONGEST_OPTIMISED = 20_000  # lines; past this, choosing instructions well takes many seconds

_MODULE = """
define void @once(double %t, double* {own} %u, double* {own} %x, double* %p, double* {own} %y) {{
start:
{body}
ret void
}}
define void @many(i64 %count, double* %u, double* %x, double* %p, double* %y) {{
start:
br label %test
test:
%done = phi i64 [0, %start], [%next, %step]
%more = icmp slt i64 %done, %count
br i1 %more, label %step, label %end
step:
%read = mul i64 %done, {inputs}
%written = mul i64 %done, {outputs}
%from = getelementptr double, double* %u, i64 %read
%to = getelementptr double, double* %y, i64 %written
call void @once(double 0.0, double* %from, double* %x, double* %p, double* %to)
%next = add i64 %done, 1
br label %test
end:
ret void
}}
{declarations}
"""


@dataclass(frozen=True, eq=False)
class Native:
    """A compiled program. It is compiled on first use, and again after unpickling.

    Attributes:
        parameters: The array to pass as p: room for a callback's address if one is called, the parameters,
            and the tables.
    """

    text: str
    parameters: Array

    def __reduce__(self) -> tuple[type, tuple[str, Array]]:
        return Native, (self.text, self.parameters)

    @cached_property
    def _engine(self) -> Any:
        return _compiled(self.text)

    @property
    def address(self) -> int:
        return self._engine.get_function_address("once")

    @cached_property
    def many(self) -> Any:
        """`many(count, u, x, p, y)` takes addresses, and runs the program on each row of u and y in turn."""
        return ctypes.PYFUNCTYPE(None, ctypes.c_int64, *_POINTERS)(self._engine.get_function_address("many"))


def native(
    statements: list[Statement],
    inputs: Sequence[Symbol],
    outputs: Sequence[Symbol],
    memory: Mapping[Any, int] | None = None,
    parameters: Mapping[Symbol, float] | None = None,
    lanes: int = 1,
) -> Native:
    """Compile statements. With several `lanes`, each input and output is that many numbers side by side."""
    parameters, read = parameters or {}, walk(v for s in flattened(statements) for v in values_of(s))
    tables = dict.fromkeys(i.detail for i in read if i.operation == "entry" and i.detail.values is not None)
    callback = [0.0] * any(isinstance(statement, Call) for statement in flattened(statements))
    starts = itertools.accumulate((table.size for table in tables), initial=len(callback) + len(parameters))
    cells: dict[Any, tuple[str, int]] = {item: ("x", at) for item, at in (memory or {}).items()}
    cells |= {
        item: ("p", at)
        for at, item in [*enumerate(parameters, len(callback)), *zip(starts, tables, strict=False)]
    }
    for argument, symbols in (("u", inputs), ("y", outputs)):
        cells |= {symbol: (argument, at * lanes) for at, symbol in enumerate(symbols)}
    writer = AssemblyWriter(cells, lanes)
    if lanes > 1:
        statements = rewritten(statements, _with_sines_inline)
    writer.write(scheduled(statements, branching=lanes == 1))
    text = _MODULE.format(
        body="\n".join(writer.locals + writer.lines),
        own="" if callback else "noalias",
        inputs=lanes * len(inputs),
        outputs=lanes * len(outputs),
        declarations="\n".join(writer.declarations),
    )
    return Native(
        text, np.concatenate([[*callback, *parameters.values()], *(table.values for table in tables)])
    )


def _with_sines_inline(statement: Statement) -> list[Statement]:
    """Write sines out, since libm works on one lane at a time.

    The method is Cody and Waite's reduction of the angle, and then Taylor's series.
    """
    if not isinstance(statement, Assign):
        return [statement]
    new: dict[Value, Any] = {}
    for item in walk(statement.values.values()):
        operands = [new.get(operand, operand) for operand in item.operands]
        if item.operation not in ("sin", "cos"):
            new[item] = rebuilt(item, operands)
            continue
        shift = 0.5 * (item.operation == "cos")
        turns: Any = apply("rint", operands[0] * (1 / math.pi) + shift)
        angle = operands[0]
        for part in _PI_PARTS:
            angle = angle - (turns - shift) * part
        series: Any = 0.0
        for power in range(21, 0, -2):  # the next term is under 1e-17 at π/2
            series = series * (angle * angle) + (-1) ** (power // 2) / math.factorial(power)
        new[item] = series * angle * (1 - 2 * (turns % 2))
    return [Assign({target: new.get(value, value) for target, value in statement.values.items()})]


@cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@lru_cache(maxsize=64)
def _compiled(text: str) -> Any:
    llvm = _llvm()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=2 if text.count("\n") < _LONGEST_OPTIMISED else 0,
        jit=True,
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    engine.finalize_object()
    return engine
