"""The result of a run."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.base.arrays import Array
from ...diagrams.files import PathLike
from ..output import write_csv
from .harmonics import HarmonicTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Signals on a uniform grid. `result.x` and `result["x"]` both give the signal named x.

    Attributes:
        t: The times, s.
        signals: The samples of each signal that was kept, by name.
        omega: The fundamental, rad/s.
        table: The harmonics of x, or None if the diagram does not name the signals x and u.
        findings: What the controller had measured by the end, such as `plant_gain` or `speed`.
    """

    t: Array
    signals: Mapping[str, Array]
    omega: float
    table: HarmonicTable | None
    findings: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        if name not in self.signals:
            raise KeyError(f"no signal {name!r} was kept; there are: {', '.join(self.signals) or 'none'}")
        return self.signals[name]

    def __getattr__(self, name: str) -> Array:
        if name not in self.__dict__.get("signals", ()):
            raise AttributeError(f"this result has no attribute or signal {name!r}")
        return self.signals[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulation, (self.t, dict(self.signals), self.omega, self.table, dict(self.findings))

    @property
    def frequency(self) -> float:
        """The fundamental, Hz."""
        return self.omega / (2 * math.pi)

    @property
    def harmonics(self) -> HarmonicTable:
        """The table of harmonics; an error if there is none."""
        if self.table is None:
            raise ValueError("there is no table of harmonics: the diagram must name the signals x and u")
        return self.table

    @property
    def rejection_db(self) -> float:
        """How far the rejected harmonic is down; of several, the least.

        It is that of the last period, or with a recording or noise, of the RMS over the settled periods.
        """
        return float(np.fmin.reduce(self.harmonics.rejection_db[list(self.harmonics.rejected)]))

    @property
    def rejection_spread_db(self) -> tuple[float, float]:
        """The 10th and 90th percentiles of that rejection in the single periods that it covers."""
        table = self.harmonics
        if math.isnan(self.rejection_db):
            return math.nan, math.nan
        return table.spread_db(table.rejected[int(np.nanargmin(table.rejection_db[list(table.rejected)]))])

    @property
    def settling_time(self) -> float:
        """When the rejected harmonics have settled to 1%, s; NaN if they have not."""
        table = self.harmonics
        present = [j for j in table.rejected if not np.isnan(table.ratio[j])]
        return float(table.settling_time[present].max()) if present else math.nan

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Plot x, u and the harmonics; on a given `ax`, the first of these alone."""
        from .plots import plot_runs

        return plot_runs({"controlled": self}, ax)

    def to_csv(self, path: PathLike) -> None:
        """Write t and every signal, with a header; without signals, each period's harmonic amplitudes."""
        if self.signals:
            columns = [("t", self.t)]
            for name, values in self.signals.items():
                if values.ndim > 1:
                    entries = values.reshape(len(values), -1).T
                    columns += [(f"{name}[{i}]", row) for i, row in enumerate(entries)]
                else:
                    columns.append((name, values))
        else:
            amplitudes = np.abs(self.harmonics.controlled).T
            columns = [("t", self.harmonics.ends), *((f"harmonic_{j}", a) for j, a in enumerate(amplitudes))]
        write_csv(path, [name for name, _ in columns], _rows([values for _, values in columns]))

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.t)} samples of {', '.join(self.signals) or 'no signal'}>"

    def __str__(self) -> str:
        if self.table is None:
            return repr(self)
        headline = f"{len(self.table.ends):,} periods at {self.frequency:.6g} Hz: {self._verdict()}"
        warning = "\nThe loop diverges: x is still growing at the end." if self.table.growing else ""
        if self.table.irregular and not math.isnan(self.rejection_db):
            judged, (low, high) = self.table.judged, self.rejection_spread_db
            headline += (
                f"\nThat and the table are the RMS over periods {judged.start + 1:,} to {judged.stop:,}; "
                f"8 in 10 of them give {low:z.1f} to {high:z.1f} dB."
            )
        if playback := self.table.playback:
            headline += f"\n{playback}"
        if self.findings:
            headline += "\nFound: " + ", ".join(
                f"{name} {value:.6g}" for name, value in self.findings.items()
            )
        return f"{headline}{warning}\n\n{self.table}"

    def _verdict(self) -> str:
        rejected, decibels = self.harmonics.rejected, self.rejection_db
        names = f"harmonic{'s' * (len(rejected) > 1)} {', '.join(map(str, rejected))}"
        names = "first harmonic" if rejected == (1,) else names
        if math.isnan(decibels):
            return f"the force has no {names} to remove"
        change = (
            f"down {decibels:z.1f} dB"
            if decibels > -0.05
            else f"UP {-decibels:.1f} dB, worse than no control"
        )
        settled = self.settling_time * self.frequency
        return f"{names} {change}, " + (
            "not settled" if math.isnan(settled) else f"settled after {settled:.0f} periods"
        )


def _rows(columns: list[Array]) -> Iterator[list[float]]:
    for start in range(0, len(columns[0]), 10_000):
        yield from np.column_stack([column[start : start + 10_000] for column in columns]).tolist()
