"""The encoder, the sensor and the piezo: alone, on every runner, and in a closed loop."""

import math

import numpy as np
import pytest
from bdsim import blocks as stock
from hypothesis import given
from hypothesis import strategies as st

from support.every_runner import as_controller, in_c, probe, simulated
from untilt.blocks import Encoder, Harmonics, IndexPulse, Noise, Piezo, Sensor, StaticPlant
from untilt.diagrams import closed_loop, new_diagram, single
from untilt.runners import discretize, frequency_response, simulate
from untilt.runners.analysis import is_stable


@given(st.integers(4, 10_000), st.integers(-(10**6), 10**6), st.floats(0, 0.99))
def test_an_encoder_reads_the_last_count_passed(counts, count, part):
    step = math.tau / counts
    angle = (count + part) * step
    assert Encoder(counts, wrapped=False).test_output(angle)[0] == pytest.approx(count * step)
    assert Encoder(counts).test_output(angle)[0] == pytest.approx(count % counts * step)


def test_a_clock_in_step_with_the_spindle_sees_the_same_pulse_in_every_turn():
    pulses = [IndexPulse().test_output(tick * (math.tau / 64))[0] for tick in range(64 * 100)]
    assert pulses == ([1] * 4 + [0] * 60) * 100


@given(st.floats(-3, 3), st.floats(1e-9, 1e3), st.integers(1, 24))
def test_a_sensor_reads_the_nearest_step_within_its_range(share, limit, bits):
    steps = Sensor(limit, bits).test_output(share * limit)[0] / limit * 2 ** (bits - 1)
    assert steps == pytest.approx(round(steps), abs=1e-6)
    assert abs(steps - np.clip(share, -1, 1) * 2 ** (bits - 1)) <= 0.5 + 1e-6


def test_a_piezo_without_a_stroke_is_a_second_order_lag():
    w = np.array([1.0, 30.0, 90.0])
    response = frequency_response(as_controller(lambda bd, x: bd.add(Piezo(30, 0.05, gain=-2), x)), w)
    assert response.values == pytest.approx(-2 * 900 / (900 - w**2 + 3j * w))


def slow_cycle(piezo, amplitude):
    """The drive and the travel in a settled cycle, from the lowest drive on."""
    bd = new_diagram()
    bd.add(piezo, bd.add(Harmonics(1, [(1, amplitude, 0)], onames=["drive"])))
    run = simulate(bd, 6, 400, engine="compiled", accuracy=1e-4)
    return run.drive[1900:2301], run.y[1900:2301]


@pytest.mark.parametrize("hysteresis", [0, 0.12, 0.3])
def test_a_piezo_has_the_stroke_and_hysteresis_of_its_data_sheet(hysteresis):
    drive, y = slow_cycle(Piezo(2000, 0.7, 6e-6, hysteresis, gain=3e-8, onames=["y"]), 100)
    assert np.ptp(y) == pytest.approx(6e-6, rel=2e-3)
    heights = np.linspace(-2.9e-6, 2.9e-6, 59)
    rising, falling = (np.interp(heights, y[half], drive[half]) for half in (np.s_[1:201], np.s_[:200:-1]))
    assert (rising - falling).max() / 200 == pytest.approx(hysteresis, abs=2e-3)


def test_a_piezo_stops_at_the_end_of_its_stroke():
    _, y = slow_cycle(Piezo(2000, 0.7, stroke=2, hysteresis=0.1, onames=["y"]), 5)
    assert (y.min(), y.max()) == pytest.approx((-1, 1), rel=5e-3)


@pytest.mark.parametrize(
    "make",
    [lambda: Encoder(16), lambda: IndexPulse(0.1), lambda: Sensor(0.8, 4), lambda: Piezo(20, 0.2, 1.5, 0.15)],
)
def test_both_engines_and_the_exported_c_agree(make, tmp_path):
    def build(bd, x):
        return bd.add(make(), x)

    expected = simulated(build, "bdsim")
    assert np.ptp(expected) > 0.9
    assert simulated(build, "compiled", accuracy=1e-5) == pytest.approx(expected, abs=1e-4)
    sampled, x = discretize(as_controller(build), 5000), probe().signal(np.arange(10_001) / 5000)
    assert in_c(sampled, tmp_path, x)[::200] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Encoder(2.5), "counts"),
        (lambda: IndexPulse(1), "width"),
        (lambda: Sensor(0), "sensor_range"),
        (lambda: Sensor(1, 0), "bits"),
        (lambda: Piezo(-1), "resonance"),
        (lambda: Piezo(1, 0), "damping"),
        (lambda: Piezo(1, hysteresis=0.1), "stroke"),
        (lambda: Piezo(1, stroke=1, hysteresis=12), "hysteresis"),
    ],
)
def test_bad_input_is_refused_by_name(make, named):
    with pytest.raises(ValueError, match=f"`{named}`"):
        make()


def listener(name):
    """A controller whose u is its second input."""
    bd = new_diagram()
    bd.add(stock.OutPort(1), bd.add(stock.InPort(2, onames=["x", name]))[1])
    return bd


@pytest.mark.parametrize("engine", ["bdsim", "compiled"])
@pytest.mark.parametrize(
    ("name", "encoder", "expected"),
    [
        ("index", None, lambda turns: 1.0 * (turns % 1 < 1 / 16)),
        ("angle", Encoder(8), lambda turns: np.floor(8 * turns) % 8 * math.tau / 8),
    ],
)
def test_a_loop_feeds_its_encoder_the_true_angle(name, encoder, expected, engine):
    force = Harmonics(1, [(1, 1, 0)], acceleration=0.013)
    loop = closed_loop(listener(name), plant=StaticPlant(1), delay=1, disturbance=force, encoder=encoder)
    run = simulate(loop, 3, 50, engine=engine, signals=[name])
    assert run[name] == pytest.approx(expected((run.t + 0.0065 * run.t**2) / math.tau))


def test_an_encoder_of_the_wrong_kind_is_refused():
    with pytest.raises(ValueError, match="gives the angle, but the controller takes the speed"):
        closed_loop(listener("speed"), 1, disturbance=Harmonics(1), encoder=Encoder())


def test_a_loop_reads_through_its_sensor_and_acts_through_its_actuator():
    parts = {"sensor": Sensor(0.02), "actuator": Piezo(50, 1, stroke=4), "noise": Noise(1e-3, 0.1)}
    run = simulate(closed_loop(single(1, 100), plant=StaticPlant(100), delay=0.5, **parts), engine="compiled")
    assert run.reading == pytest.approx(np.clip(run.x_delayed + run.n, -0.02, 0.02))
    assert run.x == pytest.approx((run.f + run.travel) / 100)
    assert np.ptp(run.travel) == pytest.approx(4, rel=1e-3)
    assert np.ptp(run.u) > 6


def test_a_sensor_that_only_clips_is_analysed_within_its_range():
    verdicts = [is_stable(closed_loop(single(1, 100), 100, delay, sensor=Sensor(1))) for delay in (0.5, 3)]
    assert verdicts == [True, False]
