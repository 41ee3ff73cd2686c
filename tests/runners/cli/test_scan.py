import numpy as np
import pytest

from support.cli import run
from untilt.runners.readers import read_height_map

GIVEN = ("--size", "10um", "--height-unit", "nm")


@pytest.fixture
def saddle(tmp_path):
    """x·y has no mean and no slope, so levelling leaves it as it is."""
    x = np.linspace(-6, 6, 40)
    np.savetxt(path := tmp_path / "saddle.csv", np.outer(x, x), delimiter=",")
    return path


def test_the_default_sample():
    report = run("scan", "--json").json
    assert report["uncontrolled"]["usable_radius"] < report["controlled"]["usable_radius"] == 5e-6
    assert report["controlled"]["rms_error"] < 0.01 * report["surface_rms"]


def test_a_matrix_goes_in_and_images_come_out(saddle, tmp_path):
    held, free, plot = (tmp_path / name for name in ("held.gsf", "free.gsf", "scan.png"))
    outputs = ("-o", held, "--uncontrolled-output", free, "--plot", plot)
    outcome = run("scan", saddle, *GIVEN, "--controller", "windowed", *outputs)
    assert (outcome.status, outcome.err) == (0, "")
    assert "usable radius" in outcome.out
    true = 1e-9 * np.loadtxt(saddle, delimiter=",")
    errors = [np.nanmax(np.abs(read_height_map(path).heights - true)) for path in (held, free)]
    assert errors[0] < 0.5e-9 < 50e-9 < errors[1]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_an_unstable_loop_gets_a_warning(saddle):
    assert "unstable" in run("scan", saddle, *GIVEN, "--delay-ratio", 0.5).err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--tilt", 100], "--tilt"),
        (["--detector-range", "3V"], "--detector-range"),
        (["--size", "10um"], "--size"),
        (["--frequency", 50, "--omega", 3], "--omega"),
        (["-o", "image.txt"], "--output"),
        (["absent.gwy"], "absent.gwy"),
    ],
)
def test_refusals(arguments, named):
    assert named in run("scan", *arguments).refusal


def test_a_matrix_needs_its_units_and_is_never_overwritten(saddle):
    assert "--height-unit" in run("scan", saddle).refusal
    named_as_gsf = saddle.rename(saddle.with_suffix(".gsf"))
    assert "two files" in run("scan", named_as_gsf, *GIVEN, "-o", named_as_gsf).refusal
