"""Running a job on an engine, and keeping the samples that were asked for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...blocks.base.arrays import Array
from ...diagrams.netlist import Netlist
from ..engines.job import UNCONTROLLED, Job
from ..system import lower
from .harmonics import HarmonicMeter
from .selection import needed, twin_interferes, without_control


def chunks_of(job: Job, engine: str, diagram: Netlist) -> Iterator[dict[str, Array]]:
    if engine == "compiled":
        from ..engines.compiled import run_compiled

        return run_compiled(job)
    from ..engines.bdsim import run_bdsim

    if not {"x", UNCONTROLLED} <= job.pins.keys() or not twin_interferes(job.system):
        return run_bdsim(job)
    pins, x = {name: pin for name, pin in job.pins.items() if name != UNCONTROLLED}, diagram.signals["x"]
    (samples,) = run_bdsim(
        replace(job, system=lower(needed(diagram, list(pins.values()), engine)), pins=pins)
    )
    (free,) = run_bdsim(
        replace(job, system=lower(needed(without_control(diagram), [x], engine)), pins={"x": x})
    )
    return iter([samples | {UNCONTROLLED: free["x"][: len(samples["x"])]}])


def collect(
    job: Job,
    chunks: Iterator[dict[str, Array]],
    kept: list[str],
    stride: int,
    rows: int,
    meter: HarmonicMeter | None,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The samples that are kept, and the last chunk."""
    stored: dict[str, Array] = {}
    seen = 0
    with job.progress_bar() as bar:
        for chunk in chunks:
            if meter:
                meter.add(chunk["x"], chunk[UNCONTROLLED])
            first = -(-seen // stride)
            for name in kept:
                if name not in stored:
                    stored[name] = np.empty((rows, *chunk[name].shape[1:]))
                values = chunk[name][-seen % stride :: stride]
                stored[name][first : first + len(values)] = values
            seen += len(next(iter(chunk.values())))
            job.show_progress(bar, (seen - 1) * job.interval)
    return {name: values[: -(-seen // stride)] for name, values in stored.items()}, chunk
