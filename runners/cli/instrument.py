"""From the instrument's options to its blocks. Each is None if no option asks for it."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...blocks import Encoder, Piezo, Sensor

_RESONANCE_OVER_OMEGA = 20.0


def encoder(signal: str | None, counts: int | None) -> "Encoder | None":
    from ...blocks import Encoder
    from ...blocks.base.checks import whole

    if counts is None:
        return None
    if signal != "angle":
        raise ValueError("`encoder_counts` is for a controller that takes the angle; set `encoder` to angle")
    return Encoder(whole("encoder_counts", counts, 4, 2**32))


def sensor(sensor_range: float | None, bits: int | None) -> "Sensor | None":
    from ...blocks import Sensor
    from ...blocks.base.checks import whole

    if sensor_range is not None:
        return Sensor(sensor_range, None if bits is None else whole("sensor_bits", bits, 1, 32))
    if bits is not None:
        raise ValueError("`sensor_bits` divides the sensor's range, so give `sensor_range` too")
    return None


def piezo(
    omega: float, hertz: float | None, damping: float | None, stroke: float | None, hysteresis: float | None
) -> "Piezo | None":
    from ...blocks import Piezo
    from ...blocks.base.checks import frequency_like

    options = {"damping": damping, "stroke": stroke, "hysteresis": hysteresis}
    given = {name: value for name, value in options.items() if value is not None}
    if hertz is not None:
        return Piezo(math.tau * frequency_like("resonance", hertz), **given)
    return Piezo(_RESONANCE_OVER_OMEGA * omega, **given) if given else None
