"""An order of work for the back ends: single assignments of small trees, with shared values named once."""

import itertools
from collections import Counter
from collections.abc import Mapping

from ...blocks.base.symbolic.expressions import (
    C_FUNCTIONS,
    CONDITIONS,
    Expression,
    Symbol,
    Value,
    symbols_in,
    walk,
)
from .statements import Assign, Branch, Statement, rewritten

_DEEPEST = 5  # keeps a line of C readable
_WORTH_A_BRANCH = 12  # operations; fewer cost less than a wrongly predicted jump


class Temporary(Symbol):
    """Assigned once, before it is read."""

    __slots__ = ()


def is_integer(value: Value) -> bool:
    """Whether a value is always a whole number that an int32 holds."""
    if isinstance(value, float):
        return value.is_integer() and abs(value) < 2**31
    if isinstance(value, Symbol):
        return value.integer
    if value.operation == "sum":
        # A large weight could overflow.
        terms = zip(value.detail, value.operands, strict=True)
        return all(
            is_integer(v) and (abs(w) == 1 or (isinstance(v, float) and is_integer(w))) for w, v in terms
        )
    return value.operation in CONDITIONS or (
        value.operation == "where" and all(map(is_integer, value.operands[1:]))
    )


def scheduled(statements: list[Statement], branching: bool = True) -> list[Statement]:
    """With `branching`, a choice between costly values becomes a branch, so that only one is worked out."""
    scheduler = _Scheduler(branching)
    return rewritten(statements, lambda s: scheduler.assign(s.values, {}) if isinstance(s, Assign) else [s])


def _is_costly(values: list[Value], known: Mapping[Value, Value]) -> bool:
    """Whether these hold enough operations, other than the `known` ones, to be worth a branch."""
    seen: set[Value] = set()
    count = 0
    while values and count < _WORTH_A_BRANCH:
        if isinstance(value := values.pop(), Expression) and value.operands and value not in seen:
            seen.add(value)
            count += value not in known
            values += value.operands
    return count >= _WORTH_A_BRANCH


class _Scheduler:
    def __init__(self, branching: bool) -> None:
        self._branching, self._names = branching, (f"t{count}" for count in itertools.count())

    def assign(self, values: Mapping[Symbol, Value], known: dict[Value, Value]) -> list[Statement]:
        """`known` holds what has been worked out, from the values before this assignment."""
        values = {target: value for target, value in values.items() if value is not target}
        choices = {
            target: value.operands
            for target, value in values.items()
            if isinstance(value, Expression) and value.operation == "where" and value not in known
        }
        for condition, _ in Counter(choice[0] for choice in choices.values()).most_common(self._branching):
            group = {target: choice for target, choice in choices.items() if choice[0] is condition}
            if _is_costly([arm for choice in group.values() for arm in choice[1:]], known):
                return self._branch(
                    condition, group, {t: v for t, v in values.items() if t not in group}, known
                )
        body, trees = self._trees(list(values.values()), known)
        last_read = {symbol: at for at, tree in enumerate(trees) for symbol in symbols_in([tree])}
        deferred: list[Statement] = []
        for at, (target, tree) in enumerate(zip(values, trees, strict=True)):
            if last_read.get(target, 0) > at:
                deferred.append(Assign({target: self._named(tree, body)}))
            else:
                body.append(Assign({target: tree}))
        return body + deferred

    def _branch(
        self,
        condition: Value,
        group: dict[Symbol, tuple],
        rest: dict[Symbol, Value],
        known: dict[Value, Value],
    ) -> list[Statement]:
        # The branch may read the other targets, so their new values wait until it is over.
        read = set(symbols_in(value for choice in group.values() for value in choice) if rest else ())
        waiting = {t: Symbol(next(self._names), integer=t.integer) if t in read else t for t in rest}
        body = self.assign({waiting[target]: value for target, value in rest.items()}, known)
        test, (tree,) = self._trees([condition], known)
        arms = [
            self.assign({target: choice[arm] for target, choice in group.items()}, dict(known))
            for arm in (1, 2)
        ]
        return [
            *body,
            *test,
            Branch(tree, *arms),
            *(Assign({t: new}) for t, new in waiting.items() if new is not t),
        ]

    def _trees(self, values: list[Value], known: dict[Value, Value]) -> tuple[list[Statement], list[Value]]:
        uses: Counter[Value] = Counter(values)
        needed = []
        for item in reversed(walk(values, known)):
            if item.operands:
                needed.append(item)
                uses.update(item.operands)
        body: list[Statement] = []
        trees: dict[Value, Value] = dict(known)
        depths: dict[Value, int] = {}
        for item in reversed(needed):
            tree = Expression(item.operation, tuple(trees.get(o, o) for o in item.operands), item.detail)
            depth = 1 + max(depths.get(operand, 0) for operand in item.operands)
            if uses[item] > 1 or depth >= _DEEPEST or item.operation in C_FUNCTIONS:
                trees[item] = known[item] = self._named(tree, body)
            else:
                trees[item], depths[item] = tree, depth
        return body, [trees.get(value, value) for value in values]

    def _named(self, tree: Value, body: list[Statement]) -> Symbol:
        name = Temporary(next(self._names), integer=is_integer(tree))
        body.append(Assign({name: tree}))
        return name
