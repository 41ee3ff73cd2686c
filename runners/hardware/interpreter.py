"""One sample of a program, from flat arrays, in the subset of Python that Numba compiles.

The memory `m` begins with the cells named below. The code `p` begins with the header named below, and a
table of where each phase starts. A statement is its target, its number of terms, and for each term a
coefficient, an address and a lag. A line is its head, its length and its values.
"""

import math
from typing import Any

import numpy as np

from ...blocks.base.arrays import Array
from . import program as names
from .program import LARGEST_SAMPLE, Operand, Program, Slot, Tap

HELD, FADE_LEFT, FADE_LENGTH, COASTING, BLEND_LEFT, X, U, EXCESS, ONE, _CELLS = range(10)
SIZE, LOW, HIGH, BLEND_LENGTH, LINES, LINE_COUNT, RENEWAL_COUNT, TABLE = range(8)
START, FREE, ENTER, COAST, SOLVE, LEAVE, BLEND, UNWIND, ADVANCE, WATCH, RENEWALS = range(11)


def addresses(program: Program) -> dict[Slot, int]:
    """Where each slot lies in the memory; the windows' counters come before them, and the lines after."""
    fixed = {names.X: X, names.U: U, names.EXCESS: EXCESS, names.ONE: ONE}
    others = [slot for slot in program.slots() if slot not in fixed]
    return fixed | {slot: _CELLS + len(program.renewals) + index for index, slot in enumerate(others)}


def encode(program: Program) -> Array:
    """The code array. It ends with (signal, address, length) for each line, then each window's length."""
    address = addresses(program)
    size, heads = max(_CELLS + len(program.renewals), max(address.values()) + 1), {}
    for signal, length in program.lines().items():
        heads[signal] = size
        size += 2 + length

    def locate(operand: Operand) -> tuple[int, int]:
        return (heads[operand.signal], operand.lag) if isinstance(operand, Tap) else (address[operand], 0)

    first = TABLE + len(program.phases()) + 1
    table, code = [first], list[float]()
    for phase in program.phases():
        for statement in phase:
            code += [address[statement.target], len(statement.terms)]
            code += [value for weight, operand in statement.terms for value in (weight, *locate(operand))]
        table.append(first + len(code))
    lines = [value for slot, n in program.lines().items() for value in (address[slot], heads[slot], n)]
    low, high = program.limits or (-math.inf, math.inf)
    header = [size, low, high, program.blend_length, table[-1], len(heads), len(program.renewals)]
    return np.array([*header, *table, *code, *lines, *program.renewals], dtype=float)


def new_memory(p: Array) -> Array:
    m = np.zeros(int(p[SIZE]))
    clear(m, p)
    return m


def run_phase(phase: int, m: Any, p: Any) -> None:
    at, end = int(p[TABLE + phase]), int(p[TABLE + phase + 1])
    while at < end:
        target, count, total = int(p[at]), int(p[at + 1]), 0.0
        at += 2
        for _ in range(count):
            address, lag = int(p[at + 1]), int(p[at + 2])
            if lag:
                index = int(m[address]) - lag
                address += 2 + (index if index >= 0 else index + int(m[address + 1]))
            total += p[at] * m[address]
            at += 3
        m[target] = total


def clear(m: Any, p: Any) -> None:
    """Forget everything but whether the controller is held."""
    for index in range(HELD + 1, int(p[SIZE])):
        m[index] = 0.0
    m[ONE] = 1.0
    for line in range(int(p[LINE_COUNT])):
        at = int(p[LINES]) + 3 * line
        m[int(p[at + 1]) + 1] = p[at + 2]
    run_phase(START, m, p)


def remember(m: Any, p: Any) -> None:
    """Push each signal into its line, and renew the windows that are due."""
    at = int(p[LINES])
    for _ in range(int(p[LINE_COUNT])):
        head = int(p[at + 1])
        m[head + 2 + int(m[head])] = m[int(p[at])]
        m[head] = m[head] + 1 if m[head] + 1 < p[at + 2] else 0.0
        at += 3
    for window in range(int(p[RENEWAL_COUNT])):
        m[_CELLS + window] += 1
        if m[_CELLS + window] == p[at + window]:
            m[_CELLS + window] = 0.0
            run_phase(RENEWALS + window, m, p)


def tick(x: float, m: Any, p: Any) -> float:
    """Take one sample and return u."""
    coasting = m[HELD] > 0 or m[FADE_LEFT] > 0 or not abs(x) <= LARGEST_SAMPLE
    switched = coasting != (m[COASTING] > 0)
    m[X], m[COASTING] = x, 1.0 if coasting else 0.0
    run_phase(FREE, m, p)
    run_phase(COAST if coasting else SOLVE, m, p)
    if switched:
        run_phase(ENTER if coasting else LEAVE, m, p)
        m[BLEND_LEFT] = p[BLEND_LENGTH]
    if m[BLEND_LEFT] > 0:
        m[BLEND_LEFT] -= 1
        run_phase(BLEND, m, p)
    u = m[U]
    if u < p[LOW] or u > p[HIGH]:
        u = p[LOW] if u < p[LOW] else p[HIGH]
        m[EXCESS] = u - m[U]
        run_phase(UNWIND, m, p)
    run_phase(ADVANCE, m, p)
    remember(m, p)
    if m[FADE_LEFT] > 0:
        m[FADE_LEFT] -= 1
        left = m[FADE_LEFT] / m[FADE_LENGTH]
        u = min(max(u * left * left * (3 - 2 * left), p[LOW]), p[HIGH])
        if left == 0:
            clear(m, p)
    m[U] = u
    return u


def tick_all(samples: Any, m: Any, p: Any, outputs: Any) -> None:
    for index in range(len(samples)):
        outputs[index] = tick(samples[index], m, p)


def kernel(t: float, u: Any, x: Any, p: Any, y: Any) -> None:
    """`tick` with the signature of a `Kernel`."""
    y[0] = tick(u[0], x, p)
