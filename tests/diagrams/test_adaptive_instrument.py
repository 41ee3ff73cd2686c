"""`adaptive` as exported float C, on an instrument that it knows nothing of."""

import cmath
import math

import numpy as np
import pytest

from support.hardware import STRICT, compile_c, run_c
from untilt.diagrams import adaptive, tracking
from untilt.runners import discretize, export_c

# Each turn's row holds the first harmonic's size, the actuator's gain and delay in turns, and an outlier.
# Each turn returns the true first three harmonics of x, the peak and third harmonic of u, and the stage.
_INSTRUMENT = """
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "controller.h"

int main(int argc, char **argv)
{
    static controller_state s;
    static double line[4096];
    static double complex turn[4096];
    const double pi = acos(-1), size = atof(argv[2]), noise = atof(argv[3]);
    const double range = atof(argv[4]), speed = atof(argv[5]);
    const long samples = atol(argv[1]);
    unsigned long seed = 1, k = 4096;
    double row[4];
    for (long i = 0; i < samples; i++) turn[i] = cexp(2 * pi * I * i / samples);
    controller_init(&s);
    while (argc && fread(row, sizeof row, 1, stdin) == 1) {
        double complex sums[4] = {0};
        double peak = 0;
        for (long i = 0; i < samples; i++, k++) {
            const double complex z = turn[i];
            const double x = size * (0.05 + row[0] * cimag(z) + 0.1 * creal(z * z) + 0.06 * cimag(z * z * z))
                + row[1] * line[(k - 1 - (long)(row[2] * samples)) % 4096];
            seed = seed * 6364136223846793005ul + 1442695040888963407ul;
            const double random = 3.46 * ((seed >> 11) / 9007199254740992.0 - 0.5);
            const double seen = x + size * (noise * random + (i == 9) * row[3]);
            const double angle = 2 * pi / 512 * (512 * i / samples), index = i == 7;
            const double u = line[k % 4096] = controller_step(&s, fmax(-range, fmin(range, seen)) ENCODER);
            (void)angle, (void)index, (void)speed;
            sums[0] += x * conj(z), sums[1] += x * conj(z * z);
            sums[2] += x * conj(z * z * z), sums[3] += u * conj(z * z * z);
            peak = fmax(peak, fabs(u));
        }
        const double out[] = {cabs(sums[0]) * 2 / samples / size, cabs(sums[1]) * 2 / samples / size,
            cabs(sums[2]) * 2 / samples / size, peak, cabs(sums[3]) * 2 / samples, STAGE};
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""
FIRST, SECOND, THIRD, PEAK_OF_U, THIRD_OF_U, STAGE = range(6)


def instrument(
    folder, *, frequency=50.0, samples=200, size=1.0, make=adaptive, gain=1.0, limits=None, **options
):
    """The spindle turns 1.5% faster than the controller is told."""
    omega = math.tau * frequency
    sampled = discretize(make(omega / 1.015, gain, **options), samples * frequency, limits=limits)
    export_c(sampled, folder, precision="float")
    encoder = options.get("encoder")
    text = _INSTRUMENT.replace("ENCODER", f", {encoder}" if encoder else "")
    text = text.replace("STAGE", "controller_signal_stage(&s)" if make is adaptive else "0")
    program = compile_c(folder, text, [*STRICT, "-O2", "-fcx-limited-range"])

    def run(turns, harmonic=0.5, actuator=-2.0, delay=0.6, outlier=0.0, noise=0.002):
        rows = np.column_stack(
            np.broadcast_arrays(harmonic, np.divide(actuator, gain), delay, outlier, np.zeros(turns))[:4]
        )
        return (
            run_c(program, rows, samples, size, noise, options.get("sensor_range", 1e30), omega)
            .reshape(-1, 6)
            .T
        )

    return run


@pytest.mark.parametrize(
    ("encoder", "scale", "residual"),
    [
        ("angle", {}, 2e-3),
        ("angle", {"frequency": 0.02, "samples": 53, "size": 1e-9, "gain": 1e7}, 4e-3),
        ("index", {"frequency": 3000.0, "samples": 1000, "size": 3e4, "gain": 1e-3}, 2e-3),
        ("speed", {}, 2e-3),
        (None, {"size": 1e-9}, 3e-3),
    ],
)
def test_any_actuator_at_any_scale_with_any_encoder(encoder, scale, residual, tmp_path):
    run, rng = instrument(tmp_path, encoder=encoder, reject=(1, 3), **scale), np.random.default_rng(0)
    for _ in range(20):
        found = run(60, actuator=rng.choice([-1, 1]) * 5 ** rng.uniform(-1, 1), delay=rng.uniform(0, 0.98))
        assert found[[FIRST, THIRD], 35:].max() < residual
        assert found[SECOND, 35:] == pytest.approx(0.1, rel=0.01)
        assert found[FIRST].max() < 1.0


def test_100000_turns_with_a_harmonic_that_goes_and_an_actuator_that_is_unplugged(tmp_path):
    turn = np.arange(100_000)
    gone, unplugged = (turn >= 20_000) & (turn < 35_000), (turn >= 50_000) & (turn < 65_003)
    found = instrument(tmp_path, encoder="angle", sensor_range=3.0)(len(turn), 0.5 * ~gone, -2.0 * ~unplugged)
    steady = np.all(
        [(turn < change) | (turn > change + 60) for change in (0, 20_000, 35_000, 50_000, 65_003)], axis=0
    )
    assert found[FIRST, steady & ~unplugged].max() < 1.5e-3
    assert found[FIRST, -10_000:].mean() == pytest.approx(found[FIRST, 100:10_000].mean(), rel=0.1)
    assert found[FIRST].max() < 1.2
    assert np.mean(found[STAGE, unplugged] == 6) > 0.5
    assert found[PEAK_OF_U, steady & unplugged].max() < 0.6


def test_an_outlier_at_any_turn_does_no_harm(tmp_path):
    run = instrument(tmp_path, encoder="angle")
    for turn in range(1, 20):
        found = run(30, outlier=1e5 * (np.arange(30) == turn))
        assert found[FIRST, 14:].max() < 2e-3


def test_it_starts_from_a_clipped_sensor_and_follows_a_growing_harmonic(tmp_path):
    found = instrument(tmp_path, encoder="angle", sensor_range=1.0)(150, harmonic=4 + 0.03 * np.arange(150))
    assert found[FIRST, 40:].max() < 0.01


def test_limits_shrink_the_tones_and_leave_them_pure(tmp_path):
    found = instrument(tmp_path, encoder="angle", limits=(-0.15, 0.4))(60)
    assert found[PEAK_OF_U].max() <= 0.15 * (1 + 1e-6)
    assert found[FIRST, 30:] == pytest.approx(0.5 - 2 * 0.15, abs=0.005)
    assert found[THIRD_OF_U, 30:].max() < 3e-4
    with pytest.raises(ValueError, match="either side"):
        discretize(adaptive(1, 1), 50, limits=(0, 5))


def test_a_known_calibration_spares_the_probe_and_a_wrong_one_is_mended(tmp_path):
    known = -2 * cmath.exp(-1j * math.tau * 121 / 200)
    run = instrument(tmp_path, encoder="angle", calibration={1: cmath.polar(known)})
    assert 2 not in run(12)[STAGE]
    assert run(12)[FIRST, 6:].max() < 5e-3
    assert run(30, actuator=1.5)[FIRST, 16:].max() < 2e-3


@pytest.mark.parametrize("encoder", ["angle", "index"])
def test_tracking_takes_a_wrapped_angle_or_an_index(encoder, tmp_path):
    found = instrument(tmp_path, make=tracking, harmonics=3, encoder=encoder)(
        3000, actuator=1.0, delay=0.1, noise=0
    )
    assert found[FIRST, 60:].max() < 1e-3
