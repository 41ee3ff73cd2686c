"""How large each state will be, roughly: an absolute tolerance must follow the units and the time scale."""

import numpy as np

from ...blocks import Window
from ...blocks.base.arrays import Array
from ..linear import Element, LinearModel, linear_model
from .job import Job


def state_scales(job: Job) -> dict[str, Array]:
    """For each block with continuous states, their sizes in the damped response to sources and x0."""
    try:
        model = linear_model(job.netlist)
    except ValueError:  # an unknown block puts out a vector, so the linear part cannot be joined up
        model = linear_model(job.netlist, lambda node, widths: None)
    states, signals = _response(model, job)
    states = np.maximum(states, np.abs(model.x0))
    known = np.concatenate([states, signals[[row for pin in job.pins.values() for row in model.rows[pin]]]])
    fallback = known[known > 0].min() if known.any() else 1.0
    scales = {}
    for path, node in job.netlist.nodes.items():
        if path in model.states:
            sizes = states[model.states[path]] if model.states[path].stop > model.states[path].start else 0.0
        else:
            fed = signals[model.rows[node.inputs[0]]].max() if node.inputs else 0.0
            sizes = np.maximum(fed, np.abs(node.block.getstate0())) if node.block.nstates else 0.0
        if node.block.nstates:
            scales[path] = np.where(np.asarray(sizes) > 0, sizes, fallback) * np.ones(node.block.nstates)
    return scales


def _response(model: LinearModel, job: Job) -> tuple[Array, Array]:
    """Sizes of states and signals near the fundamental; a block of unknown kind passes half its input."""
    s = job.omega * (0.3 + 1j)
    ports = model.B.shape[1]
    # The initial state acts as one more port, of unit size.
    inputs = np.column_stack([model.B, job.omega * model.x0])
    to_states = np.linalg.solve(s * np.eye(len(model.A)) - model.A, inputs)
    to_signals = model.C @ to_states + np.pad(model.D, ((0, 0), (0, 1)))
    loop, drive = np.eye(ports + 1, dtype=complex), np.append(np.zeros(ports), 1.0)
    for element in model.elements:
        block = element.node.block
        if element.reads:
            gain = block.response(s) if isinstance(block, Window) else 0.5
            loop[element.drives] -= gain * to_signals[np.resize(element.reads, len(element.drives))]
        drive[element.drives] = _own_size(element, job)
    responses = np.linalg.lstsq(loop, np.diag(drive), rcond=1e-300)[0]
    return np.abs(to_states @ responses).sum(axis=1), np.abs(to_signals @ responses).sum(axis=1)


def _own_size(element: Element, job: Job) -> float:
    """The peak of a source, or of a delay's initial history."""
    block = element.node.block
    if hasattr(block, "past"):
        return float(np.abs([block.past(t) for t in np.linspace(-block.tau, 0, 8)]).max())
    if element.reads or getattr(block, "_reads_state", False):
        return 0.0
    times = job.periods * job.period * np.linspace(0, 1, 64) ** 2
    try:
        return float(np.abs(np.array([block.output(t, [], None) for t in times.tolist()], float)).max())
    except (TypeError, AttributeError):  # not a number, or not ready before its run starts
        return 0.0
