"""`discretize`: checks a controller and hands it to what can sample it."""

import warnings

from bdsim import BlockDiagram
from bdsim.components import Block, SubsystemBlock

from ...blocks.base.checks import one_of, positive
from ...diagrams.netlist import LOOSE, Netlist, Node, Pin, flatten
from .controller import SampledController
from .network import METHODS
from .windup import checked_limits
from .wiring import between_ports, is_linear, listed


class DriftWarning(UserWarning):
    """The wiring hides undamped modes, so its sampled form drifts in a long run."""


def discretize(
    controller: BlockDiagram | Block,
    sample_rate: float,
    *,
    limits: tuple[float, float] | float | None = None,
    method: str = "exact",
) -> SampledController:
    """Turn a controller's wiring into one that runs sample by sample.

    Args:
        controller: A diagram with one input and one output, or one such block. Nonlinear and clocked blocks
            may stand outside its loops; such a wiring runs in Python only, block by block.
        sample_rate: Samples a second. Every harmonic that has an oscillator must lie below half of it.
        limits: The range (low, high) of u, or one number for ± itself. It comes with anti-windup.
        method: `"exact"` keeps resonances and notches on their harmonics. `"ab3"` is the paper's
            Adams-Bashforth 3, for reproducing its drift. Delays and windows are the same under both.

    Warns:
        DriftWarning: If the wiring hides undamped modes, as `infinite` and `ddae` do.

    Examples:
        >>> from untilt.diagrams import single
        >>> round(discretize(single(omega=1, gain=100), sample_rate=10).step(1.0), 12)
        -1.0
    """
    sample_rate, limits = positive("sample_rate", sample_rate), checked_limits(limits)
    one_of("method", method, METHODS)
    if isinstance(controller, SubsystemBlock):
        controller = controller.subsystem
    netlist = _checked_netlist(controller)
    others = [node for node in netlist.upstream(netlist.outputs).nodes.values() if not is_linear(node.block)]
    if others and limits:
        raise ValueError(
            f"`limits` need linear, continuous blocks for their anti-windup, and these are not: "
            f"{listed(others)}; clip u yourself"
        )

    from .programmed import ProgrammedController
    from .stepper import SteppedController

    sampled = (
        SteppedController(controller, netlist, sample_rate, method)
        if others
        else ProgrammedController(controller, netlist, sample_rate, method, limits)
    )
    if sampled.drifts:
        message = (
            "this wiring hides undamped modes, so it drifts in a long run; the windowed controller does not"
        )
        warnings.warn(message, DriftWarning, stacklevel=2)
    return sampled


def _checked_netlist(controller: BlockDiagram | Block) -> Netlist:
    if isinstance(controller, Block) and controller.nin == controller.nout == 1:
        node = Node(controller.name or type(controller).__name__, controller, (LOOSE,))
        return between_ports([node], LOOSE, Pin(node.path))
    if not isinstance(controller, BlockDiagram):
        raise ValueError(
            f"`controller` must be a diagram, or a block with one input and output, not {controller!r}"
        )
    netlist = flatten(controller)
    if len(netlist.inputs) != 1 or len(netlist.outputs) != 1 or LOOSE in netlist.outputs:
        advice = "only x can be sampled" if len(netlist.inputs) > 1 else "give it without its loop"
        raise ValueError(
            f"`controller` must have one input and one wired output, not {len(netlist.inputs)} and "
            f"{sum(pin != LOOSE for pin in netlist.outputs)}; {advice}"
        )
    return netlist
