"""Scheduled statements in LLVM's assembly language."""

import itertools
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...blocks.base.symbolic.equations import TIME
from ...blocks.base.symbolic.expressions import Symbol, Table, Value
from .schedule import Temporary
from .statements import Assign, Branch, Call, Section, Statement, Store

_INSTRUCTIONS = ("sqrt", "fabs", "floor", "ceil", "trunc", "rint")
_COMPARISONS = {"<": "olt", "<=": "ole", "==": "oeq", "!=": "une"}


class AssemblyWriter:
    """`cells` gives the argument and the offset of each symbol and table that is not a local value."""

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
