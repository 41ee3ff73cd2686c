"""Loops for the analysis tests: the paper's, and small ones wired by hand from stock blocks."""

import math

import numpy as np

from untilt import diagrams
from untilt.blocks import Delay, Plant, StaticPlant

PERIOD = 2 * math.pi


def paper_loop(controller="truncated", ratio=0.15, omega=1.0, gamma=100.0, gain=1.0, static=False, **design):
    """`gamma` is in units of ω, and `gain` in units of γ."""
    made = getattr(diagrams, controller)(omega, gain * gamma * omega, **design)
    plant = (StaticPlant if static else Plant)(gamma * omega)
    return diagrams.closed_loop(made, delay=ratio * PERIOD / omega, plant=plant)


def unity_feedback(numerator, denominator, tau):
    """y = e^(−sτ)·N/D·(r − y), with names that `closed_loop` does not use."""
    bd = diagrams.new_diagram()
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.STEP(0.0, onames=["r"]))
    process = bd.add(bd.LTI_SISO(numerator, denominator, name="process"), error)
    bd.connect(bd.add(Delay(tau, name="pipe", onames=["y"]), process), error[1])
    return bd


def delay_equation(a, *delayed):
    """x' = A x + Σ A_k x(t − τ_k) as vectors; `delayed` holds the pairs (A_k, τ_k)."""
    bd = diagrams.new_diagram()
    total = bd.SUM("+" * (1 + len(delayed)))
    x = bd.add(bd.INTEGRATOR(x0=np.ones(len(a)), onames=["state"]), total)
    terms = [bd.add(bd.GAIN(np.array(a), premul=True), x)]
    for matrix, tau in delayed:
        past = bd.add(Delay(tau, history=np.ones(len(a))), x)
        terms.append(bd.add(bd.GAIN(np.array(matrix), premul=True), past))
    bd.add(total, *terms)
    return bd
