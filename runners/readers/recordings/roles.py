"""Which columns hold times, and which the signal."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ....blocks.base.arrays import Array
from ..tables.choice import Choices
from ..tables.headings import Label
from ..tables.units import seconds
from .columns import Columns


@dataclass(frozen=True)
class Roles:
    """The places of the columns to read.

    Attributes:
        axis: The signal's times or sample numbers.
        ramp: A first column that rises under a heading which does not name a time.
    """

    signal: int
    tachometer: int | None
    axis: int | None
    axis_label: Label
    ramp: int | None


def find_roles(
    columns: Columns, column: str | int | None, time_column: str | int | None, tachometer: str | int | None
) -> Roles:
    names = {at: (label.name or label.heading, label.heading) for at, label in columns.labels.items()}
    axes, ramp = _find_axes(columns)
    told = None if time_column is None else Choices("time_column", "column", names).find(time_column)
    if told is not None:
        axes[told] = Label(columns.labels[told].heading, "time", columns.labels[told].unit)
    signals = {at: name for at, name in names.items() if at not in axes}
    if not signals:
        raise ValueError("the file holds times but no signal")
    pulses = None if tachometer is None else Choices("tachometer", "signal", signals).find(tachometer)
    choices = Choices("column", "signal", signals)
    if column is None:
        signal = choices.only([at for at in signals if at not in (ramp, pulses)] or list(signals))
    else:
        signal = choices.find(column)
    for option, other in (("time_column", told), ("tachometer", pulses)):
        if other is not None and not columns.beside(signal, other):
            raise ValueError(
                f"`{option}` and the signal differ in length or rate; choose two sampled together"
            )
    axis = told
    if axis is None:
        axis = _axis_of(signal, {at: it for at, it in axes.items() if columns.beside(signal, at)})
    return Roles(
        signal, pulses, axis, Label() if axis is None else axes[axis], None if ramp == signal else ramp
    )


def _find_axes(columns: Columns) -> tuple[dict[int, Label], int | None]:
    """Return the columns that hold times or sample numbers, and the ramp."""
    labels, preview = columns.labels, cache(columns.preview)
    axes = {
        at: label
        for at, label in labels.items()
        # "x", "n" and "Delay (s)" name signals too, so most names do not make an axis on their own.
        if (label.is_time or label.is_index)
        and (label.name.lower() in ("time", "second") or _mostly_rises(preview(at)))
    }
    lead = next(iter(labels))
    if lead in axes or len(labels) < 2 or not _mostly_rises(preview(lead)):
        return axes, None
    label = labels[lead]
    counts = not label.unit and np.median(np.diff(preview(lead))) == 1 and not np.any(preview(lead) % 1 > 0)
    if not (axes or label.name or label.unit):
        return {lead: label}, None
    if counts:
        return {lead: Label(label.heading, unit="index"), **axes}, None
    return axes, lead


def _mostly_rises(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= np.clip(len(steps), 1, 3) and falls <= min(2, rises / 4))


def _axis_of(signal: int, axes: dict[int, Label]) -> int | None:
    """Return the nearest axis to the signal's left, among those that say the most about time."""
    timed = [at for at, label in axes.items() if label.is_time]
    # A time with no unit that stands next to one with a unit is the same time again.
    known = [at for at in timed if seconds(axes[at].unit) or not _has_known_twin(at, axes)]
    best = known or list(axes)
    return max((at for at in best if at < signal), default=best[0] if best else None)


def _has_known_twin(at: int, axes: dict[int, Label]) -> bool:
    return any(other in axes and seconds(axes[other].unit) for other in (at - 1, at + 1))
