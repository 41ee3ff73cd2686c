"""The stability of a sampled loop: holding u for a sample delays it by half of one."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bdsim import BlockDiagram
from bdsim.blocks import Constant
from bdsim.components import Block

from ...blocks._checks import non_negative
from ...diagrams import closed_loop

if TYPE_CHECKING:
    from ..analysis import Analysis

Intervals = tuple[tuple[float, float], ...]
_LISTED = 6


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
        delay = (self.analysis.delay or self.hold_delay) - self.hold_delay
        return (
            f"{'Stable' if self.stable else 'Not stable'} with a delay of {delay:.4g} s, "
            f"and {self.hold_delay:.4g} s more from the hold.\nStable delay: {delays_in_words(self)}"
        )


def delays_in_words(stability: SampledStability) -> str:
    def words(intervals: Intervals) -> str:
        more = f" and {len(intervals) - _LISTED} more" if len(intervals) > _LISTED else ""
        return ", ".join(f"{low:.4g} to {high:.4g}" for low, high in intervals[:_LISTED]) + more

    if not stability.stable_delays:
        return "none"
    seconds, ratios = f"{words(stability.stable_delays)} s", stability.stable_delay_ratios
    return f"{words(ratios)} periods ({seconds})" if ratios else seconds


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
