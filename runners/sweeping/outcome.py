"""One case: run it, and say how it ended."""

import math
import pickle
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

from ..simulation import DivergenceError, Simulation, simulate
from ..simulation.irregular import RecordingWarning

Measures = Mapping[str, Callable[[Simulation], float]]
STATUSES = ("ok", "growing", "diverged", "failed")
STANDARD: Measures = {
    "rejection_db": lambda run: run.rejection_db,
    "settling_time": lambda run: run.settling_time,
    "others_change": lambda run: run.harmonics.others_change,
}


def signal_measures(names: Iterable[str]) -> Measures:
    """The last value and the largest size of each signal; of a vector, those of its largest entry."""
    measures = {}
    for name in [names] if isinstance(names, str) else names:
        measures[f"{name}_last"] = lambda run, name=name: max(run[name][-1:].flat, key=abs)
        measures[f"{name}_peak"] = lambda run, name=name: abs(run[name]).max()
    return measures


class Outcome(NamedTuple):
    case: int
    figures: list[float]
    status: str
    message: str = ""


@dataclass(frozen=True)
class CaseRunner:
    """What every case shares. Calling it runs one."""

    make_loop: Callable
    measures: Measures
    options: dict[str, Any]

    def __call__(self, case: int, values: dict[str, object]) -> Outcome:
        missing = [math.nan] * len(self.measures)
        try:
            with warnings.catch_warnings():
                if case:  # the first case has said it for all
                    warnings.simplefilter("ignore", RecordingWarning)
                run = simulate(self.make_loop(**values), **self.options)
            figures = [float(measure(run)) for measure in self.measures.values()]
        except DivergenceError as error:
            return Outcome(case, missing, "diverged", str(error))
        except Exception as error:  # one bad case must not cost the others
            message = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
            return Outcome(case, missing, "failed", " ".join(message.split()))
        return Outcome(case, figures, "growing" if run.table and run.table.growing else "ok")

    def __reduce__(self) -> tuple[object, ...]:
        # Unpacked inside the task: Dask waits for ever on a task that it cannot unpack itself.
        return partial, (_run_packed, self._packed)

    @cached_property
    def _packed(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps((self.make_loop, self.measures, self.options))


def _run_packed(packed: bytes, case: int, values: dict[str, object]) -> Outcome:
    try:
        runner = CaseRunner(*pickle.loads(packed))
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"a worker cannot load `make_loop` or `measures` ({error}); "
            "install that module on the workers, or define them in the script or notebook itself"
        ) from None
    return runner(case, values)


def run_case(runner: Callable[..., Outcome], case: int, values: dict[str, object]) -> Outcome:
    return runner(case, values)
