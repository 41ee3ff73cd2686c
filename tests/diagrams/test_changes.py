"""`with_changes`, and the sweeps and maps that go through it."""

import control
import numpy as np
import pytest

from support.every_runner import as_controller
from untilt.blocks import Delay, Gain, Junction, StaticPlant, TransferFunction
from untilt.diagrams import (
    adaptive,
    closed_loop,
    new_diagram,
    save,
    tracking,
    truncated,
    windowed,
    with_changes,
)
from untilt.runners import analyze, simulate, stability_map, sweep


def loop():
    """A gain inside a subsystem, round e^(−s)/s."""
    bd = new_diagram()
    error = bd.add(Junction("+-"), bd.STEP(T=0))
    u = bd.add_subsystem(as_controller(lambda box, x: box.add(Gain(2.0, name="P"), x)), error, name="box")
    y = bd.add(TransferFunction(1, [1, 0], name="plant", onames=["y"]), bd.add(Delay(1.0, name="lag"), u))
    bd.connect(y, error[1])
    return bd


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 2),
        ({"box/P.K": 3}, 3),
        ({"P.K": 3, "lag.tau": 1.5}, 1.5),
        ({"step.0.on": 4}, 8),
        ({"plant.den": [1, 0, 0]}, 1),
        ({"plant": control.tf(5, [1, 0])}, 10),
        ({"box": Gain(7.0)}, 7),
        ({"box": Gain(7.0), "box.K": 8}, 8),
        ({"P": as_controller(lambda bd, x: bd.add(TransferFunction(6, 1, dt=0.5), x))}, 6),
    ],
)
def test_the_copy_has_the_change_and_the_original_has_not(changes, expected):
    original = loop()
    assert simulate(with_changes(original, changes), duration=2, dt=1).y[-1] == pytest.approx(expected, 1e-5)
    assert simulate(original, duration=2, dt=1).y[-1] == pytest.approx(2, 1e-5)


def test_a_pid_gets_a_term_that_it_lacked():
    bd = new_diagram()
    bd.add(bd.PID(P=2, name="pid", onames=["y"]), bd.CONSTANT(0), bd.CONSTANT(1))
    assert simulate(with_changes(bd, {"pid.I": 3}), duration=1).y[-1] == pytest.approx(5)


def test_a_ready_made_controller_is_made_anew_or_swapped():
    first = closed_loop(truncated(1, 100), 100, 0.5)
    for changes, controller in [
        ({"controller.alpha": 0.2, "controller.harmonics": 3}, truncated(1, 100, alpha=0.2, harmonics=3)),
        ({"controller": windowed(1, 100)}, windowed(1, 100)),
    ]:
        expected = analyze(closed_loop(controller, plant=StaticPlant(90), delay=0.5)).rightmost_pole
        assert analyze(with_changes(first, changes | {"plant": StaticPlant(90)})).rightmost_pole == expected
    with pytest.raises(ValueError, match="changed since it was made"):
        with_changes(with_changes(first, {"controller/gain.K": -50}), {"controller.alpha": 0.2})


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (truncated, {"harmonics": 4, "alpha": 0.2, "beta": 0.0, "reject": (1, 3), "expected_delay": 2.0}),
        (windowed, {"alpha": 0.2, "beta": 0.0, "reject": (1, 3), "expected_delay": 2.0}),
        (tracking, {"harmonics": 4, "reject": (1, 3), "expected_delay": 2.0, "encoder": "index"}),
        (
            adaptive,
            {"probe": 0.2, "max_delay": 9.0, "reject": (1, 3), "encoder": "angle", "sample_rate": 20.0},
        ),
        (adaptive, {"sensor_range": 2.0, "limits": 50.0, "calibration": {1: (0.01, -1.0)}}),
    ],
)
def test_a_controller_that_is_made_anew_keeps_every_other_setting(make, settings, tmp_path):
    save(with_changes(make(1.0, 100, **settings), {".gain": 70}), tmp_path / "changed.json")
    save(make(1.0, 70, **settings), tmp_path / "direct.json")
    assert (tmp_path / "changed.json").read_text() == (tmp_path / "direct.json").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plnt.num": 1}, "there are: plant"),
        ({"lag.tao": 1}, "lag: it has no parameter 'tao'; it has tau"),
        ({"lag.tau": -1}, "lag: `tau` must be zero or more"),
        ({"plant": Junction("++")}, "would get 2 and 1"),
        ({"box.K": 1}, "name a block in it"),
        ({"box": Gain(1.0), "P.K": 1}, "box/P is inside"),
        ({"P.K": 1, "box/P.K": 2}, "twice"),
    ],
)
def test_a_change_that_cannot_be_made_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        with_changes(loop(), changes)


def test_a_sweep_varies_any_parameter_by_its_name():
    result = sweep(loop(), {"P.K": [0.5, 1], "lag.tau": [1, 1.5]}, duration=2, workers=1)
    assert result["y_last"] == pytest.approx([0.5, 0.25, 1, 0.5], abs=1e-5)
    ax = result.plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("P.K", "lag.tau")


def test_a_stability_map_varies_any_two_parameters():
    gains, lags = np.linspace(0.3, 3, 5), np.linspace(0.4, 2, 4)
    found = stability_map(loop(), {"P.K": gains, "lag.tau": lags})
    assert (found.stable[0] == (np.outer(gains, lags) < np.pi / 2)).all()
    ax = found.plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("P.K", "lag.tau", "")
