"""The statements of a program."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ...blocks.base.symbolic.expressions import Symbol, Table, Value, substitute, symbols_in


@dataclass(frozen=True, eq=False)
class Assign:
    """Gives each symbol its value, all at once."""

    values: Mapping[Symbol, Value]


@dataclass(frozen=True, eq=False)
class Store:
    table: Table
    index: Value
    value: Value


@dataclass(frozen=True, eq=False)
class Call:
    """Calls back into Python, which reads and writes these kept symbols."""

    index: int
    reads: Sequence[Symbol] = ()
    writes: Sequence[Symbol] = ()


@dataclass(frozen=True, eq=False)
class Branch:
    condition: Value
    then: "list[Statement]"
    otherwise: "list[Statement]" = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Section:
    """Statements under a comment."""

    comment: str
    then: "list[Statement]"


Statement = Assign | Store | Call | Branch | Section


def flattened(statements: Iterable[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        yield from flattened([*getattr(statement, "then", ()), *getattr(statement, "otherwise", ())])


def values_of(statement: Statement) -> list[Value]:
    """What a statement itself reads."""
    match statement:
        case Assign(values):
            return list(values.values())
        case Store(_, index, value):
            return [index, value]
        case Branch(condition):
            return [condition]
    return list(getattr(statement, "reads", ()))


def written_by(statement: Statement) -> list[Symbol]:
    return list(statement.values if isinstance(statement, Assign) else getattr(statement, "writes", ()))


def symbols_of(statements: Iterable[Statement]) -> list[Symbol]:
    """Every symbol that is written or read."""
    everything = list(flattened(statements))
    read = symbols_in(value for statement in everything for value in values_of(statement))
    return list(
        dict.fromkeys([*(symbol for statement in everything for symbol in written_by(statement)), *read])
    )


def rewritten(
    statements: Iterable[Statement], rewrite: Callable[[Statement], list[Statement]]
) -> list[Statement]:
    """Each plain statement replaced by what `rewrite` gives. Branches that are empty or settled go."""
    result: list[Statement] = []
    for statement in statements:
        if isinstance(statement, Section):
            result += (
                [Section(statement.comment, body)] if (body := rewritten(statement.then, rewrite)) else []
            )
        elif not isinstance(statement, Branch):
            result += rewrite(statement)
        elif isinstance(statement.condition, float):
            result += rewritten(statement.then if statement.condition else statement.otherwise, rewrite)
        elif any(arms := [rewritten(arm, rewrite) for arm in (statement.then, statement.otherwise)]):
            result.append(Branch(statement.condition, *arms))
    return result


def pruned(
    statements: list[Statement],
    wanted: Iterable[Symbol],
    reads: Callable[[Iterable[Value]], list[Symbol]] = symbols_in,
) -> list[Statement]:
    """Without the assignments and calls that the wanted symbols do not depend on."""
    sources: dict[Symbol, list[list[Value]]] = {}

    def collect(body: list[Statement], conditions: list[Value]) -> None:
        for statement in body:
            for symbol in written_by(statement):
                own = [statement.values[symbol]] if isinstance(statement, Assign) else values_of(statement)
                sources.setdefault(symbol, []).append([*own, *conditions])
            inner = [*getattr(statement, "then", ()), *getattr(statement, "otherwise", ())]
            collect(inner, [*conditions, *values_of(statement)] if inner else [])

    collect(statements, [])
    needed: set[Symbol] = set()
    waiting = set(wanted)
    while waiting:
        needed |= waiting
        waiting = (
            set(reads(v for symbol in waiting for values in sources.get(symbol, []) for v in values)) - needed
        )

    def kept(statement: Statement) -> list[Statement]:
        if isinstance(statement, Assign):
            values = {symbol: value for symbol, value in statement.values.items() if symbol in needed}
            return [Assign(values)] if values else []
        return [] if written_by(statement) and needed.isdisjoint(written_by(statement)) else [statement]

    return rewritten(statements, kept)


def interpret(
    statements: Iterable[Statement], values: dict[Symbol, float], call: Callable[[int], None]
) -> None:
    """Run a short procedure, one with no table, on `values` in place."""
    for statement in statements:
        found = substitute(values_of(statement), values)
        if isinstance(statement, Assign):
            values.update(zip(statement.values, map(float, found), strict=True))
        elif isinstance(statement, Call):
            call(statement.index)
        elif isinstance(statement, Branch | Section):
            interpret(statement.then if all(found) else statement.otherwise, values, call)  # type: ignore[union-attr]
