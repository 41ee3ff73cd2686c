"""An inverting piezo inside a PI loop, with 3 ms of delay."""

import math

import numpy as np
from scipy import signal

DELAY, RATE = 0.003, 20_000


def polynomials(resonance=800.0, quality=30.0):
    """From u, added to the PI controller's output, to x."""
    w = math.tau * resonance
    piezo, pi = [1, w / quality, w * w], [0.01, 60.0]
    return [-w * w, 0.0], np.polyadd(np.polymul(piezo, [1, 0]), w * w * np.array(pi))


def response(omega, **piezo):
    numerator, denominator = polynomials(**piezo)
    s = 1j * np.asarray(omega)
    return np.polyval(numerator, s) / np.polyval(denominator, s) * np.exp(-s * DELAY)


def sampled(**piezo):
    """The exact filter from held samples of u to samples of x."""
    numerator, denominator, _ = signal.cont2discrete(polynomials(**piezo), 1 / RATE, "zoh")
    return np.append(np.zeros(round(DELAY * RATE)), numerator), denominator


def recorded(u, noise=0.05, seed=0, **piezo):
    return signal.lfilter(*sampled(**piezo), u) + noise * np.random.default_rng(seed).normal(size=len(u))


def write_response(path, **piezo):
    hertz = np.arange(4.0, 3000.0, 4.0)
    values = response(math.tau * hertz, **piezo)
    table = np.column_stack([hertz, 20 * np.log10(abs(values)), np.degrees(np.angle(values))])
    np.savetxt(path, table, "%.8g", ",", header="Frequency (Hz),Gain (dB),Phase (deg)", comments="")
    return path
