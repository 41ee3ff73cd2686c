"""Output limits, and anti-windup: the memory that forms u is moved to agree with the limited output."""

import math
import numbers
from typing import Any

import numpy as np

from ...blocks.base.arrays import Array
from .coasting import line_shifts, repeating_signals
from .modes import remembers
from .network import Network, closure, states
from .program import EXCESS, Program, assign


def checked_limits(limits: Any) -> tuple[float, float] | None:
    """(low, high) from a pair, or from one number that stands for ± itself."""
    if limits is None:
        return None
    pair = (-limits, limits) if _is_number(limits) else limits
    if not (np.iterable(pair) and len(pair := tuple(pair)) == 2 and all(map(_is_number, pair))) or not (
        pair[0] < pair[1]
    ):
        raise ValueError(
            f"`limits` must be (low, high) with low < high, or a number above zero, not {limits!r}"
        )
    return None if pair == (-math.inf, math.inf) else (float(pair[0]), float(pair[1]))


def add_limits(program: Program, network: Network, limits: tuple[float, float]) -> None:
    """Spread what the limits cut from u, by least norm, over the states or the lines that form it."""
    wiring = network.wiring
    lasting, passing = np.zeros(len(wiring.u) - 1), np.zeros(len(wiring.u) - 1)
    reach = _reach(network)
    for member in wiring.members:
        if remembers(member):
            lasting[member.outputs] = reach[member.outputs]
        elif member.form is not None:
            passing[member.outputs] = wiring.u[member.outputs]
    repeating = repeating_signals(network)
    shifts = line_shifts(network) if repeating else []
    if not (lasting.any() or shifts) and (repeating or any(map(remembers, wiring.members))):
        raise ValueError(
            "`limits` cannot stop this wiring from winding up, as a delay or filter stands between its "
            "memory and u; move that block to the input"
        )
    # A filter on the way to u is held at the limit too, or its lag would make the correction overshoot.
    moves = _least_norm(lasting) + (_least_norm(passing) if not wiring.u[:-1] @ lasting else 0)
    for member, sampled in network.parts:
        if moves[member.outputs].any():
            steps = np.linalg.pinv(sampled.C) @ moves[member.outputs]
            shifts += [
                (step, slot) for step, slot in zip(steps, states(member, sampled), strict=True) if step
            ]
    program.unwind = [assign(slot, [(1.0, slot), (shift, EXCESS)]) for shift, slot in shifts]
    program.limits = limits


def _reach(network: Network) -> Array:
    """How much each output adds to u, at once or through filters at their steady gain."""
    wiring = network.wiring
    gains = np.zeros_like(network.direct)
    for member in wiring.members:
        if (form := member.form) is not None and not remembers(member):
            steady = form.D - form.C @ np.linalg.solve(form.A, form.B)
            for column, signal in enumerate(member.inputs):
                gains[member.outputs, signal] += steady[:, column]
    u, signals = wiring.u[:-1], wiring.signals[:, :-1]
    return u + u @ gains @ closure(signals @ gains) @ signals


def _least_norm(weights: Array) -> Array:
    return weights / (weights @ weights or 1.0)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
