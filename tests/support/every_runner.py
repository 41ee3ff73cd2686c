"""One piece of wiring, run by every runner."""

import math

import numpy as np
from bdsim import blocks as stock

from support.hardware import STRICT, compile_c, run_c
from untilt.blocks import Harmonics
from untilt.diagrams import new_diagram
from untilt.runners import export_c, simulate

_REPLAY = """
#include <stdio.h>
#include "controller.h"

int main(void)
{
    static controller_state state;
    double row[%d], u;
    controller_init(&state);
    while (fread(row, sizeof row, 1, stdin) == 1) {
        u = controller_step(&state, %s);
        fwrite(&u, sizeof u, 1, stdout);
    }
    return 0;
}
"""


def probe():
    """Starts from zero, so that a sampled controller sees no jump."""
    return Harmonics(4.0, [(1, 1.0, 0.0), (3, 0.4, 0.0)])


def as_controller(build):
    """`build(bd, x)` wires blocks to x and returns the output."""
    bd = new_diagram("own")
    bd.add(stock.OutPort(1), build(bd, bd.add(stock.InPort(1))))
    return bd


def driven(build):
    bd = new_diagram()
    bd.add(stock.Gain(1.0, name="y"), build(bd, bd.add(probe())))
    return bd


def simulated(build, engine, seconds=2, samples=25, accuracy=1e-6):
    options = {"omega": math.tau, "signals": ["y"], "engine": engine, "accuracy": accuracy}
    return simulate(driven(build), seconds, samples, **options).y


def in_c(sampled, folder, *inputs, precision="double"):
    """What the exported C gives for these rows of samples."""
    export_c(sampled, folder, precision=precision)
    main = _REPLAY % (len(inputs), ", ".join(f"row[{at}]" for at in range(len(inputs))))
    return run_c(compile_c(folder, main, STRICT), np.column_stack(inputs))
