"""How large states and signals will be, roughly: tolerances must follow the units and the time scale."""

import math
from collections.abc import Sequence

import numpy as np

from ...blocks import Relay, Window
from ...blocks.base.arrays import Array
from ...blocks.base.symbolic.equations import spread
from ...blocks.base.symbolic.expressions import Untraceable
from ...diagrams.internals import unwired_copy
from ..system import Lag, LinearModel, Part, Source, VaryingLag, linear_model
from .job import Job

_RATES_A_RUN = 10  # with no fundamental, signals are taken to swing about this often in a run


def state_scales(job: Job, parts: Sequence[Part]) -> dict[str, Array]:
    """For each block with continuous states, their sizes in the damped response to sources and x0."""
    model = linear_model(parts)
    states, signals = _response(model, job, [job.omega * (_RATES_A_RUN if job.by_time else 1)])
    states = np.maximum(states, np.abs(model.x0))
    known = np.concatenate([states, signals[job.recorded]])
    fallback = known[known > 0].min() if known.any() else 1.0
    scales = {}
    for part in (part for part in parts if part.block.nstates):
        if part in model.states:
            sizes = states[model.states[part]] if len(states[model.states[part]]) else np.zeros(1)
        else:
            sizes = np.maximum(signals[list(part.inputs[:1])].sum(), np.abs(part.block.getstate0()))
        scales[part.path] = np.where(sizes > 0, sizes, fallback) * np.ones(part.block.nstates)
    return scales


def signal_scales(job: Job) -> dict[str, float]:
    """The largest size of each recorded signal that the sources explain, at any rate the run can show."""
    slowest, fastest = job.omega / job.periods / math.tau, job.omega * job.grid
    rates = np.geomspace(slowest, fastest, math.ceil(2 * math.log10(fastest / slowest)))
    _, signals = _response(linear_model(job.system.parts), job, rates.tolist())
    return {
        name: float(signals[list(job.system.signals[pin])].max(initial=0)) for name, pin in job.pins.items()
    }


def _response(model: LinearModel, job: Job, rates: Sequence[float]) -> tuple[Array, Array]:
    """The largest sizes of states and signals at these rates. An unknown block passes half its input."""
    ports = model.B.shape[1]
    drive = np.append(np.zeros(ports), 1.0)  # the initial state acts as one more port
    for part, drives in model.ports.items():
        drive[drives] = _own_size(part, job)
    states, signals = np.zeros(len(model.A)), np.zeros(len(model.C))
    for rate in rates:
        s = rate * (0.3 + 1j)
        to_states = np.linalg.solve(
            s * np.eye(len(model.A)) - model.A, np.column_stack([model.B, rate * model.x0])
        )
        to_signals = model.C @ to_states + np.pad(model.D, ((0, 0), (0, 1)))
        loop = np.eye(ports + 1, dtype=complex)
        for part, drives in model.ports.items():
            if part.inputs:
                gain = part.block.response(s) if isinstance(part.block, Window) else 0.5
                loop[drives] -= gain * to_signals[np.resize(part.inputs, len(drives))]
        if np.isfinite(loop).all():
            responses = np.linalg.lstsq(loop, np.diag(drive), rcond=1e-300)[0]
            states = np.maximum(states, np.abs(to_states @ responses).sum(axis=1))
            signals = np.maximum(signals, np.abs(to_signals @ responses).sum(axis=1))
    return states, signals


def _own_size(part: Part, job: Job) -> float:
    """The peak of a source, or of a delay's initial history."""
    if isinstance(part, Lag | VaryingLag) and (history := getattr(part.block, "history", None)) is not None:
        values = [history(t) for t in np.linspace(-part.block.tau, 0, 8)] if callable(history) else history
        return float(np.abs(values).max())
    if isinstance(part.block, Relay):
        return max(abs(part.block.on), abs(part.block.off))
    if not isinstance(part, Source):
        return 0.0
    end, block = job.periods * job.period, unwired_copy(part.block)
    knots = [t for t in part.knots[:: 1 + len(part.knots) // 10_000] if 0 <= t <= end]
    try:
        values = [
            spread(block.output(t, [], None)) for t in [*(end * np.linspace(0, 1, 64) ** 2).tolist(), *knots]
        ]
        return float(np.nan_to_num(np.abs(np.array(values, dtype=float)), posinf=0).max(initial=0))
    except (TypeError, AttributeError, ValueError, ArithmeticError, Untraceable):  # the run will say why
        return 0.0
