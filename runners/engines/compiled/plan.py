"""The stepper's arrays for one choice of step."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ....blocks import Delay, Kernel, SwitchOn
from ....blocks.base.arrays import Array
from ...linear import Element
from . import stepper
from .exact import exact_step
from .history import past_steps
from .lowering import Lowered, not_scalar
from .pointers import address_of
from .polynomials import TERMS, WIDTH, delay_matrix, moved
from .primitives import Cut, Function, Sampler
from .product import LANES, panels_of
from .timing import Timing, split

MAX_DELAY_STEPS = 2**24
_DENSE_SHARE = 0.1  # of entries that are not zero, past which the dense product is quicker
_SWEEP_SHARE = 1e-3  # of the accuracy


class Plan:
    """Builds a `machine`. `delay_rows` gives the row of each delay's first channel, by path."""

    def __init__(self, lowered: Lowered, timing: Timing) -> None:
        self._model, self._step = lowered.model, timing.step
        self._order = len(self._model.A)
        self._read: list[int] = []
        self._delays: list[tuple[int, ...]] = []
        self._instants: list[tuple[str, dict[str, Any]]] = []
        self._samplers: list[dict[str, Any]] = []
        self._matrices: list[Array] = []
        self._rings: list[Array] = [np.zeros((0, WIDTH))]
        self._memory: list[Array] = [np.zeros(1)]
        self._z = np.zeros(self._order + WIDTH * self._model.B.shape[1])
        self._z[: self._order] = self._model.x0
        self.delay_rows: dict[str, int] = {}
        # The delays' inputs come first: they and the states are the rows that every step needs.
        for element in lowered.of_kind(Delay):
            self._add_delay(element)
        always = self._order + WIDTH * len(self._read)
        for element in lowered.of_kind(SwitchOn, stock.Clip, Cut):
            self._add_limiter(element)
        for element in lowered.of_kind(Function, Sampler):
            self._add_kernel(element)
        pins = lowered.job.pins.values()
        outputs = [self._reading([row]) for pin in pins for row in self._model.rows[pin]]
        terms = [TERMS] if timing.stride else range(TERMS)
        matrix = exact_step(self._model, lowered.groups, self._read, self._step)
        self._solve_cuts(matrix)
        instants, looped = self._in_order(matrix)
        rows, columns = np.nonzero(matrix)
        dense = np.count_nonzero(rows < always) > _DENSE_SHARE * always * len(self._z)
        panels = panels_of(matrix[: always if dense else 0])
        widest = max(
            [1, *(max(e["reads"], e.get("written", 1), e["ports"]) for e in [*instants, *self._samplers])]
        )
        self.machine = stepper.Machine(
            step=self._step,
            order=self._order,
            stride=timing.stride,
            output_rows=np.array([row + term for row in outputs for term in terms], dtype=np.int64),
            tolerance=max(_SWEEP_SHARE * lowered.job.accuracy, 1e-13) * looped,
            z=self._z,
            result=np.zeros(max(len(panels) * LANES, always)),
            panels=panels,
            row_starts=np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.uint64),
            columns=columns.astype(np.uint32),
            entries=matrix[rows, columns],
            source_ports=np.array([self._port(i) for e in lowered.sources for i in e.drives], dtype=np.int64),
            delays=np.array(self._delays, dtype=stepper.DELAY),
            instants=_records(instants),
            samplers=_records(self._samplers),
            matrices=np.array(self._matrices).reshape(-1, WIDTH, 2 * WIDTH),
            rings=np.concatenate(self._rings),
            memory=np.concatenate([*self._memory, np.zeros(1)]),
            peaks=np.zeros(len(instants)),
            scratch=np.zeros((4, WIDTH * widest + 1)),
        )

    def _port(self, index: int) -> int:
        return self._order + WIDTH * index

    def _reading(self, signals: list[int]) -> int:
        """The first row, in the step matrix, of these signals' polynomials."""
        self._read += signals
        return self._order + WIDTH * (len(self._read) - len(signals))

    def _stored_matrix(self, matrix: Array) -> int:
        self._matrices.append(np.zeros((WIDTH, 2 * WIDTH)))
        self._matrices[-1][: len(matrix), : matrix.shape[1]] = matrix
        return len(self._matrices) - 1

    def _stored(self, values: Any) -> int:
        self._memory.append(np.array(values, dtype=float).ravel())
        return sum(map(len, self._memory[:-1]))

    def _add_instant(self, element: Element, kind: int, read: int, port: int, **fields: Any) -> None:
        usual = {
            "kind": kind,
            "read": read,
            "port": port,
            "reads": 1,
            "ports": 1,
            "low": -np.inf,
            "high": np.inf,
        }
        self._instants.append((element.node.path, usual | fields))

    def _add_delay(self, element: Element) -> None:
        block, path = element.node.block, element.node.path
        lag, fraction = split(block.tau, self._step)
        if lag > MAX_DELAY_STEPS - 2:
            raise ValueError(f"{path} is over {MAX_DELAY_STEPS:,} steps long; shorten it or raise `accuracy`")
        size = 1 << (lag + 1).bit_length()
        past = past_steps(block, lag + 1, self._step) * np.ones((len(element.drives), 1, 1))
        matrix = self._stored_matrix(delay_matrix(fraction)) if fraction else -1
        self.delay_rows[path] = len(self._delays)
        signals = np.resize(element.reads, len(element.drives)).tolist()
        for signal, drive, history in zip(signals, element.drives, past, strict=True):
            read, port = self._reading([signal]), self._port(drive)
            if lag == 0:
                self._add_instant(element, stepper.SHORT_DELAY, read, port, index=len(self._delays))
            self._delays.append((read, port, lag, sum(map(len, self._rings)), size - 1, matrix))
            self._rings.append(np.zeros((size, WIDTH)))
            self._rings[-1][size - lag - 1 :] = history

    def _add_limiter(self, element: Element) -> None:
        block, width = element.node.block, len(element.drives)
        if len(element.reads) != width:
            raise not_scalar(element.node.path)
        for channel, (signal, drive) in enumerate(zip(element.reads, element.drives, strict=True)):
            where = self._reading([signal]), self._port(drive)
            if isinstance(block, SwitchOn):
                index, fraction = split(min(block.at, 2**60 * self._step), self._step)
                matrix = self._stored_matrix(moved(fraction, 1)) if fraction else -1
                self._add_instant(element, stepper.GATE, *where, index=index, first=matrix)
            elif isinstance(block, Cut):
                self._add_instant(element, stepper.CUT, *where)
            else:
                low, high = (np.broadcast_to(limit, width)[channel] for limit in (block.min, block.max))
                self._add_instant(element, stepper.CLIP, *where, low=low, high=high)

    def _add_kernel(self, element: Element) -> None:
        block = element.node.block
        kernel: Kernel | None = block.kernel
        read, port = self._reading(element.reads), self._port(element.drives[0])
        fields: dict[str, Any] = {"reads": len(element.reads), "ports": len(element.drives)}
        if kernel:
            fields["address"] = address_of(kernel.function, element.node.path)
            fields["parameters"] = self._stored(kernel.parameters)
        if isinstance(block, Function):
            fields |= {"state": block.state_from, "first": block.first, "written": block.written}
            self._add_instant(element, stepper.FUNCTION, read, port, **fields)
            return
        fields["state"] = self._stored(kernel.state) if kernel else 0
        fields["every"] = round(block.clock.T / self._step)
        fields["index"] = round(block.clock.time(1) / self._step)
        self._samplers.append({"read": read, "port": port, **fields})
        for term in (0, TERMS):
            self._z[port + term : port + WIDTH * block.nout : WIDTH] = block.held

    def _solve_cuts(self, matrix: Array) -> None:
        """A cut wire feeds back into itself linearly, so that loop is solved once, here."""
        for _, fields in self._instants:
            if fields["kind"] == stepper.CUT:
                rows = matrix[fields["read"] : fields["read"] + TERMS]
                own = slice(fields["port"], fields["port"] + TERMS)
                loop = np.eye(TERMS) - rows[:, own]
                rows[:, own] = 0.0
                rows[:] = np.linalg.solve(loop, rows)

    def _in_order(self, matrix: Array) -> tuple[list[dict[str, Any]], bool]:
        """The elements, each after those that feed it at once; and whether any feeds back within a step."""
        elements = [fields for _, fields in self._instants]
        owners = np.full(matrix.shape[1], -1)
        for index, e in enumerate(elements):
            owners[e["port"] : e["port"] + WIDTH * e["ports"]] = index

        def feeders(first_term: int) -> dict[int, set[int]]:
            needs = {}
            for index, e in enumerate(elements):
                rows = matrix[e["read"] : e["read"] + WIDTH * e["reads"]].reshape(-1, WIDTH, len(owners))
                lagging = first_term and e["kind"] == stepper.SHORT_DELAY
                needs[index] = (
                    set() if lagging else set(owners[rows[:, first_term:].any(axis=(0, 1))].tolist()) - {-1}
                )
            return needs

        try:
            return [elements[index] for index in TopologicalSorter(feeders(0)).static_order()], False
        except CycleError:
            pass
        try:
            return [elements[index] for index in TopologicalSorter(feeders(TERMS)).static_order()], True
        except CycleError as error:
            paths = ", ".join(dict.fromkeys(self._instants[index][0] for index in error.args[1]))
            raise ValueError(
                f"the loop through {paths} is algebraic; put a delay above zero or a block with a state in it"
            ) from None


def _records(elements: list[dict[str, Any]]) -> Array:
    names = stepper.ELEMENT.names or ()
    return np.array(
        [tuple(fields.get(name, 0) for name in names) for fields in elements], dtype=stepper.ELEMENT
    )
