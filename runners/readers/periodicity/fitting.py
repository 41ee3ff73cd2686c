"""Making a fundamental precise by least squares."""

import numpy as np

from ....blocks.base.arrays import Array

_FIT_BUDGET = 2_000_000  # samples times harmonics


def fit_harmonics(signal: Array, frequency: float, amplitudes: Array) -> tuple[float, Array]:
    """Refine a frequency in cycles a sample by Gauss-Newton steps on a trend plus harmonics.

    Returns the frequency, and what the fit leaves of the signal.
    """
    count = len(signal)
    orders = np.argsort(amplitudes)[::-1]
    orders = orders[
        (orders > 0) & (orders * frequency <= 0.5) & (amplitudes[orders] > 1e-5 * amplitudes.max())
    ]
    orders = orders[: max(2, min(_FIT_BUDGET // count, count // 5, 256))]
    time = np.linspace(-1, 1, count)
    # The taper keeps whatever the model leaves out from leaking in through the record's ends.
    taper = np.sin(np.pi / 2 * np.minimum(1, 3 * (1 - np.abs(time))))
    trend = np.vander(time, 3).T * taper
    target = signal * taper
    cycles = frequency * (count - 1)
    for _ in range(8):
        angles = np.pi * cycles * np.outer(orders, time)
        cosines, sines = np.cos(angles) * taper, np.sin(angles) * taper
        basis = np.vstack([cosines, sines, trend])
        inverse = np.linalg.pinv(basis @ basis.T, hermitian=True)
        weights = inverse @ (basis @ target)
        a, b = weights[: 2 * len(orders)].reshape(2, -1) * orders
        change = np.pi * time * (b @ cosines - a @ sines)
        change -= inverse @ (basis @ change) @ basis
        step = float(np.clip(change @ target / (change @ change or 1), -0.2, 0.2))
        cycles += step
        if abs(step) < 1e-8 * cycles:
            break
    fitted = weights @ np.vstack([np.cos(angles), np.sin(angles), np.vander(time, 3).T])
    return float(cycles / (count - 1)), signal - fitted


def frequency_throughout(signal: Array, frequency: float, cycles: int) -> float | None:
    """Return a line's mean frequency from its phase in blocks of some cycles; None if it does not last."""
    size = round(cycles / frequency)
    blocks = signal[: len(signal) // size * size].reshape(-1, size)
    window = np.hanning(size)
    probe = window * np.exp(-2j * np.pi * frequency * np.arange(size))
    probe -= window * probe.sum() / window.sum()  # blind to an offset, however large
    starts = size * np.arange(len(blocks))
    phasors = (blocks @ probe.real + 1j * (blocks @ probe.imag)) * np.exp(-2j * np.pi * frequency * starts)
    phases, sizes = np.unwrap(np.angle(phasors)), np.abs(phasors)
    if sizes.min() < 0.5 * sizes.max() or np.abs(np.diff(phases)).max() > 1:
        return None
    return frequency + float(np.polyfit(starts, phases, 1)[0]) / (2 * np.pi)
