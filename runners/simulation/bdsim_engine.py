"""The default engine: bdsim evaluates a flat copy of the diagram."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from bdsim import blocks as stock

from ...blocks._protocols import Array
from ...diagrams.canvas import Canvas
from .._output import progress_bar
from .job import DivergenceError, Job
from .scales import state_scales

# The solver's errors add up over a run, so each step gets a small share of the accuracy.
_STEP_SHARE = 0.01


class _Guarded(Canvas):
    """A diagram that reports progress, stops when it diverges, and raises its blocks' errors unprinted."""

    job: Job
    limits: Array
    bar: Any

    def state_map(self, continuous_state: Any = None, simstate: Any = None) -> Any:
        if simstate is not None and len(continuous_state):
            if not (np.abs(continuous_state) <= self.limits).all():
                raise DivergenceError(simstate.t, self.job.omega)
            if simstate.t > (self.bar.n + 1) * self.job.period:
                self.bar.update(1)
        return super().state_map(continuous_state, simstate)

    def _handle_block_runtime_error(self, err: Any) -> NoReturn:
        raise ValueError(f"block {err.block.name}: {err.cause}") from err.cause


def run_bdsim(job: Job) -> Iterator[dict[str, Array]]:
    """Run the job with LSODA, which turns implicit where the plant is stiff."""
    diagram, blocks = _flat_copy(job)
    scales = state_scales(job)
    sizes = np.concatenate([scales[path] for path in blocks if path in scales] or [np.ones(1)])
    diagram.job, diagram.limits = job, 1e9 * sizes
    tolerance = job.accuracy * _STEP_SHARE
    with progress_bar(job.periods, "periods") as diagram.bar, contextlib.redirect_stdout(io.StringIO()):
        diagram.compile()
        out = diagram.runtime.run(
            diagram,
            T=job.periods * job.period,
            dt=job.interval,
            solver="LSODA",
            solver_args={"rtol": tolerance, "atol": tolerance * sizes, "max_step": job.period / 8},
            check=False,
            watch=[blocks[pin.path][pin.port] for pin in job.pins.values()],
        )
    # bdsim adds a sample at each event to the grid.
    grid = np.arange(job.periods * job.grid + 1) * job.interval
    rows = np.minimum(np.searchsorted(out.t, grid * (1 - 1e-13)), len(out.t) - 1)
    yield {name: values[rows].astype(float) for name, values in zip(job.pins, out.ywatch, strict=True)}


def _flat_copy(job: Job) -> tuple[_Guarded, dict[str, Any]]:
    """Compiling rewires a diagram and running changes its blocks, so the user's own is left alone."""
    netlist = job.netlist
    netlist.ordered(lambda node: node.block.feedthrough if node.block.hasstate else bool(node.inputs))
    diagram = _Guarded("run")
    blocks = {path: diagram.add_copy(node.block, path) for path, node in netlist.nodes.items()}
    for path, node in netlist.nodes.items():
        diagram.add(blocks[path], *(blocks[pin.path][pin.port] for pin in node.inputs))
    if not any(block.nstates for block in blocks.values()):
        # bdsim follows the output grid only when it has a state to integrate.
        diagram.add(stock.Integrator(), diagram.add(stock.Constant(0.0)))
    return diagram, blocks
