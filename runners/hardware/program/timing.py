"""Time from the count of samples, in forms that single precision holds for ever where the signal repeats."""

import math
from typing import NamedTuple

from ....blocks.base.symbolic.expressions import Symbol, Value
from ....blocks.base.symbolic.vectors import choose
from ...code.statements import Assign, Branch
from .phases import Phases

_SLACK = 1e-6  # of a sample; a tick this near is on the sample
_PAGE = 2**20  # samples in the low word of the count
_LONGEST_CYCLE = 2**24  # samples; a float counts no further


class Cycle(NamedTuple):
    """A tick is `wait` − `late` samples ahead, so it is seen at the sample where `wait` is zero."""

    wait: Symbol
    late: Symbol | float
    samples: float


class Timing:
    """Adds the counters that are asked for to a program."""

    def __init__(self, phases: Phases, sample_rate: float) -> None:
        self._phases, self._rate = phases, sample_rate
        self._cycles: dict[tuple[float, float], Cycle] = {}
        self.count, pages = Symbol("count", kept=True, integer=True), Symbol("pages", kept=True)
        self.now: Value = (_PAGE * pages + self.count) / sample_rate
        full = self.count == _PAGE - 1
        self.counting = [
            Branch(
                full, [Assign({self.count: 0.0, pages: pages + 1})], [Assign({self.count: self.count + 1})]
            )
        ]

    def cycle(self, period: float, first: float) -> Cycle:
        """Ticks at `first` and every `period` seconds after it.

        Rounding moves each by 1e-7 samples at most.
        """
        samples, start = (_snapped(time * self._rate) for time in (period, first))
        if max(samples, start) >= 2**31:
            raise ValueError(
                f"a clock's tick is over 2^31 samples away at `sample_rate` = {self._rate:g} Hz; lower it"
            )
        if (samples, start) not in self._cycles:
            name, (whole, fraction) = f"clock{len(self._cycles)}", divmod(samples, 1)
            wait = Symbol(f"{name}_wait", kept=True, integer=True)
            self._phases.first[wait] = max(math.ceil(start - _SLACK), 0)
            late: Symbol | float = 0.0
            again: dict[Symbol, Value] = {wait: whole - 1}
            if fraction or start % 1:
                late = Symbol(f"{name}_late", kept=True)
                self._phases.first[late] = self._phases.first[wait] - start
                behind = late - fraction < -_SLACK
                again = {wait: choose(behind, whole, whole - 1), late: late - fraction + choose(behind, 1, 0)}
            self.counting.append(Branch(wait == 0, [Assign(again)], [Assign({wait: wait - 1})]))
            self._cycles[samples, start] = Cycle(wait, late, samples)
        return self._cycles[samples, start]

    def within(self, period: float | None) -> Value:
        """A time at which a signal of this period has its present value."""
        if not period or period * self._rate > _LONGEST_CYCLE:
            return self.now
        wait, late, samples = self.cycle(period * math.ceil(1 / (period * self._rate)), 0.0)
        return (choose(wait == 0, 0, samples - wait) + late) / self._rate


def _snapped(samples: float) -> float:
    return float(round(samples)) if abs(samples - round(samples)) <= 1e-12 * samples else samples
