"""`tracking` and `adaptive` as firmware: in closed loops, with changing settings, and on a Cortex-M4F."""

import ctypes
import math
import pickle
import subprocess

import numpy as np
import pytest

from support import cortex_m4
from support.every_runner import as_controller, in_c
from support.hardware import GAIN, STRICT, compile_c, force, rate
from untilt.blocks import Harmonics, Junction
from untilt.diagrams import adaptive, closed_loop, tracking, truncated, windowed
from untilt.runners import discretize, export_c, simulate

SAMPLES, LAG = 200, 30
CONTROLLERS = {
    "tracking": lambda: tracking(1, GAIN),
    "tracking-speed": lambda: tracking(1, GAIN, encoder="speed"),
    "tracking-angle": lambda: tracking(1, GAIN, encoder="angle"),
    "adaptive": lambda: adaptive(1, GAIN),
}
each = pytest.mark.parametrize("name", CONTROLLERS)


def closed(step, name, periods, speed=1.0, size=1.0, samples=SAMPLES):
    """The inputs that `step` saw, its u, and the error of x against the force without its first harmonic."""
    count, lag = periods * samples, round(0.15 * samples)
    f, wanted = (force(samples / speed, count, without=cut) for cut in ((), (1,)))
    f = wanted + size * (f - wanted)
    encoder = {"speed": [np.full(count, speed)], "angle": [speed * np.arange(count) / rate(samples)]}
    others = encoder.get(name.partition("-")[2], [])
    x, u = np.zeros(lag + count), np.zeros(count)
    for k in range(count):
        u[k] = step(x[k], *(other[k] for other in others))
        x[k + lag] = f[k] + u[k] / GAIN
    return [x[:count], *others], u, np.abs(x[lag:] - wanted)


class Firmware:
    """The exported C in this process."""

    def __init__(self, sampled, folder, precision):
        self._state = ctypes.create_string_buffer(export_c(sampled, folder, precision=precision).state_bytes)
        self._library = ctypes.CDLL(
            str(compile_c(folder, "typedef int none;\n", [*STRICT, "-O2", "-shared", "-fPIC"]))
        )
        self._real = getattr(ctypes, f"c_{precision}")
        self._library.controller_init(self._state)

    def __getattr__(self, verb):
        function = getattr(self._library, f"controller_{verb}")
        function.restype = ctypes.c_int if verb.startswith("set") else self._real
        return lambda *values: function(self._state, *map(self._real, values))


@each
def test_double_c_matches_step_and_float_c_cancels(name, tmp_path):
    sampled, speed = discretize(CONTROLLERS[name](), rate(SAMPLES)), 1.0 if name == "adaptive" else 1.06
    inputs, u, error = closed(sampled.step, name, 80, speed)
    assert error[-SAMPLES:].max() < 1e-3
    assert in_c(sampled, tmp_path / "double", *inputs) == pytest.approx(u, abs=1e-9 * GAIN)
    assert (
        closed(Firmware(sampled, tmp_path / "float", "float").step, name, 80, speed)[2][-SAMPLES:].max()
        < 1e-3
    )


def test_following_oscillators_stay_on_their_harmonics_near_nyquist():
    sampled = discretize(tracking(1, GAIN, encoder="speed"), rate(24))
    assert closed(sampled.step, "tracking-speed", 300, 1.06, samples=24)[2][-24:].max() < 1e-7
    with pytest.raises(ValueError, match=r"harmonic 10.*Nyquist"):
        discretize(tracking(1, GAIN, encoder="speed"), rate(19))


@each
def test_hold_plays_on_and_limits_wind_nothing_up(name):
    sampled = discretize(CONTROLLERS[name](), rate(SAMPLES), limits=4 * GAIN)
    _, u, _ = closed(sampled.step, name, 40, size=3.0)
    assert np.abs(u).max() == pytest.approx(4 * GAIN, rel=0.05)
    assert np.abs(u).max() <= 4 * GAIN
    sampled.limits = None
    assert np.abs(closed(sampled.step, name, 1, size=3.0)[1]).max() < 12 * GAIN
    sampled.reset()
    inputs, u, _ = closed(sampled.step, name, 40)
    sampled.hold()
    onward = [row[:1000] + (80 * math.pi if name.endswith("angle") else 0) for row in inputs[1:]]
    assert sampled.process(np.full(1000, 99.0), *onward) == pytest.approx(u[-1000:], abs=2e-3 * GAIN)


@pytest.mark.parametrize("engine", ["bdsim", "compiled"])
def test_a_block_with_an_encoder_runs_against_the_plant(engine):
    block = discretize(tracking(1, 5.0, 2, encoder="speed"), rate(40)).block()
    run = simulate(closed_loop(block, 5.0, 0.3, Harmonics(1.06, [(1, 1, 0)])), 8, engine=engine)
    assert run.rejection_db > 30


def test_settings_act_alike_in_python_and_c(tmp_path):
    sampled = discretize(tracking(1, GAIN, 2), rate(50))
    firmware, x = Firmware(sampled, tmp_path, "double"), force(50, 300)
    unchanged = discretize(tracking(1, GAIN, 2), rate(50)).process(x)
    assert not firmware.set_limits(1, -1)
    assert not firmware.set_gain(math.nan)
    assert firmware.set_gain(40)
    assert firmware.set_limits(-60, 90)
    assert firmware.set_estimator_rate(0.1)
    sampled.gain, sampled.limits = 40, (-60, 90)
    sampled.set_parameter("estimator.rate", 0.1)
    sampled.reset()
    u = sampled.process(x)
    assert [firmware.step(value) for value in x] == pytest.approx(u, abs=1e-9)
    assert (u.min(), u.max()) == (-60, 90)
    assert u[0:5] == pytest.approx(0.4 * unchanged[0:5], rel=1e-2)
    assert firmware.signal_speed() == pytest.approx(sampled.signals["speed"])
    with pytest.raises(ValueError, match="omega"):
        sampled.set_parameter("estimator.omega", -1)


def test_a_set_gain_equals_that_design():
    sampled, x = discretize(windowed(1, GAIN), rate(50), limits=200), force(50, 500)
    sampled.gain = 2 * GAIN
    designed = discretize(windowed(1, 2 * GAIN), rate(50), limits=200)
    assert sampled.process(x) == pytest.approx(designed.process(x), abs=1e-9)
    assert sampled.stability(GAIN).stable_delays[0] == pytest.approx(
        designed.stability(GAIN).stable_delays[0]
    )


def test_limits_reach_an_integrator_behind_a_curve_and_a_hold():
    def build(bd, x):
        bent = bd.add(bd.FUNCTION(lambda v: v + v**3), bd.add(bd.INTEGRATOR(), x))
        return bd.add(bd.ZOH(bd.clock(0.01)), bd.add(Junction("+"), bent))

    u = discretize(as_controller(build), 100, limits=2).process(np.r_[np.ones(2000), -np.ones(100)])
    assert u[1999] == 2
    assert abs(u[-1]) < 0.1  # the integral stayed at 1, where v + v³ = 2


def test_a_controller_pickles_with_its_state():
    sampled, x = discretize(adaptive(1, GAIN), rate(50)), force(50, 500)
    sampled.process(x)
    assert np.array_equal(pickle.loads(pickle.dumps(sampled)).process(x), sampled.process(x))


def test_a_missing_or_surplus_input_is_refused():
    with pytest.raises(ValueError, match="x and speed"):
        discretize(CONTROLLERS["tracking-speed"](), 100).step(1.0)
    with pytest.raises(ValueError, match="takes 1 input"):
        discretize(truncated(1, GAIN), 100).process([1.0], [1.0])


def test_the_self_test_passes_and_can_fail(tmp_path):
    main = '#include "controller.h"\n'
    main += "int main(void) { controller_state s; return controller_self_test(&s) != 0; }\n"
    written = export_c(discretize(windowed(1, GAIN), rate(50)), tmp_path, self_test=True)
    assert subprocess.run([compile_c(tmp_path, main, STRICT)], check=False).returncode == 0
    written.source.write_text(written.source.read_text().replace("s->scale = 1.0", "s->scale = 1.001"))
    assert subprocess.run([compile_c(tmp_path, main, STRICT)], check=False).returncode == 1
    export_c(discretize(windowed(1, GAIN), rate(60)), tmp_path)
    assert not written.self_test.exists()


@pytest.mark.skipif(not cortex_m4.available(), reason="needs gcc-arm-none-eabi and qemu-system-arm")
@pytest.mark.parametrize("precision", ["float", "double"])
@each
def test_it_runs_on_a_cortex_m4f_and_links_what_it_says(name, precision, tmp_path):
    sampled = discretize(CONTROLLERS[name](), rate(SAMPLES))
    written = export_c(sampled, tmp_path, precision=precision, self_test=True)
    wrong, mean, _ = cortex_m4.self_test(tmp_path, precision, len(sampled.inputs))
    assert (wrong, mean > 50) == (0, True)
    for symbol in cortex_m4.undefined_symbols(tmp_path):
        assert symbol in written.facts["Links"] or (precision == "double" and symbol.startswith("__aeabi"))
