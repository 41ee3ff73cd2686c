"""Complex numbers as pairs of expressions."""

import math
from typing import Any

import numpy as np

from .expressions import Expression, Untraceable, apply


class Phasor:
    """A complex number whose parts may be expressions."""

    __array_ufunc__ = Expression.__array_ufunc__
    __array_function__ = Expression.__array_function__
    __hash__ = object.__hash__

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return other + self
        return Phasor(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return other * self
        return Phasor(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Phasor":
        return Phasor(-self.real, -self.imag)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return self * (1 / other)
        if not isinstance(other, Phasor | complex):
            return Phasor(self.real / other, self.imag / other)
        return self * other.conjugate() / (other.real * other.real + other.imag * other.imag)

    def __rtruediv__(self, other: Any) -> Any:
        return Phasor(1.0, 0.0) / self * other

    def __pow__(self, power: Any) -> Any:
        """By repeated squaring, so only to a whole power."""
        if not isinstance(power, int | float) or power % 1:
            raise Untraceable("it raises a complex number to a power that is not a whole number")
        if power < 2:
            return self if power == 1 else 1 / self**-power if power else 1.0
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __abs__(self) -> Any:
        return apply("hypot", self.real, self.imag)

    def __eq__(self, other: Any) -> Any:
        return (self.real == other.real) & (self.imag == other.imag)

    def __ne__(self, other: Any) -> Any:
        return (self.real != other.real) | (self.imag != other.imag)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def conjugate(self) -> "Phasor":
        return Phasor(self.real, -self.imag)

    def exp(self) -> "Phasor":
        return Phasor(apply("cos", self.imag), apply("sin", self.imag)) * apply("exp", self.real)


def small_turn(angle: Any) -> Any:
    """exp(i·angle) for an angle up to π/4, to 1e-11.

    On a microcontroller this Taylor series takes a third of libm's time.
    """
    cosine = sine = 0.0
    for power in range(12, -1, -2):
        cosine = cosine * (angle * angle) + (-1) ** (power // 2) / math.factorial(power)
        sine = sine * (angle * angle) + (-1) ** (power // 2) / math.factorial(power + 1) * (power < 12)
    return cosine + 1j * (angle * sine)
