"""The stability of a sampled loop: holding u for a sample delays it by half of one."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bdsim import BlockDiagram
from bdsim.blocks import Constant
from bdsim.components import Block

from ...blocks.base.checks import non_negative
from ...diagrams import closed_loop

if TYPE_CHECKING:
    from ..analysis import Analysis

Intervals = tuple[tuple[float, float], ...]
_LISTED = 4


@dataclass(frozen=True)
class SampledStability:
    """The continuous loop's analysis, with the hold's delay added to the loop's own. `print` gives a report.

    Attributes:
        hold_delay: Half a sample, s.
        analysis: The poles and margins; its delays include `hold_delay`.
    """

    hold_delay: float
    analysis: "Analysis"

    @property
    def delay(self) -> float:
        """The loop's own delay, s."""
        return (self.analysis.delay or self.hold_delay) - self.hold_delay

    @property
    def stable(self) -> bool:
        """Whether the loop is stable with the delay that was given."""
        return self.analysis.stable

    @property
    def stable_delays(self) -> Intervals:
        """The intervals of the loop's own delay, s, over which the sampled loop is stable."""
        hold, intervals = self.hold_delay, self.analysis.stable_delays or ()
        return tuple((max(low - hold, 0.0), high - hold) for low, high in intervals if high > hold)

    @property
    def stable_delay_ratios(self) -> Intervals | None:
        """`stable_delays` in periods; None without a fundamental."""
        if self.analysis.omega is None:
            return None
        period = 2 * math.pi / self.analysis.omega
        return tuple((low / period, high / period) for low, high in self.stable_delays)

    def __str__(self) -> str:
        return (
            f"{'Stable' if self.stable else 'Not stable'} with a delay of {self.delay:.4g} s, "
            f"and {self.hold_delay:.4g} s more from the hold.\nStable delay: {delays_in_words(self)}"
        )


def delays_in_words(stability: SampledStability) -> str:
    """The stable intervals; of many, those nearest the loop's delay."""
    seconds, ratios = stability.stable_delays, stability.stable_delay_ratios
    if not seconds:
        return "none"
    nearest = sorted(range(len(seconds)), key=lambda at: abs(sum(seconds[at]) / 2 - stability.delay))

    def words(intervals: Intervals) -> str:
        return ", ".join("{:.4g} to {:.4g}".format(*intervals[at]) for at in sorted(nearest[:_LISTED]))

    more = f", among {len(seconds)} intervals" if len(seconds) > _LISTED else ""
    return (f"{words(ratios)} periods ({words(seconds)} s)" if ratios else f"{words(seconds)} s") + more


def held_loop(
    controller: BlockDiagram | Block,
    sample_rate: float,
    gamma: float | None,
    delay: float,
    plant: BlockDiagram | Block | None,
) -> BlockDiagram:
    """The continuous loop that stands for the sampled one."""
    delay = non_negative("delay", delay) + 0.5 / sample_rate
    return closed_loop(controller, gamma, delay, Constant(0.0), plant=plant)


def analyze_held(loop: BlockDiagram, sample_rate: float) -> SampledStability:
    from ..analysis import analyze

    return SampledStability(0.5 / sample_rate, analyze(loop))
