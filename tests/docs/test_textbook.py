"""The textbook loops on both engines, against closed forms and SciPy's DOP853."""

import math
import runpy
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from support import ROOT
from untilt.diagrams import load, save
from untilt.runners import simulate

EXACT = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12, "dense_output": True}


def by_steps(rates, first, stride, end):
    """The method of steps. `rates(t, x, past)` reads the solution a `stride` ago or more."""
    pieces = []

    def past(t):
        return (
            np.array(first, float)
            if t <= 0 or not pieces
            else pieces[min(int(t / stride), len(pieces) - 1)](t)
        )

    for start in np.arange(0, end, stride):
        pieces.append(solve_ivp(rates, (start, start + stride), past(start), args=(past,), **EXACT).sol)
    return past


def smith_predictor(t):
    return {"y": -np.expm1(-np.maximum(t - 5, 0))}


def anti_windup(t):
    def rates(t, x):
        wanted = 2 * (4 - x[0]) + x[1]
        u = min(max(wanted, -1), 1)
        return [u, 1.5 * (4 - x[0]) + u - wanted]

    return {"y": solve_ivp(rates, (0, t[-1]), [0, 0], **EXACT).sol(t)[0]}


def repetitive_control(t):
    def rates(t, x, past):
        memory = math.sin(math.tau * t) - x[0] + past(t - 1)[1]
        return [50 * memory - x[0], (memory - x[1]) / 0.02]

    return {"y": np.array(list(map(by_steps(rates, [0, 0], 1, t[-1]), t)))[:, 0]}


def wood_berry(t):
    def errors(t, x):
        return np.array([1 - x[0] - x[1], (t > 50) - x[2] - x[3]])

    def rates(t, x, past):
        def flow(which, dead):
            then = past(t - dead)
            return (t > dead) * ([0.375, -0.075] * errors(t - dead, then) + [0.045, -0.003] * then[4:])[which]

        drives = [12.8 * flow(0, 1), -18.9 * flow(1, 3), 6.6 * flow(0, 7), -19.4 * flow(1, 3)]
        return [*((drives - x[:4]) / [16.7, 21, 10.9, 14.4]), *errors(t, x)]

    x = np.array(list(map(by_steps(rates, [0] * 6, 1, t[-1]), t))).T
    return {"x_D": x[0] + x[1], "x_B": x[2] + x[3]}


def mackey_glass(t):
    def rates(t, x, past):
        return 0.2 * past(t - 17) / (1 + past(t - 17) ** 10) - 0.1 * x

    return {"x": np.ravel(list(map(by_steps(rates, [1.2], 17, t[-1]), t)))}


def turning_chatter(t):
    def rates(t, x, past):
        chip = 0.1 - x[0] + past(t - 4.5 - math.sin(0.3 * t))[0]
        return [x[1], 0.1 * chip - 0.04 * x[1] - x[0]]

    return {"x": np.array(list(map(by_steps(rates, [0, 0], 3.5, t[-1]), t)))[:, 0]}


def quantised_loop(t):
    rows, y, u, before = [], 0.0, 0.0, 0.0
    for _ in t:
        error = 1.02 - 0.05 * round(y / 0.05)
        u, before = u + 2 * error - 1.8 * before, error
        rows.append((y, u))
        y = u + (y - u) * math.exp(-0.1)
    return dict(zip("yu", np.transpose(rows), strict=True))


def relay_with_backlash(t):
    """The relay switches when the motor passes 1 ± 0.2: its threshold, and half the play."""
    fine, start, state, u = np.linspace(0, t[-1], 200 * (len(t) - 1) + 1), 0.0, [0, 0], 1
    motor = np.empty_like(fine)
    while start < t[-1]:

        def switch(t, x, u):
            return x[0] - 1 - 0.2 * u

        switch.terminal = True
        leg = solve_ivp(
            lambda t, x, u: [x[1], u - x[1]], (start, t[-1]), state, args=(u,), events=switch, **EXACT
        )
        motor[fine >= start] = leg.sol(fine[fine >= start])[0]
        start, state, u = leg.t[-1], leg.y[:, -1], -u
    y = [0.0]
    for angle in motor.tolist():
        y.append(min(max(y[-1], angle - 0.1), angle + 0.1))
    return {"y": np.array(y[1::200])}


DURATIONS = {
    smith_predictor: 15,
    anti_windup: 12,
    repetitive_control: 4,
    wood_berry: 60,
    mackey_glass: 200,
    turning_chatter: 60,
    quantised_loop: 6,
    relay_with_backlash: 12,
}


@cache
def expected(answer):
    return answer(np.arange(10 * DURATIONS[answer] + 1) / 10)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("engine", ["bdsim", "compiled"])
@pytest.mark.parametrize("answer", DURATIONS)
def test_a_textbook_loop_is_saved_loaded_and_run(answer, engine, tmp_path):
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "textbook" / f"{answer.__name__}.py"))
    save(example["diagram"](), tmp_path / "loop.json")
    run = simulate(load(tmp_path / "loop.json"), duration=DURATIONS[answer], dt=0.1, engine=engine)
    for name, values in expected(answer).items():
        assert np.abs(run[name] - values).max() < 1e-5 * np.abs(values).max()
