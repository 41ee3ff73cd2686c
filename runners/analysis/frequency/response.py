"""Frequency responses between signals."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from bdsim import BlockDiagram
from numpy.typing import ArrayLike

from ....blocks.base.arrays import Array, ComplexArray
from ..model.delay_model import DelayModel
from ..model.reading import path_model
from ..poles.tracing import first_grid, from_zero_phase, trace
from ..sampled.model import SampledModel
from ..sampled.reading import any_loop_model
from ..sampled.transfer import SampledTransfer
from .evaluation import response

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_FREQUENCIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Transfer:
    """sign·e^(−s·delay) times a model's response."""

    model: DelayModel
    sign: float = 1.0
    delay: float = 0.0

    @property
    def top(self) -> float:
        """The highest frequency that means anything, rad/s."""
        return math.inf

    def __call__(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        values = response(self.model, s)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(values), values, self.sign * values * np.exp(-s * self.delay))

    def contour(self, omega: Array, shift: float) -> tuple[Array, ComplexArray]:
        """Frequencies that include `omega`, and the log of the response at `shift` + iΩ, unwrapped.

        Passing right of the axis, the phase falls by π at each pole on it, and rises by π at each zero.
        """

        def logs(s: ComplexArray) -> ComplexArray:
            with np.errstate(invalid="ignore"):
                own = np.log(self.sign * response(self.model, s) + 1e-300)
            return np.column_stack([own, self.model.log_characteristic(s)])

        # A chain of delays on no loop is dead time, whose phase is known and need not be followed.
        model, dead = self.model.without_dead_time()
        if dead:
            return replace(self, model=model, delay=self.delay + dead).contour(omega, shift)
        grid = first_grid(model, max(omega.max(), model.rate), float(model.lags[model.gains != 0].sum()))
        grid, values = trace(logs, shift, np.concatenate([grid, omega]), shift / 2)
        return grid, from_zero_phase(values[:, 0]) - (shift + 1j * grid) * self.delay


AnyTransfer = Transfer | SampledTransfer


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyResponse:
    """A response with exact delays. Call it with complex `s`, in rad/s, for its value anywhere.

    Attributes:
        omega: The frequencies, rad/s.
        values: The complex response there. At a pole it is infinite, or as large as rounding lets it be.
    """

    omega: Array
    values: ComplexArray
    _transfer: AnyTransfer = field(repr=False)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        return self._transfer(np.ravel(s).astype(complex)).reshape(np.shape(s))[()]

    @property
    def magnitude_db(self) -> Array:
        """The gain, dB."""
        with np.errstate(divide="ignore"):
            return 20 * np.log10(np.abs(self.values))

    @cached_property
    def phase(self) -> Array:
        """The phase in radians, continued from zero frequency whatever the grid.

        It starts at 0, or at −π for a negative gain. It falls by π at a pole on the axis, and rises by π at
        a notch.
        """
        lowest = self.omega[self.omega > 0].min(initial=math.inf)
        grid, logs = self._transfer.contour(self.omega, min(1e-6 * self._transfer.model.rate, 0.01 * lowest))
        on_contour = np.interp(self.omega, grid, logs.imag)
        offset = np.angle(np.exp(1j * (np.angle(self.values) - on_contour)))
        # On a pole or a notch the value has no phase of its own; the contour's is halfway through the jump.
        size = np.exp(np.interp(self.omega, grid, logs.real))
        singular = ~((np.abs(self.values) > 1e-4 * size) & (np.abs(self.values) < 1e4 * size))
        phase = on_contour + np.where(singular, 0.0, offset)
        phase.flags.writeable = False
        return phase

    def bode(self, ax: "tuple[Axes, Axes] | None" = None) -> "Figure":
        """Plot gain and phase, on a pair of axes if given."""
        from .plots import plot_bode

        return plot_bode(self, ax)

    def nyquist(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the Nyquist curve up to the highest frequency, with its arcs round the poles on the axis."""
        from .plots import plot_nyquist

        return plot_nyquist(self, ax)

    def to_control(self) -> "control.FrequencyResponseData":
        """The exact values as python-control's `FrequencyResponseData`."""
        from .conversion import control_library

        return control_library().frd(self.values, self.omega)

    def __repr__(self) -> str:
        span = f"{self.omega.min():.4g} to {self.omega.max():.4g} rad/s"
        return f"<FrequencyResponse: {len(self.omega)} points, {span}>"


def frequency_response(
    diagram: BlockDiagram,
    omega: ArrayLike | None = None,
    *,
    source: str | None = None,
    target: str | None = None,
) -> FrequencyResponse:
    """The response of one signal to another, with exact delays.

    `source` is cut from the block that makes it and driven from outside. So in a `closed_loop`, `f` to `x` is
    the closed loop, `x_delayed` to `u` the controller alone, and `u` to `x` the plant alone.

    Args:
        diagram: Any diagram whose blocks between the two signals are linear.
        omega: The frequencies, rad/s. The default resolves every resonance and notch.
        source: A signal's or a block's name. The default is the diagram's input port, or else `f`.
        target: Likewise. The default is the diagram's output port, or else `x`.
    """
    return on_grid(Transfer(path_model(diagram, source, target)), omega)


def open_loop(
    loop: BlockDiagram, omega: ArrayLike | None = None, *, at: str | None = None
) -> FrequencyResponse:
    """The open loop L, delay included, with the sign that makes the closed loop's poles the zeros of 1 + L.

    Args:
        loop: A linear diagram.
        omega: The frequencies, rad/s. The default resolves every resonance and notch.
        at: Where the loop is opened, as in `analyze`.
    """
    return on_grid(loop_transfer(any_loop_model(loop, at, need_break=True)), omega)


def loop_transfer(model: DelayModel | SampledModel) -> AnyTransfer:
    if isinstance(model, SampledModel):
        if not model.has_open_loop:
            raise ValueError("name a signal that the sampled loop passes once, with `at`")
        return SampledTransfer(model.varied(gain=0.0))
    if model.break_width > 1:
        raise ValueError(
            f"{model.break_name} carries a vector of {model.break_width}, so the open loop is a matrix; "
            "name a scalar signal with `at`"
        )
    return Transfer(model.varied(gain=0.0), -1.0, model.break_delay)


def on_grid(transfer: AnyTransfer, omega: ArrayLike | None) -> FrequencyResponse:
    frequencies = _default_grid(transfer) if omega is None else _checked(omega)
    values = transfer(1j * frequencies)
    frequencies.flags.writeable = values.flags.writeable = False
    return FrequencyResponse(frequencies, values, transfer)


def _checked(omega: ArrayLike) -> Array:
    given = np.atleast_1d(omega)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not 1 <= len(given) <= MAX_FREQUENCIES:
        raise ValueError(f"`omega` must be a list of 1 to {MAX_FREQUENCIES:,} real frequencies, in rad/s")
    if not (good := np.isfinite(given) & (given >= 0)).all():
        raise ValueError(f"`omega` must hold finite frequencies of zero or more, not {given[~good][0]}")
    return given.astype(float)


def _default_grid(transfer: AnyTransfer) -> Array:
    model = transfer.model
    if model.omega:
        top = max(12.5 * model.omega, 1.5 * model.eigenvalues.imag.max(initial=0.0))
    else:
        top = max(30 * model.rate, 3 * model.eigenvalues.imag.max(initial=0.0))
    top = min(top, transfer.top)
    smooth = np.geomspace(0.03 * model.rate, top, 1000)
    grid, logs = transfer.contour(smooth, 1e-5 * model.rate)
    off_poles_and_notches = np.abs(np.log(np.abs(transfer(1j * grid)) + 1e-300) - logs.real) < 2
    return grid[(grid >= smooth[0]) & (grid <= top) & off_poles_and_notches]
