"""Judging a run whose periods differ, because a recording or noise drives it."""

import math
from dataclasses import dataclass

import numpy as np

from ...blocks import Noise, Trace
from ...blocks.base.arrays import Array, ComplexArray
from ...diagrams.netlist import Netlist

# Repeating P periods makes about 1/P of the noise periodic, which gains under 0.5 dB from 10 periods on.
_ENOUGH_PERIODS = 10
_MISTUNED = 1e-3  # of the fundamental
_ABSENT = 1e-3  # of the strongest harmonic


class RecordingWarning(UserWarning):
    """A recording makes a run's result misleading."""


@dataclass(frozen=True)
class Playback:
    """How a run used a recording.

    Attributes:
        recorded: The recording's whole periods.
        played: The periods that the run took from it.
    """

    recorded: int
    played: float

    @property
    def repeated(self) -> float:
        """The share of the run that is a repeat."""
        return max(0.0, 1 - self.recorded / self.played)

    @property
    def flatters(self) -> bool:
        """Whether so few periods repeat that their noise is removed as if it were periodic."""
        return self.repeated > 0 and self.recorded < _ENOUGH_PERIODS

    def __str__(self) -> str:
        holds = f"The recording holds {self.recorded:,} whole period{'s' * (self.recorded > 1)}"
        if not self.repeated:
            return f"{holds}, of which the run used {self.played:,.0f}; nothing was repeated."
        times = self.played / self.recorded
        verdict = " So few periods flatter the result." * self.flatters
        return f"{holds}, played {times:,.1f} times: {self.repeated:.0%} of the run is a repeat.{verdict}"


def is_irregular(netlist: Netlist) -> bool:
    return any(netlist.of_type(Trace)) or any(node.block.sigma for node in netlist.of_type(Noise))


def playback_of(netlist: Netlist, duration: float) -> Playback | None:
    """Return how the shortest of the recordings that can repeat is used."""
    uses = [
        Playback(
            round(trace.spline.x[-1] * trace.omega / math.tau), round(duration * trace.omega / math.tau, 6)
        )
        for trace in (node.block for node in netlist.of_type(Trace))
        if trace.omega
    ]
    return min(uses, key=lambda use: use.recorded, default=None)


def rms(values: Array | ComplexArray) -> Array:
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=0))


def first_settled(residual: Array) -> int:
    """Return the first period after the transient, given the size of what is left in each.

    The run's second half counts as settled, less any periods at its start that still stand far above the
    rest. Earlier periods join it for as long as they are no worse.
    """
    count = len(residual)
    energy = np.cumsum(residual[::-1] ** 2)[::-1] / np.arange(count, 0, -1)  # from each period to the end
    starts = np.arange(count // 2, max(count - 3, count // 2) + 1)
    calm = residual[starts] ** 2 <= 9 * energy[(starts + count) // 2]
    start = int(starts[np.argmax(calm)] if calm.any() else starts[-1])
    worse = np.flatnonzero(residual[:start] > 1.2 * residual[start:].max())
    return start if not is_steady(residual[start:]) else int(worse[-1]) + 1 if len(worse) else 0


def is_steady(residual: Array) -> bool:
    """Tell scatter from a transient: neither half is far the larger, and the steps go both ways."""
    if len(residual) < 6:
        return False
    early, late = (float(rms(half)) for half in np.array_split(residual, 2))
    return max(early, late) <= 2.5 * min(early, late) and 0.1 < float(np.mean(np.diff(residual) < 0)) < 0.9


def cautions(playback: Playback, uncontrolled: ComplexArray, harmonic: int) -> list[str]:
    """Return why a recording's result may mislead, given its phasors and a rejected harmonic."""
    found = []
    if playback.flatters:
        found.append(
            f"the recording's {playback.recorded} whole period{'s are' if playback.recorded > 1 else ' is'} "
            "repeated, so its noise repeats too and is removed with the harmonic; this flatters the "
            f"rejection; record {_ENOUGH_PERIODS} periods or more"
        )
    recorded = uncontrolled[1 : playback.recorded]  # the plant starts from rest in the first period
    line = recorded[:, harmonic]
    if len(line) > 3 and harmonic and line.any():
        turn = np.vdot(line[:-1], line[1:]) / np.vdot(line[1:], line[1:]).real
        rotation = float(np.angle(turn))
        # Noise alone turns the phasor a little, by an amount that falls with the number of periods.
        chance = 3 * math.sqrt(abs(1 - abs(turn)) / len(line))
        if abs(turn) < 0.5 or rms(line) < _ABSENT * rms(recorded[:, 1:]).max():
            found.append(f"the recording has no steady line at harmonic {harmonic}; check the fundamental")
        elif abs(rotation) > max(chance, math.tau * harmonic * _MISTUNED):
            found.append(
                f"the recording's harmonic {harmonic} lies {abs(rotation) / math.tau / harmonic:.2%} "
                f"{'above' if rotation > 0 else 'below'} the frequency that the run takes for it"
            )
    return found
