"""The sampled controller as straight-line arithmetic, which the Python step and the C source both follow."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

LARGEST_SAMPLE = 1e20
"""A larger sample counts as missing: instruments report an overload as 9.9e37, which would overflow."""


@dataclass(frozen=True)
class Slot:
    """A number with a C name. A `kept` one lasts from sample to sample."""

    name: str
    kept: bool = False


@dataclass(frozen=True)
class Tap:
    """The value that a signal had `lag` samples ago; `lag` is 1 or more."""

    signal: Slot
    lag: int


Operand = Slot | Tap
Terms = list[tuple[float, Operand]]

X, U, EXCESS, ONE = Slot("x"), Slot("u"), Slot("excess"), Slot("1")


@dataclass(frozen=True)
class Statement:
    """target = Σ coefficient·operand."""

    target: Slot
    terms: Terms


Phase = list[Statement]


def assign(target: Slot, terms: Iterable[tuple[float, Operand]]) -> Statement:
    """A statement with like terms merged and zero terms dropped."""
    merged: dict[Operand, float] = {}
    for coefficient, operand in terms:
        if coefficient:
            merged[operand] = merged.get(operand, 0.0) + float(coefficient)
    return Statement(target, [(value, operand) for operand, value in merged.items() if value])


PHASES = ("start", "free", "enter", "coast", "solve", "leave", "blend", "unwind", "advance", "watch")


@dataclass
class Program:
    """The phases of one sample. `interpreter.tick` says when each one runs.

    Attributes:
        start: Sets the states that do not start at zero.
        free: Each block's output, were its present input zero.
        enter: At the first missing sample, measures the step that coasting would make.
        coast: The blocks' inputs and u, without x.
        solve: The blocks' inputs and u, from x.
        leave: At the first sample after a gap, measures the step that solving would make.
        blend: Spreads that step over `blend_length` samples.
        unwind: Takes the `excess` that the limits cut from u out of the memory too.
        advance: The next states.
        watch: The wiring's named signals; run only when they are asked for.
        renewals: For each window length in samples, what to do each time that it has passed.
    """

    start: Phase = field(default_factory=list)
    free: Phase = field(default_factory=list)
    enter: Phase = field(default_factory=list)
    coast: Phase = field(default_factory=list)
    solve: Phase = field(default_factory=list)
    leave: Phase = field(default_factory=list)
    blend: Phase = field(default_factory=list)
    unwind: Phase = field(default_factory=list)
    advance: Phase = field(default_factory=list)
    watch: Phase = field(default_factory=list)
    renewals: dict[int, Phase] = field(default_factory=dict)
    blend_length: int = 0
    limits: tuple[float, float] | None = None

    def phases(self) -> list[Phase]:
        return [*(getattr(self, name) for name in PHASES), *self.renewals.values()]

    def operands(self) -> list[Operand]:
        return [term[1] for phase in self.phases() for statement in phase for term in statement.terms]

    def slots(self) -> list[Slot]:
        """Every slot that is written or read, in order of first use."""
        targets = [statement.target for phase in self.phases() for statement in phase]
        return list(dict.fromkeys([*targets, *(item for item in self.operands() if isinstance(item, Slot))]))

    def lines(self) -> dict[Slot, int]:
        """How many past values of each signal are kept."""
        lengths: dict[Slot, int] = {}
        for item in self.operands():
            if isinstance(item, Tap):
                lengths[item.signal] = max(item.lag, lengths.get(item.signal, 0))
        return lengths

    def rewritten(self, rewrite: Callable[[Phase], Phase]) -> "Program":
        """A program with each phase passed through `rewrite`."""
        phases: dict[str, Any] = {name: rewrite(getattr(self, name)) for name in PHASES}
        renewals = {length: rewrite(phase) for length, phase in self.renewals.items()}
        return replace(self, **phases, renewals={n: phase for n, phase in renewals.items() if phase})

    def pruned(self, *wanted: Slot) -> "Program":
        """A program without the statements that the wanted slots do not depend on."""
        sources: dict[Slot, list[Slot]] = {}
        for statement in (statement for phase in self.phases() for statement in phase):
            read = (item.signal if isinstance(item, Tap) else item for _, item in statement.terms)
            sources.setdefault(statement.target, []).extend(read)
        needed, waiting = set(), list(wanted)
        while waiting:
            if (slot := waiting.pop()) not in needed:
                needed.add(slot)
                waiting += sources.get(slot, [])
        return self.rewritten(lambda phase: [statement for statement in phase if statement.target in needed])


def with_short_sums(phase: Phase) -> Phase:
    """Add the terms that share a factor first, four at a time: a processor works on short sums at once."""
    result: Phase = []
    for statement in phase:
        groups: dict[float, Terms] = {}
        for weight, operand in statement.terms:
            groups.setdefault(abs(weight), []).append((weight, operand))
        names = (Slot(f"{statement.target.name}_sum{index}") for index in itertools.count())
        terms: Terms = []
        for factor, group in groups.items():
            if len(group) > 3:
                group = [(weight / factor, operand) for weight, operand in group]
                while len(group) > 1:
                    count = -(-len(group) // 4)
                    edges = [len(group) * index // count for index in range(count + 1)]
                    sums = [Statement(next(names), group[a:b]) for a, b in itertools.pairwise(edges)]
                    result += sums
                    group = [(1.0, part.target) for part in sums]
                group = [(factor, group[0][1])]
            terms += group
        result.append(Statement(statement.target, terms))
    return result
