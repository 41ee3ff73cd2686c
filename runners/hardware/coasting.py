"""What the controller does without a sample: it plays on what it has learnt."""

import numpy as np

from ...blocks import Delay, Window
from .assemble import shares_of, solved
from .lines import lagrange
from .modes import is_integrator, remembers, wired_resonances
from .network import Network
from .program import Program, Slot, Tap, Terms, U, X, assign

_LAST = Slot("last_sample", kept=True)
_SEAM, _SEAM_SLOPE = Slot("seam", kept=True), Slot("seam_slope", kept=True)


def repeating_signals(network: Network) -> dict[int, float]:
    """The signals that feed a window, or a delay that feeds itself, and that block's length in samples."""
    found = {}
    for member in network.wiring.members:
        block, signal = member.block, member.inputs[0]
        echoes = isinstance(block, Delay) and network.wiring.signals[signal, member.outputs[0]] != 0
        if (echoes or isinstance(block, Window)) and block.tau >= network.h:
            found[signal] = block.tau / network.h
    return found


def add_coasting(program: Program, network: Network) -> None:
    """Oscillators and integrators get no input, and the lines of windows repeat their last period."""
    wired = bool(wired_resonances(network.wiring))
    given: dict[int, Terms] = {
        signal: []
        for member in network.wiring.members
        if remembers(member) and not (wired and is_integrator(member))
        for signal in member.inputs
    }
    repeating = repeating_signals(network)
    given |= {index: _delayed(network.signals[index], length) for index, length in repeating.items()}
    program.coast = solved(network, None if wired else _LAST, given)
    program.solve.append(assign(_LAST, [(1.0, X)]))
    _add_seam(program, network, repeating)


def add_replay(program: Program, network: Network) -> None:
    """Replay x itself: a wiring with hidden modes never forgets a change to any other signal."""
    longest = max(member.block.tau for member in network.wiring.members if member.form is None)
    sample = Slot("sample")
    replayed = assign(sample, _delayed(sample, max(longest / network.h, 1.0)))
    program.coast = [replayed, *solved(network, sample, {})]
    program.solve.append(assign(sample, [(1.0, X)]))


def line_shifts(network: Network) -> list[tuple[float, Slot]]:
    """How the signals move when the delays and windows that form u move it by one, with least norm."""
    lines = [column for member in network.wiring.members if member.form is None for column in member.outputs]
    weights = network.wiring.u[lines]
    if not weights.any():
        return []
    shifts = network.wiring.signals[:, lines] @ weights / (weights @ weights)
    return [(shifts[index], network.signals[index]) for index in np.flatnonzero(shifts)]


def _add_seam(program: Program, network: Network, repeating: dict[int, float]) -> None:
    """While u still changes from period to period, a replay would start and end with a step; ramp it away."""
    shares = shares_of(network.wiring.u, network.wiring.signals[list(repeating)])
    if shares is None or not (shifts := line_shifts(network)):
        return
    before: Terms = []
    replay: Terms = []
    for share, (index, length) in zip(shares, repeating.items(), strict=True):
        signal = network.signals[index]
        before += [(share, Tap(signal, 1)), *_delayed(signal, length, -share, older=1)]
        replay += _delayed(signal, length, share)
    program.blend_length = round(max(repeating.values()))
    slope = assign(_SEAM_SLOPE, [(-1 / program.blend_length, _SEAM)])
    program.enter = [assign(_SEAM, before), slope]
    program.leave = [assign(_SEAM, [(1.0, _SEAM), *replay, (-1.0, U)]), slope]
    program.blend = [
        assign(_SEAM, [(1.0, _SEAM), (1.0, _SEAM_SLOPE)]),
        *(assign(slot, [(1.0, slot), (shift, _SEAM)]) for shift, slot in [(1.0, U), *shifts]),
    ]


def _delayed(signal: Slot, samples: float, scale: float = 1.0, older: int = 0) -> Terms:
    return [(scale * weight, Tap(signal, lag + older)) for lag, weight in lagrange(samples).items()]
