"""Stability maps over the couplings α and β."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.base.arrays import Array, Mask
from ...output import progress_bar
from .decay_rates import Builder, Case, DecayRates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_SIDE = 1000
MAX_DELAYS = 20


@dataclass(frozen=True, eq=False, repr=False)
class StabilityMap:
    """Decay rates over a grid of couplings.

    Attributes:
        alphas: The values of α, in units of ω.
        betas: The values of β, in units of ω.
        delays: The delays, s.
        decay_rate: Indexed by delay, α and β, in 1/s; NaN where the loop is not stable.
        omega: The fundamental, if a block has one.
    """

    alphas: Array
    betas: Array
    delays: Array
    decay_rate: Array
    omega: float | None

    @property
    def stable(self) -> Mask:
        """Where the loop is stable, indexed as `decay_rate`."""
        return self.decay_rate > 0

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Plot a panel for each delay, shaded by decay rate; on `ax`, the first with every border."""
        from .map_plots import plot_map

        return plot_map(self, ax)

    def __repr__(self) -> str:
        return (
            f"<StabilityMap: {' × '.join(map(str, self.decay_rate.shape))}, {self.stable.mean():.0%} stable>"
        )


def stability_map(
    build: Builder,
    alphas: ArrayLike,
    betas: ArrayLike,
    delays: ArrayLike | None = None,
    *,
    at: str | None = None,
) -> StabilityMap:
    """Find where the loop is stable, and how fast it settles there, over a grid of α and β.

    It is fastest when the loop's characteristic function is linear in β, as with every controller here.

    Args:
        build: A function that makes the loop from `alpha` and `beta`.
        alphas: The values of α, rising.
        betas: The values of β, rising.
        delays: Delays to put in place of the loop's own, s.
        at: Where that delay is, as in `analyze`.
    """
    rates = DecayRates(build, at)
    alphas, betas = _axis("alphas", alphas, MAX_SIDE), _axis("betas", betas, MAX_SIDE)
    lags = None if delays is None else _axis("delays", delays, MAX_DELAYS)
    if lags is not None and lags[0] < 0:
        raise ValueError(f"`delays` must be zero or more, not {lags[0]:g}")
    cases: list[Case] = [(None, 1.0)] if lags is None else [(lag, 1.0) for lag in lags.tolist()]
    model = rates.model(alphas[-1], betas[-1], cases)
    if lags is None:
        lags = np.array([model.break_delay])
    decay = np.empty((len(cases), len(alphas), len(betas)))
    with progress_bar(len(alphas), "rows") as bar:
        for index, alpha in enumerate(alphas):
            decay[:, index] = rates.decay(alpha, betas, cases)
            bar.update()
    for array in (alphas, betas, lags, decay):
        array.flags.writeable = False
    return StabilityMap(alphas, betas, lags, decay, model.omega)


def _axis(name: str, values: ArrayLike, most: int) -> Array:
    given = np.atleast_1d(values)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not 1 <= len(given) <= most:
        raise ValueError(f"`{name}` must be a list of 1 to {most:,} numbers")
    if not np.isfinite(given).all() or (np.diff(given.astype(float)) <= 0).any():
        raise ValueError(f"`{name}` must be finite and rising, not {np.array2string(given, threshold=6)}")
    return given.astype(float)
