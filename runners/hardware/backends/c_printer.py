"""Statements as C99, in float or double."""

import math
import textwrap

import numpy as np

from ....blocks.base.symbolic.expressions import C_FUNCTIONS, CONDITIONS, Symbol, Table, Value
from ...code.schedule import Temporary, is_integer
from ...code.statements import Assign, Branch, Section, Statement, Store, flattened, written_by
from ..sampling.wiring import c_name

_WIDTH = 100
# C's order of precedence, from the loosest. Operands of && and || are bracketed anyway, as compilers ask.
_CHOICE, _CONDITION, _SUM, _PRODUCT, _ATOM = range(5)


class CPrinter:
    """Prints scheduled statements.

    Attributes:
        functions: Those of <math.h> that have been used.
        tables: The constant tables that have been used, with their names.
    """

    def __init__(self, real: str) -> None:
        self.real, self._suffix = real, "f" if real == "float" else ""
        self.functions: set[str] = set()
        self.tables: dict[Table, str] = {}
        self._names: dict[Symbol, str] = {}
        self._taken: set[str] = set()

    def name(self, symbol: Symbol) -> str:
        """Its own name, unless a block's has taken that."""
        if symbol not in self._names:
            self._names[symbol] = (
                c_name(symbol.name, self._taken) if symbol.name in self._taken else symbol.name
            )
            self._taken.add(self._names[symbol])
        return self._names[symbol]

    def type_of(self, symbol: Symbol) -> str:
        return "int32_t" if symbol.integer else self.real

    def number(self, value: float) -> str:
        """The shortest literal that gives the nearest `real`."""
        if not math.isfinite(value):
            return f"({self.real})" + (
                "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"
            )
        with np.errstate(over="ignore"):
            rounded = np.float32(value) if self._suffix else float(value)
        if not math.isfinite(rounded):
            raise ValueError(f"the coefficient {value:g} does not fit a C {self.real}; rescale the signals")
        return str(rounded) + self._suffix

    def body(self, statements: list[Statement], shortcuts: dict[Statement, str]) -> str:
        """A function's body. A statement in `shortcuts` is printed as that text."""
        written = dict.fromkeys(s for statement in flattened(statements) for s in written_by(statement))
        own = [symbol for symbol in written if not symbol.kept and not isinstance(symbol, Temporary)]
        lines = [
            line
            for kind in (self.real, "int32_t")
            if (names := [f"{self.name(symbol)} = 0" for symbol in own if self.type_of(symbol) == kind])
            for line in wrapped(f"{kind} {', '.join(names)};")
        ]
        return "\n".join(indented([*lines, *self._lines(statements, shortcuts)]))

    def _lines(self, statements: list[Statement], shortcuts: dict[Statement, str]) -> list[str]:
        lines = []
        for statement in statements:
            match statement:
                case _ if statement in shortcuts:
                    lines.append(shortcuts[statement])
                case Assign(values):
                    ((target, value),) = values.items()
                    declared = f"const {self.type_of(target)} " if isinstance(target, Temporary) else ""
                    name = self._text(target, target.integer)
                    lines += wrapped(f"{declared}{name} = {self._text(value, target.integer)};")
                case Store(table, index, value):
                    lines += wrapped(
                        f"s->{table.name}[{self._text(index, True)}] = {self._text(value, False)};"
                    )
                case Section(comment, then):
                    lines += ["", f"/* {comment} */", *self._lines(then, shortcuts)]
                case Branch(condition, then, otherwise):
                    lines += [
                        *wrapped(f"if ({self._test(condition)}) {{"),
                        *indented(self._lines(then, shortcuts)),
                    ]
                    lines += (
                        ["} else {", *indented(self._lines(otherwise, shortcuts)), "}"]
                        if otherwise
                        else ["}"]
                    )
        return lines

    def _test(self, value: Value, context: int = _CHOICE) -> str:
        if is_integer(value):
            return self._text(value, True, context)
        return _bracketed(f"{self._text(value, False, _SUM)} != 0", _CONDITION, context)

    def _text(self, value: Value, whole: bool, context: int = _CHOICE) -> str:
        """The value as an int32_t if `whole`, and as a real otherwise."""
        if isinstance(value, float):
            text = str(int(value)) if whole else self.number(value)
            return _bracketed(text, _SUM if value < 0 else _ATOM, context)
        own = is_integer(value) and (whole or value.operation not in ("sum", "where"))
        if own != whole:
            return f"({'int32_t' if whole else self.real}){self._text(value, own, _ATOM)}"
        if isinstance(value, Symbol):
            return "s->" * value.kept + self.name(value)
        return _bracketed(*self._operation(value, whole), context)

    def _operation(self, value: Value, whole: bool) -> tuple[str, int]:
        operation, operands = value.operation, value.operands  # type: ignore[union-attr]
        if operation == "sum":
            text = ""
            for weight, operand in zip(value.detail, operands, strict=True):  # type: ignore[union-attr]
                factors = (
                    [abs(weight * operand)]
                    if isinstance(operand, float)
                    else [abs(weight), operand][abs(weight) == 1 :]
                )
                negative = (weight * operand if isinstance(operand, float) else weight) < 0
                term = " * ".join(self._text(f, whole, _PRODUCT + (len(factors) > 1)) for f in factors)
                text += (" - " if negative else " + ") + term if text else "-" * negative + term
            return text, _SUM
        if operation in ("*", "/"):
            return (
                f"{self._text(operands[0], False, _PRODUCT)} {operation} "
                f"{self._text(operands[1], False, _ATOM)}",
                _PRODUCT,
            )
        if operation == "where":
            arms = (self._text(arm, whole, _CONDITION) for arm in operands[1:])
            return f"{self._test(operands[0], _CONDITION)} ? {' : '.join(arms)}", _CHOICE
        if operation == "!":
            return f"(!{self._test(operands[0], _ATOM)})", _ATOM
        if operation in ("&&", "||"):
            return f" {operation} ".join(self._test(operand, _SUM) for operand in operands), _CONDITION
        if operation in CONDITIONS:
            counts = all(map(is_integer, operands)) and not any(
                getattr(o, "operation", "") in CONDITIONS for o in operands
            )
            return f" {operation} ".join(
                self._text(operand, counts, _SUM) for operand in operands
            ), _CONDITION
        if operation in C_FUNCTIONS:
            self.functions.add(operation + self._suffix)
            return f"{operation}{self._suffix}({', '.join(self._text(o, False) for o in operands)})", _ATOM
        table = value.detail  # type: ignore[union-attr]
        name = (
            f"s->{table.name}"
            if table.values is None
            else self.tables.setdefault(table, f"{table.name}{len(self.tables)}")
        )
        return f"{name}[{self._text(operands[0], True)}]", _ATOM

    def array(self, name: str, values: np.ndarray) -> str:
        listed = ", ".join(map(self.number, values.ravel().tolist()))
        return "\n".join(
            [
                f"static const {self.real} {name}[{values.size}] = {{",
                *indented(textwrap.wrap(listed, _WIDTH, break_on_hyphens=False)),
                "};",
            ]
        )


def _bracketed(text: str, level: int, context: int) -> str:
    return f"({text})" if level < context else text


def indented(lines: list[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
