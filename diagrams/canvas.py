"""Empty diagrams to wire blocks in."""

from functools import cache
from typing import Any

from bdsim import BDSim, BlockDiagram
from bdsim.blocks import SubSystem
from bdsim.components import Block, Clock

from .internals import clock_of, library_class, owner, set_library, unwired_copy
from .systems import linear_block


class _Runtime(BDSim):
    """A quiet runtime that leaves bdsim's process-wide block library for the user's own `BDSim` to fill."""

    def __init__(self) -> None:
        super().__init__(banner=False, load=False, sysargs=False, graphics=False, progress=False, quiet=True)
        set_library(self, stocked=False)

    def blockdiagram(self, name: str | None = None) -> "Canvas":
        return Canvas(name)  # for the inside of a PID; bdsim's own diagram holds functions that do not pickle

    def __reduce__(self) -> tuple[Any, ...]:
        return runtime, ()  # it holds thread-local state, and nothing of a diagram's


@cache
def runtime() -> BDSim:
    """The runtime of the diagrams made here."""
    return _Runtime()


@cache
def _stock_runtime() -> BDSim:
    stocked = _Runtime()
    set_library(stocked, stocked=True)
    return stocked


class Canvas(BlockDiagram):
    """A `bdsim.BlockDiagram` that loads bdsim's block factories (`GAIN`, `SCOPE`, ...) on first use.

    Attributes:
        design: The arguments that a controller was made with, for reports.
    """

    def __init__(self, name: str | None = None) -> None:
        super().__init__(name=name)
        self.runtime = runtime()
        self.design: dict[str, Any] = {}
        self._clock_copies: dict[Any, Any] = {}

    def add(self, block: Any, *inputs: Any, **blockargs: Any) -> Any:
        """Add a block, wire `inputs` to its first ports, and return it.

        A python-control or SciPy system becomes a block, which takes bdsim's keywords, such as `name`.
        """
        if not isinstance(block, Block):
            block = linear_block(block, **blockargs)
        elif blockargs:
            raise ValueError(f"give `{next(iter(blockargs))}` to the block itself, not to `add`")
        if len(inputs) > block.nin:
            raise ValueError(f"{type(block).__name__} has {block.nin} input(s), but {len(inputs)} were given")
        if owner(block) is None:
            self.add_block(block)
        elif owner(block) is not self:
            raise ValueError(f"{block.name} already belongs to another diagram; make a new block")
        for port, source in enumerate(inputs):
            self.connect(source, block[port])
        return block

    def add_block(self, block: Any) -> None:
        super().add_block(block)
        # A block that brought a clock of its own would otherwise never tick.
        if (clock := clock_of(block)) is not None and clock.bd is None:
            clock.bd = self
            self.clocklist.append(clock)

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows the picture; or the usual text, if the diagram cannot be drawn."""
        from .drawing import draw

        try:
            return draw(self)._repr_png_()  # type: ignore[attr-defined]
        except ValueError:
            return None

    def add_copy(self, block: Any, name: str) -> Any:
        """Add an unwired copy of a block. A sampled block gets this diagram's copy of its clock."""
        clock = clock_of(block)
        twin = unwired_copy(block, clock and self.copy_of_clock(clock))
        twin.name = name
        return self.add(twin)

    def copy_of_clock(self, clock: Clock) -> Clock:
        if clock not in self._clock_copies:
            self._clock_copies[clock] = self.clock(clock.T, offset=clock.offset, name=clock.name)
        return self._clock_copies[clock]

    def add_subsystem(self, diagram: BlockDiagram, *inputs: Any, **blockargs: Any) -> Any:
        """Add a copy of `diagram` as one block, with its clocks, which bdsim would leave behind."""
        names = blockargs.pop("onames", None)  # bdsim checks them before it has counted the ports
        block = self.add(SubSystem(diagram, **blockargs), *inputs)
        if names is not None:
            block.outport_names(names)
        for clock in block.subsystem.clocklist:
            clock.bd = self
            self.clocklist.append(clock)
        return block


def _stock_factory(name: str) -> Any:
    def make(self: Canvas, *args: Any, **kwargs: Any) -> Any:
        self.runtime = _stock_runtime()  # PID and DERIV build their insides from the runtime's library
        try:
            return library_class(self.runtime, name)(*args, bd=self, **kwargs)
        except ValueError as error:
            if "unexpected keyword" not in str(error):
                raise
            raise ValueError(f"{name} got {str(error).removesuffix(' in block None')}") from None

    return make


for _name in filter(str.isupper, dir(BlockDiagram)):
    setattr(Canvas, _name, _stock_factory(_name))


def new_diagram(name: str | None = None) -> Canvas:
    """Return an empty `bdsim.BlockDiagram`, without the banner and option parsing of `BDSim()`.

    It has one extra method: `add(block, *inputs)` adds a block, wires its inputs and returns it.
    """
    return Canvas(name)
