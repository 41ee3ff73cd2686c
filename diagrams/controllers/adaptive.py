"""The controller that measures its plant."""

import math

from bdsim import BlockDiagram
from bdsim.blocks import OutPort, Prod

from ...blocks import Harmonics, Junction, Tuner, Window
from ...blocks.base.checks import non_negative
from .design import begin


def adaptive(
    omega: float, gain: float, *, probe: float = 0.1, max_delay: float | None = None
) -> BlockDiagram:
    """Removes the first harmonic under any delay, by measuring the plant's gain and phase with a probe.

    Two windows give the first harmonic of the last period, a `Tuner` turns it into the phasor U, and
    u = Re(U·exp(iωt)). Since u is a pure tone, every other harmonic is left alone. What it found is in the
    signals `plant_gain`, `plant_phase` (rad, delay included) and `stage` (5 once it runs).

    Args:
        omega: The fundamental, rad/s.
        gain: Your guess of the plant's γ. It only sets the probe's size, and may be 5 times off.
        probe: The probe's size as a share of the first harmonic, if the guess is right.
        max_delay: The longest delay to allow for, s. The default is a period; longer is slower.
    """
    canvas, x = begin("adaptive", omega, gain, probe=probe, max_delay=max_delay)
    add, period = canvas.add, 2 * math.pi / omega
    wait = 2 if max_delay is None else 1 + math.ceil(non_negative("max_delay", max_delay) / period - 1e-9)
    real = add(Window(omega, {1: (1 / math.pi, 0.0)}, symbol=r"W_{\cos}", name="real"), x)
    imaginary = add(Window(omega, {1: (0.0, 1 / math.pi)}, symbol=r"W_{\sin}", name="imaginary"), x)
    names = ["u_real", "u_imaginary", "plant_gain", "plant_phase", "stage"]
    tuner = add(Tuner(canvas.clock(period), gain, probe, wait, name="tuner", onames=names), real, imaginary)
    cosine = add(
        Prod("**", name="in_phase"), tuner[0], add(Harmonics(omega, [(1, 1, math.pi / 2)], name="cos"))
    )
    sine = add(Prod("**", name="quadrature"), tuner[1], add(Harmonics(omega, [(1, 1, 0)], name="sin")))
    add(OutPort(1, name="out"), add(Junction("+-", name="tone", onames=["u"]), cosine, sine))
    return canvas
