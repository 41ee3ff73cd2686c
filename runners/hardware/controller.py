"""The sampled controller that a data-acquisition loop calls."""

from abc import ABC, abstractmethod
from typing import Any, NoReturn

import numpy as np
from bdsim import BlockDiagram
from bdsim.components import Block
from numpy.typing import ArrayLike

from ...blocks.base.arrays import Array
from ...blocks.base.checks import non_negative
from ...diagrams.netlist import Netlist
from .stability import SampledStability
from .wiring import is_linear, listed

_LONGEST_FADE = 2**31 - 1  # samples, as in C


class SampledController(ABC):
    """A controller that runs sample by sample. Make one with `discretize`.

    A sample that is NaN, infinite or beyond ±1e20 is treated as one sample of `hold`.

    Attributes:
        controller: The continuous wiring.
        sample_rate: Samples a second.
        method: How differential equations were sampled.
        omega: The fundamental, rad/s, if a block states one.
        limits: The range of u, if it is limited.
        drifts: Whether the wiring hides undamped modes, which rounding errors feed.
    """

    limits: tuple[float, float] | None = None
    drifts: bool = False

    def __init__(
        self, controller: BlockDiagram | Block, netlist: Netlist, sample_rate: float, method: str
    ) -> None:
        self.controller, self.sample_rate, self.method = controller, sample_rate, method
        self.omega = netlist.omega
        self._netlist = netlist

    def __repr__(self) -> str:
        return f"SampledController({self.controller.name!r}, {self.sample_rate:g} Hz, {self.method})"

    def step(self, x: float) -> float:
        """Take the newest sample of the measured signal, and return the u to apply at once."""
        try:
            sample = float(x)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                f"`x` must be one real number, not {x!r:.60}; `process` takes an array"
            ) from None
        return self._tick(sample)

    def process(self, samples: ArrayLike) -> Array:
        """Return what `step` would for each of `samples`. The state carries on from call to call."""
        values = np.asanyarray(samples)
        if values.ndim != 1 or values.dtype.kind not in "fiu":
            raise ValueError(
                f"`samples` must be a row of real numbers, not {values.dtype} of shape {values.shape}"
            )
        return self._tick_all(np.ma.filled(values.astype(float), np.nan))

    @abstractmethod
    def hold(self, on: bool = True) -> None:
        """Ignore the samples and play on the correction learnt so far; `hold(False)` resumes."""

    @property
    @abstractmethod
    def held(self) -> bool:
        """Whether `hold` is on."""

    def reset(self, fade: float = 0.0) -> None:
        """Start afresh.

        Args:
            fade: Zero gives a new controller at once. Otherwise u first fades smoothly to zero over this
                many seconds of samples, and a controller that is held stays held, and so stays off.
        """
        if non_negative("fade", fade) == 0:
            self._restart()
        elif fade * self.sample_rate > _LONGEST_FADE:
            raise ValueError(f"`fade` must be {_LONGEST_FADE / self.sample_rate:g} s or less, not {fade:g}")
        else:
            self._fade(max(1, round(fade * self.sample_rate)))

    @property
    @abstractmethod
    def signals(self) -> dict[str, Any]:
        """The value of each of the wiring's named signals at the last sample."""

    def block(self, diagram: BlockDiagram | None = None, **blockargs: Any) -> Block:
        """Return a clocked bdsim block that runs a fresh copy of this linear controller.

        Args:
            diagram: A diagram to add the block and its clock to. `closed_loop` needs none.
            **blockargs: bdsim's usual keywords, such as `name`.
        """
        self._refuse_nonlinear("a clocked block", "put the wiring itself in `closed_loop`")

    def stability(
        self, gamma: float | None = None, delay: float = 0.0, *, plant: BlockDiagram | Block | None = None
    ) -> SampledStability:
        """Analyse the loop round this linear controller, with the half sample that holding u adds.

        Args:
            gamma: The γ of the plant 1/(s + γ), rad/s.
            delay: The loop's own delay, s.
            plant: In place of `gamma`, as in `closed_loop`.
        """
        self._refuse_nonlinear("a stability report", "simulate the loop instead")

    def _refuse_nonlinear(self, what: str, advice: str) -> NoReturn:
        others = [node for node in self._netlist.nodes.values() if not is_linear(node.block)]
        raise ValueError(
            f"{what} needs linear, continuous blocks, and these are not: {listed(others)}; {advice}"
        )

    @abstractmethod
    def _tick(self, x: float) -> float: ...

    def _tick_all(self, samples: Array) -> Array:
        return np.array([self._tick(x) for x in samples.tolist()], dtype=float)

    @abstractmethod
    def _restart(self) -> None: ...

    @abstractmethod
    def _fade(self, samples: int) -> None:
        """Begin a fade, unless one is under way."""
