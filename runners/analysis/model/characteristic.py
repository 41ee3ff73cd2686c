"""What the search for poles needs of a model, continuous or sampled."""

from typing import Protocol

from numpy.typing import ArrayLike

from ....blocks.base.arrays import Array, ComplexArray


class Characteristic(Protocol):
    """A characteristic function χ(s), and the scales on which it changes. See `DelayModel`."""

    @property
    def rate(self) -> float: ...

    @property
    def eigenvalues(self) -> ComplexArray: ...

    @property
    def loop_lag(self) -> float: ...

    @property
    def longest_lag(self) -> float: ...

    def scale(self, s: ComplexArray) -> Array: ...

    def log_characteristic(self, s: ArrayLike) -> ComplexArray: ...
