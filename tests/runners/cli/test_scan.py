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
        (["--noise", "3V"], "--noise"),
        (["--stroke", "0"], "--stroke"),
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


def test_an_imperfect_instrument_and_what_restored_its_image(saddle):
    instrument = "--delay-ratio 0.6 --speed-ratio 1.01 --wander 0.002 --noise 0.3nm --stroke 0.7um --turns 80"
    options = f"--controller adaptive --encoder angle --gain 2e5 {instrument} --json"
    report = run("scan", saddle, *GIVEN, *options.split()).json
    assert report["restored_with"]["gamma_source"] == "measured"
    assert report["restored_with"]["delay"] == pytest.approx(0.012, rel=0.02)
    assert report["stroke"] == pytest.approx(0.7e-6, rel=0.03)
    # Told its limits, the controller leaves the rest to the detector.
    assert report["controlled"]["usable_radius"] == 5e-6
    assert 0.2e-9 < report["controlled"]["rms_error"] < 1e-9
