"""Runs in seconds, and what a result offers for them."""

import math
import pickle

import control
import numpy as np
import pytest
from scipy import signal

from untilt.blocks import TransferFunction
from untilt.diagrams import closed_loop, new_diagram, single
from untilt.runners import DivergenceError, analyze, simulate

engines = pytest.mark.parametrize("engine", ["bdsim", "compiled"])


def stepped(system, at=0.0, size=1.0):
    bd = new_diagram()
    bd.add(system, bd.STEP(T=at, on=size, onames=["u"]), onames=["x"])
    return bd


@engines
@pytest.mark.parametrize(
    ("duration", "dt", "count"), [(7.3, 0.1, 74), (1, 0.3, 4), (2, None, 1001), (3e-3, 3e-3, 2)]
)
def test_the_samples_run_from_zero_to_the_end(engine, duration, dt, count):
    run = simulate(stepped(control.tf(1, [1, 1])), duration=duration, dt=dt, engine=engine)
    assert run.t == pytest.approx(np.arange(count) * (dt or duration / 1000), rel=1e-14)
    assert run.x == pytest.approx(-np.expm1(-run.t), abs=1e-5 * run.x.max())
    assert (run.omega, run.table, list(run.signals)) == (None, None, ["x", "u"])
    assert "harmonic" not in str(run)


def test_a_long_run_need_not_be_whole_in_any_period():
    bd = new_diagram()
    bd.add(bd.INTEGRATOR(onames=["y"]), bd.WAVEFORM("sine", 1, "rad/s"))
    run = simulate(bd, duration=250.007, dt=0.001, engine="compiled")
    assert len(run.t) == 250_008
    assert np.abs(run.y - 1 + np.cos(run.t)).max() < 1e-6


@pytest.mark.parametrize("dt", [0.07, math.tau / 50])
def test_a_loop_with_a_fundamental_keeps_its_table(dt):
    loop = closed_loop(single(1, 100), 100, 0.3)
    by_periods = simulate(loop, 6, 1000, engine="compiled")
    run = simulate(loop, duration=6 * math.tau + 0.1, dt=dt, engine="compiled")
    assert run.rejection_db == pytest.approx(by_periods.rejection_db, abs=0.05)
    assert run.x[5:-2] == pytest.approx(np.interp(run.t, by_periods.t, by_periods.x)[5:-2], abs=2e-5)


def test_no_fundamental_means_no_talk_of_periods():
    bd = new_diagram()
    plant = bd.add(TransferFunction(1, [1, 1], onames=["y"]))
    bd.add(plant, bd.add(bd.SUM("++"), bd.add(bd.GAIN(5), plant), bd.CONSTANT(1)))
    with pytest.raises(DivergenceError) as error:
        simulate(bd, duration=1000, engine="compiled")
    assert "period" not in f"{error.value} {analyze(bd)}"


def test_scopes_inputs_are_recorded():
    bd = new_diagram()
    ramp = bd.RAMP(T=0, name="demand")
    bd.add(bd.SCOPE(nin=2), ramp, bd.CONSTANT(2, onames=["two"]))
    bd.add(bd.SCOPE(labels=["area"]), bd.add(bd.INTEGRATOR(), ramp))
    table = simulate(bd, duration=2, dt=1).to_pandas()
    assert table.loc[2.0].to_dict() == pytest.approx({"two": 2, "demand": 2, "area": 2}, abs=1e-5)


def test_the_plot_stacks_the_signals_that_it_is_given():
    run = simulate(stepped(control.tf(1, [1, 1])), duration=2)
    for names, expected in [
        ((), ["x", "u"]),
        (("u",), ["u"]),
        ((["u", "x"],), ["u", "x"]),
        ((("x", "u"),), ["x, u"]),
    ]:
        assert [ax.get_ylabel() for ax in run.plot(*names).axes] == expected
    with pytest.raises(KeyError, match="there are: x, u"):
        run.plot("y")


@pytest.mark.parametrize(("at", "size"), [(0, 1), (1.5, -3)])
def test_step_metrics(at, size):
    system = control.tf(4, [1, 1.2, 4])
    run = pickle.loads(
        pickle.dumps(simulate(stepped(system, at, size), duration=25, dt=0.005, engine="compiled"))
    )
    found, peer = run.step_metrics("x"), control.step_info(system, T=np.linspace(0, 12, 12_001))
    assert found.overshoot == pytest.approx(100 * math.exp(-0.3 * math.pi / math.sqrt(0.91)), abs=0.01)
    assert found.peak_time == pytest.approx(math.pi / 2 / math.sqrt(0.91), abs=0.005)
    assert (found.rise_time, found.settling_time) == pytest.approx(
        (peer["RiseTime"], peer["SettlingTime"]), abs=2e-3
    )


def test_a_response_that_has_not_settled_is_no_measure_of_its_final_value():
    run = simulate(stepped(control.tf(1, [1, 1])), duration=3)
    with pytest.warns(UserWarning, match="still moving"):
        run.step_metrics("x")
    assert run.step_metrics("x", final=1).rise_time == pytest.approx(math.log(9), abs=1e-3)
    assert math.isnan(run.step_metrics("x", final=1).settling_time)


@pytest.mark.parametrize(
    "system",
    [
        control.ss(-2, 1, 2, 0),
        signal.lti([2], [1, 2]),
        signal.lti([], [-2], 2),
        signal.lti(-2, 1, 2, 0),
        control.c2d(control.tf(2, [1, 2]), 0.1),
        control.c2d(control.ss(-2, 1, 2, 0), 0.1),
        signal.lti([2], [1, 2]).to_ss().to_discrete(0.1),
    ],
)
def test_add_takes_other_libraries_systems(system):
    run = simulate(stepped(system), duration=1, dt=0.1)
    assert run.x == pytest.approx(-np.expm1(-2 * run.t), abs=1e-5)


def test_a_transfer_matrix_has_a_port_for_each_channel():
    bd = new_diagram()
    system = control.tf([[[1], [2]], [[3], [0]]], [[[1, 0], [1]], [[1, 1], [1]]])
    bd.add(system, bd.CONSTANT(1), bd.CONSTANT(10), onames=["a", "b"])
    run = simulate(bd, duration=1, dt=1)
    assert (run.a[-1], run.b[-1]) == pytest.approx((21, 3 - 3 / math.e), abs=1e-4)


def test_a_diagram_shows_as_its_picture():
    assert stepped(control.tf(1, [1, 1]))._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "give `duration`"),
        ({"duration": 1, "periods": 2}, "conflict"),
        ({"duration": -1}, "`duration` must be above"),
        ({"duration": 1, "dt": 2}, "times `dt`"),
        ({"duration": 1, "dt": 1e-12}, "times `dt`"),
    ],
)
def test_bad_times_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        simulate(stepped(control.tf(1, [1, 1])), **options)
