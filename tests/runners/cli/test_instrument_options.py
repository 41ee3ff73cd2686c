import math

import numpy as np
import pytest

from support.cli import run

LOOP = ("--static-plant", "--tone", "1:3:0", "--engine", "compiled", "--accuracy", 1e-3)


def signals(folder, *options):
    assert run("simulate", *LOOP, "--periods", 4, "--csv", folder / "run.csv", *options).status == 0
    return np.genfromtxt(folder / "run.csv", delimiter=",", names=True)


def test_the_sensor_clips_and_rounds_what_the_controller_reads(tmp_path):
    table = signals(tmp_path, "--sensor-range", 0.02, "--sensor-bits", 3)
    assert table["x"].max() > 0.025
    assert set(np.round(table["reading"] / 0.005, 6)) == set(range(-4, 5))


def test_the_encoder_counts_and_wraps(tmp_path):
    table = signals(tmp_path, "--controller", "tracking", "--encoder", "angle", "--encoder-counts", 8)
    assert set(np.round(table["angle"] / math.tau * 8, 6)) == set(range(8))


def test_a_sweep_of_the_stroke_leaves_what_a_square_wave_cannot_cancel():
    """The controller winds up, so the travel nears a square wave, whose first harmonic is 2/π strokes."""
    options = (
        "--vary",
        "stroke=1,8",
        "--damping",
        0.7,
        "--controller",
        "single",
        "--beta",
        0,
        "--delay",
        0,
        "--periods",
        60,
    )
    short, long = run("sweep", *LOOP, *options, "--workers", 1, "--json").json["cases"]
    assert short["rejection_db"] == pytest.approx(-20 * math.log10(1 - 2 / math.pi / 3), abs=0.2)
    assert long["rejection_db"] > 60


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--sensor-bits", 12], "--sensor-range"),
        (["--sensor-range", 1, "--sensor-bits", 99], "--sensor-bits"),
        (["--encoder-counts", 64], "--encoder"),
        (["--hysteresis", 0.1], "--stroke"),
        (["--resonance", 0], "--resonance"),
    ],
)
def test_refusals(arguments, named):
    assert named in run("simulate", *arguments).refusal
