"""`simulate`: check the request, run an engine, and collect its samples."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np
from bdsim import BlockDiagram

from ...blocks import SwitchOn
from ...blocks.base.arrays import Array
from ...blocks.base.checks import frequency_like, one_of, positive, whole
from ...blocks.oscillators import MAX_HARMONICS
from ...diagrams.netlist import Netlist, flatten
from ..engines.job import MAX_GRID, UNCONTROLLED, Job, table_grid
from ..system import lower
from .harmonics import HarmonicMeter
from .result import Simulation
from .selection import checked_system, needed, twin_interferes, with_uncontrolled_twin, without_control

MAX_PERIODS = {"bdsim": 10_000, "compiled": 10_000_000}
MAX_VALUES = 200_000_000
MAX_STEPS = 10_000_000_000


def simulate(
    loop: BlockDiagram,
    periods: int = 20,
    samples_per_period: int = 200,
    *,
    engine: str = "bdsim",
    accuracy: float = 1e-5,
    signals: Sequence[str] | None = None,
    decimate: int = 1,
    harmonics: int = 10,
    omega: float | None = None,
    progress: bool = True,
    max_step: float | None = None,
) -> Simulation:
    """Run a diagram from t = 0 and return its signals on a uniform grid. The diagram is not changed.

    Scopes and printers are left out; an `EVENT` acts, and a `STOP` ends the run. A diagram that names the
    signals `x` and `u`, as `closed_loop` does, also gets `x_uncontrolled` and a table of harmonics.

    Args:
        loop: Any diagram without open ports, compiled or not.
        periods: The length of the run.
        samples_per_period: The output grid. It does not affect the accuracy.
        engine: `"bdsim"` runs any block; `"compiled"` is far faster.
        accuracy: The error allowed, relative to a signal's peak.
        signals: Names of the signals or blocks to keep. The default is every named signal; `()` keeps only
            the table of harmonics.
        decimate: Keep one output sample in this many.
        harmonics: The highest harmonic in the table, unless a rejected one is higher.
        omega: The fundamental in rad/s, when no block has one.
        progress: Whether a long run shows a progress bar on a terminal.
        max_step: The longest step that an engine may take, s. Give it for a pulse that a function makes.

    Raises:
        DivergenceError: The signals grew a millionfold.
    """
    check_options(engine, periods, samples_per_period, harmonics, accuracy)
    diagram = flatten(loop)
    netlist = _runnable(diagram)
    rejected = _rejected(netlist)
    samples_per_period, harmonics = int(samples_per_period), max(int(harmonics), *rejected)
    if omega is None and netlist.omega is None:
        raise ValueError("no block of the diagram has a fundamental; give `omega`, which sets the period")
    omega = frequency_like("omega", netlist.omega if omega is None else omega)

    measured = ["x", UNCONTROLLED] if UNCONTROLLED in netlist.signals else []
    kept = _kept_names(netlist, signals)
    reported = _reported_names(netlist)
    pins = {name: netlist.find(name) for name in [*kept, *measured, *reported]}
    if not pins:
        raise ValueError("nothing to record: name a signal with onames=[...], or list blocks in `signals`")
    checked = [name for name in pins if signals is not None or not measured or name in ("x", "u")]
    checked = [name for name in checked if name in kept or name not in reported] or checked
    netlist = needed(netlist, list(pins.values()), engine)
    grid = (
        table_grid(netlist, omega, periods, samples_per_period, harmonics) if measured else samples_per_period
    )
    longest = math.inf if max_step is None else positive("max_step", max_step)
    if periods * math.tau / omega / longest > MAX_STEPS:
        raise ValueError(f"`max_step` = {longest:g} s would take over {MAX_STEPS:,} steps; raise it")
    system = checked_system(netlist, pins)
    job = Job(system, pins, tuple(checked), omega, int(periods), grid, float(accuracy), progress, longest)

    for node in netlist.of_type(SwitchOn):
        if node.block.at >= job.periods * job.period:
            warnings.warn(f"{node.path} comes on at {node.block.at:g} s, after the run's end", stacklevel=2)

    stride = grid // samples_per_period * whole("decimate", decimate, 1, 10**12)
    rows = job.periods * grid // stride + 1 if kept else 0
    if rows * (len(kept) + 1) > MAX_VALUES or job.periods * harmonics > MAX_VALUES / 2:
        raise ValueError(
            f"the result would hold over {MAX_VALUES:,} values; "
            "lower `periods` or `samples_per_period`, raise `decimate`, or keep fewer `signals`"
        )
    try:
        meter = HarmonicMeter(job, harmonics, rejected) if measured else None
        stored, last = _collect(job, _chunks(job, engine, diagram), kept, stride, rows, meter)
    except MemoryError:
        raise ValueError(
            f"there is not enough memory for {job.periods:,} `periods`; lower them or `harmonics`, or "
            "keep fewer `signals`"
        ) from None
    t = np.arange(min(map(len, stored.values()), default=0), dtype=float) * stride * job.interval
    for array in (t, *stored.values()):
        array.flags.writeable = False
    findings = MappingProxyType({name: float(last[name][-1]) for name in reported})
    return Simulation(t, MappingProxyType(stored), omega, meter.table() if meter else None, findings)


def check_options(
    engine: str, periods: int, samples_per_period: int, harmonics: int, accuracy: float
) -> None:
    """Refuse the options of `simulate` that are wrong for any loop."""
    one_of("engine", engine, MAX_PERIODS)
    if whole("periods", periods, 1, MAX_PERIODS["compiled"]) > MAX_PERIODS[engine]:
        raise ValueError(f"{periods:,} `periods` would take bdsim hours; set `engine` to compiled")
    whole("samples_per_period", samples_per_period, 1, MAX_GRID)
    whole("harmonics", harmonics, 1, MAX_HARMONICS)
    if not 1e-10 <= positive("accuracy", accuracy) <= 0.1:
        raise ValueError(f"`accuracy` must be from 1e-10 to 0.1, not {accuracy:g}")


def _runnable(netlist: Netlist) -> Netlist:
    if netlist.inputs:
        raise ValueError(
            "this diagram has an open input, as a controller does; put it in `closed_loop` first"
        )
    return with_uncontrolled_twin(netlist) if {"x", "u"} <= netlist.signals.keys() else netlist


def _kept_names(netlist: Netlist, signals: Sequence[str] | None) -> list[str]:
    for name, others in netlist.namesakes.items():
        if signals is None or name in signals:
            paths = ", ".join(pin.path for pin in others)
            warnings.warn(
                f"several signals are named {name!r}; it stands for {netlist.signals[name].path}, "
                f"not {paths}",
                stacklevel=3,
            )
    if signals is None:
        return list(dict.fromkeys([*(name for name in "xuf" if name in netlist.signals), *netlist.signals]))
    return [signals] if isinstance(signals, str) else list(dict.fromkeys(signals))


def _rejected(netlist: Netlist) -> tuple[int, ...]:
    """The harmonics that the controller was designed to remove; the first, unless it says otherwise."""
    parts = [group.block.subsystem for group in netlist.groups.values()]
    parts += [node.block for node in netlist.nodes.values() if node.block.isclocked]
    return next((part.design["reject"] for part in parts if "reject" in getattr(part, "design", ())), (1,))


def _reported_names(netlist: Netlist) -> list[str]:
    """The named outputs that their blocks list, by port, in an attribute `findings`."""
    signals = netlist.signals.items()
    return [
        name for name, pin in signals if pin.port in getattr(netlist.nodes[pin.path].block, "findings", ())
    ]


def _chunks(job: Job, engine: str, diagram: Netlist) -> Iterator[dict[str, Array]]:
    if engine == "compiled":
        from ..engines.compiled import run_compiled

        return run_compiled(job)
    from ..engines.bdsim import run_bdsim

    if UNCONTROLLED not in job.pins or not twin_interferes(job.system):
        return run_bdsim(job)
    pins, x = {name: pin for name, pin in job.pins.items() if name != UNCONTROLLED}, diagram.signals["x"]
    (samples,) = run_bdsim(
        replace(job, system=lower(needed(diagram, list(pins.values()), engine)), pins=pins)
    )
    (free,) = run_bdsim(
        replace(job, system=lower(needed(without_control(diagram), [x], engine)), pins={"x": x})
    )
    return iter([samples | {UNCONTROLLED: free["x"][: len(samples["x"])]}])


def _collect(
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
            bar.update((seen - 1) // job.grid - bar.n)
    return {name: values[: -(-seen // stride)] for name, values in stored.items()}, chunk
