"""The default engine: bdsim evaluates a flat copy of the diagram."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ....blocks import Trace
from ....blocks.base.arrays import Array
from ..job import DivergenceError, Job
from ..scales import state_scales
from .jacobian import constant_jacobian
from .lean_diagram import LeanDiagram

# The solver's errors add up over a run, so each step gets a small share of the accuracy.
_STEP_SHARE = 0.01


def run_bdsim(job: Job) -> Iterator[dict[str, Array]]:
    """Run the job with LSODA, which turns implicit where the plant is stiff."""
    diagram, blocks = _flat_copy(job)
    watched = [blocks[pin.path][pin.port] for pin in job.pins.values()]
    scales = state_scales(job)
    sizes = np.concatenate([scales[path] for path in blocks if path in scales] or [np.ones(1)])
    tolerance = job.accuracy * _STEP_SHARE
    options = {"rtol": tolerance, "atol": tolerance * sizes, "max_step": _longest_step(job)}
    if scales and (jacobian := constant_jacobian(job.netlist)) is not None:
        options["jac"] = lambda t, x: jacobian

    def watch(t: float, state: Array) -> None:
        # Delays and sampled blocks can diverge with every continuous state at rest.
        peaks = [np.max(np.abs(plug.block.outport_value(plug.port))) for plug in watched]
        excess = np.max([np.max(np.abs(state) / sizes) / 1e9, np.max(peaks) / 1e100])
        if np.isnan(excess):
            raise ValueError(f"a signal is NaN by t = {t:.4g} s; check the blocks for an invalid operation")
        if excess > 1:
            raise DivergenceError(t, job.omega)
        if t > (bar.n + 1) * job.period:
            bar.update(1)

    diagram.watch = watch
    with job.progress_bar() as bar:
        diagram.compile()
        out = diagram.runtime.run(
            diagram,
            T=job.periods * job.period,
            dt=job.interval,
            solver="LSODA",
            solver_args=options,
            check=False,
            watch=watched,
        )
    # bdsim adds a sample at each event to the grid.
    grid = np.arange(job.periods * job.grid + 1) * job.interval
    rows = np.minimum(np.searchsorted(out.t, grid * (1 - 1e-13)), len(out.t) - 1)
    yield {name: values[rows].astype(float) for name, values in zip(job.pins, out.ywatch, strict=True)}


def _longest_step(job: Job) -> float:
    """Short enough that the solver cannot step over a lone pulse in a recording."""
    return min([job.period / 8, *(2 * node.block.interval for node in job.netlist.of_type(Trace))])


def _flat_copy(job: Job) -> tuple[LeanDiagram, dict[str, Any]]:
    """Compiling rewires a diagram and running changes its blocks, so the user's own is left alone."""
    netlist = job.netlist
    netlist.ordered(lambda node: node.block.feedthrough if node.block.hasstate else bool(node.inputs))
    diagram = LeanDiagram("run")
    blocks = {path: diagram.add_copy(node.block, path) for path, node in netlist.nodes.items()}
    for path, node in netlist.nodes.items():
        diagram.add(blocks[path], *(blocks[pin.path][pin.port] for pin in node.inputs))
    if not any(block.nstates for block in blocks.values()):
        # bdsim follows the output grid only when it has a state to integrate.
        diagram.add(stock.Integrator(), diagram.add(stock.Constant(0.0)))
    # bdsim prints a line for each output that has no wire.
    used = {(wire.start.block, wire.start.port) for wire in diagram.wirelist}
    loose = [b[port] for b in diagram.blocklist for port in range(b.nout) if (b, port) not in used]
    if loose:
        diagram.add(stock.Null(len(loose)), *loose)
    return diagram, blocks
