"""Sampled loops round the static plant x = f + u/GAIN, in Python and in C."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

GAIN = 100.0
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def rate(samples_per_period):
    return samples_per_period / (2 * np.pi)


def force(samples_per_period, count, harmonics=10, without=()):
    """0.5 + 3 sin t + Σ sin(jt + j)/j, less the harmonics `without`."""
    t = 2 * np.pi * (np.arange(round(count)) % samples_per_period) / samples_per_period
    parts = {0: 0.5 + 0 * t, 1: 3 * np.sin(t), **{j: np.sin(j * t + j) / j for j in range(2, harmonics + 1)}}
    return sum(part for j, part in parts.items() if j not in without)


def close_loop(sampled, f, lag, before=None):
    """(x, u) with x measured `lag` samples late. `before(k, samples)` may change each batch of samples."""
    x, u = np.zeros(lag + len(f)), np.zeros(len(f))
    for start in range(0, len(f), lag):
        part = slice(start, min(start + lag, len(f)))
        samples = x[part].copy()
        if before:
            before(start, samples)
        u[part] = sampled.process(samples)
        x[lag:][part] = f[part] + u[part] / GAIN
    return x[lag:], u


def compile_c(folder, main, flags, compiler="gcc"):
    """Build a program from the text `main` and every C file in the folder."""
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    folder = Path(folder)
    (folder / "main.c").write_text(main)
    command = [compiler, *flags, *map(str, folder.glob("*.c")), "-lm", "-o", str(folder / "main")]
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    return folder / "main"


def run_c(program, values, *arguments):
    """Pipe doubles through a program."""
    data = np.asarray(values, dtype=float).tobytes()
    done = subprocess.run([program, *map(str, arguments)], input=data, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return np.frombuffer(done.stdout)


_LOOP = """
#include <stdio.h>
#include <stdlib.h>
#include "controller.h"

int main(int argc, char **argv)
{
    static controller_state state;
    const long size = atol(argv[1]), lag = atol(argv[2]), repeats = atol(argv[3]);
    double *f = calloc(2 * size + lag, sizeof *f), *wanted = f + size, *line = wanted + size;
    long head = 0;
    if (argc != 4 || fread(f, sizeof *f, 2 * size, stdin) != (size_t)(2 * size)) return 1;
    controller_init(&state);
    for (long repeat = 0; repeat < repeats; repeat++) {
        double worst = 0;
        for (long k = 0; k < size; k++) {
            const double x = f[k] + controller_step(&state, line[head]) / 100.0;
            const double error = x < wanted[k] ? wanted[k] - x : x - wanted[k];
            worst = error <= worst ? worst : error;
            line[head] = x;
            head = head + 1 == lag ? 0 : head + 1;
        }
        fwrite(&worst, sizeof worst, 1, stdout);
    }
    free(f);
    return 0;
}
"""


def errors_in_c(folder, samples_per_period, span, repeats, harmonics=10):
    """Run the exported controller at τ/T = 0.15, for `repeats` spans of `span` periods (whole samples).

    Returns the largest |x − (f without its first harmonic)| in each span, over the first harmonic's size.
    """
    f, wanted = (force(samples_per_period, span * samples_per_period, harmonics, cut) for cut in ((), (1,)))
    program = compile_c(folder, _LOOP, [*STRICT, "-O2"])
    return run_c(program, [f, wanted], len(f), round(0.15 * samples_per_period), repeats) / 3
