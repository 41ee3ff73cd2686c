"""Which runner takes which part, and the words with which the others refuse it."""

import warnings

from bdsim import blocks as stock

from ...blocks.base.protocols import is_plain
from ...diagrams.netlist import Pin
from .parts import Law, Opaque, Part, Source, System, listed
from .stock import RANDOM

_FILTERS = (stock.LTI_SS_S, stock.Integrator_S, stock.Deriv_S)
_ADVICE = "state its equations as the manual's page on blocks shows"


def compiled_refusal(system: System) -> str:
    """Why the compiled engine cannot run the system; empty if it can."""
    start = "the compiled engine cannot run"
    for path, node in system.netlist.nodes.items():
        if not node.block.nout:
            return (
                f"{start} {path} ({type(node.block).__name__}), which acts on the run; set `engine` to bdsim"
            )
    for part in system.of_kind(Opaque):
        if is_noise(part):
            continue
        if part.kernel is None:
            return f"{start} {part}: {part.reason}; set `engine` to bdsim, or {_ADVICE}"
        ports = [
            *system.netlist.nodes[part.path].inputs,
            *(Pin(part.path, at) for at in range(part.block.nout)),
        ]
        if any(system.shapes[pin] != () for pin in ports) or (
            part.block.isclocked and part.block.feedthrough
        ):
            return (
                f"{start} {part}: a kernel takes scalars, and a clocked one has no feedthrough; set "
                "`engine` to bdsim"
            )
    return ""


def is_noise(part: Part) -> bool:
    """Whether it is a noise block of bdsim's, whose draws the compiled engine takes ahead of time."""
    return any(is_plain(part.block, kind) for kind in RANDOM) and len(part.inputs) == part.block.ndstates


def needs_python(part: Part) -> str:
    """Why the part cannot be written as C; empty if it can."""
    if isinstance(part, Opaque):
        return f"{part}: {part.reason}"
    return f"{part}: it states no equations" if isinstance(part, Source) and not part.equations else ""


def continuously_fed(system: System) -> list[Law]:
    """The linear sampled filters whose input moves between their ticks.

    bdsim updates such a block's state from the input at the tick and shows the new state at once. So it loses
    one tick of delay, and what passes straight through it is not held.
    """
    makers = {signal: part for part in system.parts for signal in part.outputs}
    moving: set[Part] = set()
    passing = [
        part for part in system.parts if part.inputs and (not part.block.hasstate or part.block.feedthrough)
    ]
    passing = [part for part in passing if not (isinstance(part, Law) and part.latches)]
    for part in system.parts:
        constant = isinstance(part, Source) and part.period == 0
        if not (part.block.isclocked or constant) and (not part.inputs or part.block.nstates):
            moving.add(part)
    while found := [
        p for p in passing if p not in moving and any(makers[signal] in moving for signal in p.inputs)
    ]:
        moving.update(found)
    filters = [law for law in system.of_kind(Law) if law.clock and isinstance(law.block, _FILTERS)]
    return [law for law in filters if any(makers[signal] in moving for signal in law.inputs)]


def warn_of_lost_ticks(filters: list[Law]) -> None:
    if filters:
        warnings.warn(
            f"{listed(filters)}: fed by a continuous signal, a sampled block of bdsim's has one tick less "
            "delay than its transfer function, and does not hold its output; put a ZOH on the same clock "
            "before it, or use a TransferFunction with `dt`",
            stacklevel=4,
        )
