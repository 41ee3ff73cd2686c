import subprocess
import sys

import numpy as np
import pytest

from support import outside_data, reference_job
from support.cli import run

FAST = ("simulate", "--engine", "compiled")


def test_with_no_options_it_runs_the_reference_job(tmp_path):
    outcome = run("simulate", "--periods", 3, "--csv", tmp_path / "x.csv", "--plot", tmp_path / "x.png")
    assert (outcome.status, outcome.err) == (0, "")
    assert "first harmonic down" in outcome.out
    table = np.genfromtxt(tmp_path / "x.csv", delimiter=",", names=True)
    assert table.dtype.names[:4] == ("t", "x", "u", "f")
    assert table["t"] == pytest.approx(np.linspace(0, 6 * np.pi, 601))
    assert reference_job.error(table["x"], "truncated") < 1e-5
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_loop(tmp_path):
    options = ["--frequency", 50, "--gamma", 4e4, "--static-plant", "--offset", 2, "--tone", "3:0.5:1"]
    run(*FAST, *options, "--on-at", 0.1, "--samples-per-period", 10, "--csv", tmp_path / "x.csv")
    t, x, u, f = np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=1)[:, :4].T
    assert len(t) == 201
    assert f == pytest.approx(2 + 0.5 * np.sin(300 * np.pi * t + 1))
    assert x == pytest.approx((f + u) / 4e4)
    assert not u[t <= 0.1].any()
    assert u[51] != 0


def test_json_is_one_strict_object():
    report = run(*FAST, "--frequency", 50, "--reject", "1,2", "--expected-delay-ratio", 0.15, "--json").json
    assert report["frequency"] == pytest.approx(50)
    assert report["rejection_db"] > 60
    assert [row["rejection_db"] > 60 for row in report["harmonics"][:4]] == [False, True, True, False]
    assert run(*FAST, "--tone", "2:1:0", "--json").json["rejection_db"] is None


def test_adaptive_reports_what_it_found():
    arguments = (*FAST, "--controller", "adaptive", "--delay-ratio", 0.7, "--gain", 300)
    findings = run(*arguments, "--json").json["findings"]
    assert findings["plant_gain"] == pytest.approx(0.01, rel=1e-3)
    assert findings["plant_phase"] == pytest.approx(-1.4 * np.pi - 0.01, abs=1e-3)
    assert "plant_phase" in run(*arguments).out


def test_variants_side_by_side():
    report = run(*FAST, "--compare", "single", "--json").json
    means = [report[name]["harmonics"][0]["amplitude"] for name in ("truncated", "single")]
    assert means == pytest.approx([0.005, 0.005 / (1 - 0.2)], rel=1e-4)


def test_an_unstable_loop_gets_a_warning_and_then_a_plain_end():
    outcome = run(*FAST, "--delay-ratio", 0.6, "--periods", 500)
    warning, error = outcome.err.splitlines()
    assert "unstable" in warning
    assert "diverges" in error
    assert (outcome.status, outcome.out) == (1, "")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--omega -1", "--omega"),
        ("--frequency nan", "--frequency"),
        ("--gamma 0", "--gamma"),
        ("--gamma 1e300", "--gamma"),
        ("--omega 1e-300", "--omega"),
        ("--speed-ratio 1e6", "speed"),
        ("--gain inf", "--gain"),
        ("--alpha nan", "--alpha"),
        ("--delay -1", "--delay"),
        ("--delay-ratio nan", "--delay-ratio"),
        ("--on-at -1", "--on-at"),
        ("--noise -1", "--noise"),
        ("--periods 0", "--periods"),
        ("--periods 100000", "--engine"),
        ("--samples-per-period -3", "--samples-per-period"),
        ("--harmonics 1000000", "--harmonics"),
        ("--tone 1:nan:0", "--tone"),
        ("--tone loud", "--tone"),
        ("--reject 1,x", "--reject"),
        ("--controller infinite --reject 1,2", "--reject"),
        ("--omega 1 --frequency 2", "--omega and --frequency"),
        ("--delay 1 --delay-ratio 0.1", "--delay and --delay-ratio"),
        ("--trace a.csv --tone 1:1:0", "--trace and --tone"),
        ("--column CH1", "--trace"),
        ("--trace absent.csv", "absent.csv"),
        ("--plot x.doc", "--plot"),
        ("--csv absent/x.csv", "absent"),
    ],
)
def test_bad_input_gets_one_line_that_names_it(arguments, named):
    assert named in run("simulate", *arguments.split()).refusal


@pytest.mark.parametrize("text", ["", "no,numbers\nat,all\n"])
def test_a_file_without_numbers_is_refused(text, tmp_path):
    (tmp_path / "scope.csv").write_text(text)
    assert "scope.csv" in run("simulate", "--trace", tmp_path / "scope.csv").refusal


def test_the_recording_is_never_overwritten(tmp_path):
    path = tmp_path / "scope.csv"
    np.savetxt(path, np.sin(np.arange(500) / 5))
    before = path.read_bytes()
    assert "--csv" in run(*FAST, "--trace", path, "--sample-rate", 1, "--csv", path).refusal
    assert path.read_bytes() == before


def test_a_real_oscilloscope_file():
    report = run(*FAST, "--trace", outside_data("scope-square-1khz.csv"), "--column", "CH1", "--json").json
    assert report["frequency"] == pytest.approx(1000, abs=0.02)
    assert report["rejection_db"] > 40
    assert report["harmonics"][1]["uncontrolled_amplitude"] == pytest.approx(1.964, rel=0.01)
    for row in report["harmonics"][3:10:2]:
        assert row["amplitude"] == pytest.approx(row["uncontrolled_amplitude"], rel=0.02)


def test_help_loads_no_numerical_package():
    script = (
        "import sys; from untilt.runners.cli import main; main(['--help']); sys.exit('numpy' in sys.modules)"
    )
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.returncode == 0
    assert "simulate" in process.stdout


def test_the_seed_decides_the_noise():
    first, again, other = (run(*FAST, "--noise", 1e-3, "--noise-seed", seed).out for seed in (1, 1, 2))
    assert first == again != other


def test_the_summary_is_about_the_harmonics_that_are_rejected():
    arguments = (*FAST, "--reject", 2, "--expected-delay-ratio", 0.15)
    assert "harmonic 2 down" in run(*arguments).out
    assert run(*arguments, "--json").json["rejection_db"] > 60
    row = run(*arguments, "--compare", "windowed").out.splitlines()[1]
    assert float(row.split()[-1]) < 0.1  # the change to the others, in percent


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--on-at 1000", "after the run's end"),
        ("--controller adaptive --delay-ratio 1.5", "--max-delay-ratio"),
        ("--controller windowed --harmonics 5", "no effect"),
    ],
)
def test_what_cannot_work_as_meant_gets_a_warning(arguments, words):
    outcome = run(*FAST, *arguments.split())
    assert outcome.status == 0
    assert words in outcome.err
