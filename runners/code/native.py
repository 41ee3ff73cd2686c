"""Machine code for a program, from LLVM in some tens of milliseconds, so nothing is cached on disk.

The function has the arguments of a `Kernel`'s: t, and pointers to the inputs u, the kept memory x, the
parameters p and the outputs y. Every number is a double, whole numbers and conditions too.
"""

import ctypes
import itertools
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from ...blocks.base.arrays import Array
from ...blocks.base.symbolic.equations import TIME
from ...blocks.base.symbolic.expressions import Symbol, Table, Value, apply, rebuilt, walk
from .schedule import Temporary, scheduled
from .statements import Assign, Branch, Call, Section, Statement, Store, flattened, rewritten, values_of

_POINTERS = [ctypes.c_void_p] * 4
_INSTRUCTIONS = ("sqrt", "fabs", "floor", "ceil", "trunc", "rint")
_COMPARISONS = {"<": "olt", "<=": "ole", "==": "oeq", "!=": "une"}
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
    writer = _Writer(cells, lanes)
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


class _Writer:
    """Writes scheduled statements in LLVM's assembly language."""

    def __init__(self, cells: dict[Any, tuple[str, int]], lanes: int) -> None:
        self.locals: list[str] = []
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self._cells, self._lanes, self._count = cells, lanes, itertools.count()
        self._real, self._truth = (kind if lanes == 1 else f"<{lanes} x {kind}>" for kind in ("double", "i1"))
        self._registers: dict[Symbol, str] = {}

    def write(self, statements: list[Statement]) -> None:
        for statement in statements:
            match statement:
                case Assign(values):
                    ((target, value),) = values.items()
                    if isinstance(target, Temporary):
                        self._registers[target] = self._value(value)
                    else:
                        self._store(self._value(value), self._pointer(target))
                case Store(table, index, value):
                    self._store(self._value(value), self._entry(table, self._value(index)))
                case Call(index):
                    address = self._new("bitcast double* %p to void (i64)**")
                    self.lines.append(
                        f"call void {self._new(f'load void (i64)*, void (i64)** {address}')}(i64 {index})"
                    )
                case Section(_, body):
                    self.write(body)
                case Branch(condition, then, otherwise):
                    test, label = self._test(condition), next(self._count)
                    self.lines.append(f"br i1 {test}, label %then{label}, label %else{label}")
                    for name, body in (("then", then), ("else", otherwise)):
                        self.lines.append(f"{name}{label}:")
                        self.write(body)
                        self.lines.append(f"br label %after{label}")
                    self.lines.append(f"after{label}:")

    def _new(self, instruction: str) -> str:
        self.lines.append(f"{(name := f'%v{next(self._count)}')} = {instruction}")
        return name

    def _store(self, value: str, pointer: str) -> None:
        self.lines.append(f"store {self._real} {value}, {self._real}* {pointer}, align 8")

    def _pointer(self, symbol: Symbol) -> str:
        if symbol not in self._cells:
            if symbol not in self._registers:
                self._registers[symbol] = f"%local{len(self.locals)}"
                self.locals.append(f"{self._registers[symbol]} = alloca {self._real}")
            return self._registers[symbol]
        argument, offset = self._cells[symbol]
        pointer = self._new(f"getelementptr double, double* %{argument}, i64 {offset}")
        return (
            pointer
            if self._lanes == 1 or argument == "p"
            else self._new(f"bitcast double* {pointer} to {self._real}*")
        )

    def _entry(self, table: Table, index: str) -> str:
        argument, offset = self._cells[table]
        at = self._new(f"add i64 {self._new(f'fptosi double {index} to i64')}, {offset}")
        return self._new(f"getelementptr double, double* %{argument}, i64 {at}")

    def _by_lane(self, operands: list[str], scalar: Any) -> str:
        if self._lanes == 1:
            return scalar(*operands)
        result = "undef"
        for lane in range(self._lanes):
            value = scalar(*(self._new(f"extractelement {self._real} {o}, i32 {lane}") for o in operands))
            result = self._new(f"insertelement {self._real} {result}, double {value}, i32 {lane}")
        return result

    def _call(self, function: str, kind: str, operands: Sequence[str]) -> str:
        self.declarations[f"declare {kind} @{function}({', '.join([kind] * len(operands))})"] = None
        return self._new(f"call {kind} @{function}({', '.join(f'{kind} {o}' for o in operands)})")

    def _test(self, value: Value) -> str:
        operation, operands = ("", ()) if isinstance(value, float) else (value.operation, value.operands)
        if operation in _COMPARISONS:
            return self._new(
                f"fcmp {_COMPARISONS[operation]} {self._real} {', '.join(map(self._value, operands))}"
            )
        if operation in ("&&", "||"):
            return self._new(
                f"{'and' if operation == '&&' else 'or'} {self._truth} {', '.join(map(self._test, operands))}"
            )
        test, value = ("oeq", operands[0]) if operation == "!" else ("une", value)
        return self._new(f"fcmp {test} {self._real} {self._value(value)}, {self._value(0.0)}")

    def _value(self, value: Value) -> str:
        real = self._real
        if isinstance(value, float):
            number = f"0x{struct.pack('>d', value).hex()}"
            return number if self._lanes == 1 else f"<{', '.join([f'double {number}'] * self._lanes)}>"
        if isinstance(value, Symbol):
            return self._symbol(value)
        operation, operands = value.operation, value.operands
        if operation in (*_COMPARISONS, "&&", "||", "!"):
            operation, operands = "where", (value, 1.0, 0.0)
        if operation in ("where", "require"):
            arms = [self._value(arm) for arm in (*operands[1:], np.nan)[:2]]
            return self._new(
                f"select {self._truth} {self._test(operands[0])}, {real} {arms[0]}, {real} {arms[1]}"
            )
        values = list(map(self._value, operands))
        # One lane keeps to C's rounding; the engine's lanes may fuse a product and a sum.
        kind = real if self._lanes == 1 else f"contract {real}"
        if operation == "sum":
            total = ""
            for weight, term in zip(value.detail, values, strict=True):
                term = term if weight == 1 else self._new(f"fmul {kind} {self._value(weight)}, {term}")
                total = self._new(f"fadd {kind} {total}, {term}") if total else term
            return total
        if operation in ("*", "/"):
            return self._new(f"{'fmul' if operation == '*' else 'fdiv'} {kind} {', '.join(values)}")
        if operation == "entry":
            return self._by_lane(
                values, lambda at: self._new(f"load double, double* {self._entry(value.detail, at)}")
            )
        if operation in _INSTRUCTIONS:
            return self._call(f"llvm.{operation}.{f'v{self._lanes}' * (self._lanes > 1)}f64", real, values)
        return self._by_lane(values, lambda *scalars: self._call(operation, "double", scalars))

    def _symbol(self, symbol: Symbol) -> str:
        if isinstance(symbol, Temporary):
            return self._registers[symbol]
        if symbol is TIME and symbol not in self._cells:
            return "%t"
        if self._cells.get(symbol, "x")[0] == "p":
            number = self._new(f"load double, double* {self._pointer(symbol)}")
            return self._by_lane([], lambda: number)
        return self._new(f"load {self._real}, {self._real}* {self._pointer(symbol)}, align 8")
