"""What a delay and a window share."""

from typing import Any

from bdsim.components import ContinuousBlock

from ..arguments import KeepsArguments
from .recorder import join_run


class HistoryBlock(KeepsArguments, ContinuousBlock):
    """Has a run record the last `tau` seconds of its input in its `line`."""

    _blockclass = "continuous"
    _awaits_run = False

    def configure(self) -> None:
        self._awaits_run = True

    def start(self, simstate: Any) -> None:
        self._awaits_run = False
        if self.tau > 0:
            join_run(self, simstate)

    def renew(self, t: float) -> None:
        """Called between the solver's intervals, to rebuild a state from the history."""

    def deriv_safe(self, *arguments: Any) -> Any:
        # bdsim's linearize configures the blocks, and then evaluates them with no run.
        if self._awaits_run and self.tau > 0:
            raise ValueError(
                f"{self.name} keeps its input's past, which bdsim's linearize and functions would leave out; "
                "use analyze or to_control"
            )
        return super().deriv_safe(*arguments)
