import math

import pytest

from support.cli import run


def test_the_reference_job_as_json():
    report = run("analyze", "--json").json
    assert report["stable"] is True
    assert report["rightmost_pole"] == pytest.approx([-0.086363001, 9.962648599], abs=1e-8)
    assert report["stable_delay_ratios"] == [pytest.approx([0, 0.297508191], abs=1e-8)]
    assert report["stable_delays"][1][0] > 2 * math.pi


def test_hidden_modes_at_50_hz():
    report = run("analyze", "--controller", "infinite", "--frequency", 50, "--json").json
    assert report["stable"] is True
    assert report["hidden_modes"] == [[0, 0], [0, 0], [0, pytest.approx(100 * math.pi)]]


def test_an_interval_across_one_period_is_cut_there():
    report = run("analyze", "--expected-delay-ratio", 1, "--delay-ratio", 1, "--json").json
    assert report["stable_delay_ratios"][-1][1] == 1


def test_an_unstable_loop_is_a_result():
    outcome = run("analyze", "--delay-ratio", 0.35)
    assert outcome.status == 0
    assert outcome.out.startswith("Unstable")
    assert "0 to 0.2975" in outcome.out


def test_plots_are_saved(tmp_path):
    assert run("analyze", "--plot", tmp_path / "loop.png", "--bode", tmp_path / "bode.pdf").status == 0
    assert (tmp_path / "loop.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "bode.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--alpha", "nan"], "--alpha"),
        (["--delay", -1], "--delay"),
        (["--harmonics", 1000], "--harmonics"),
        (["--delay-ratio", 1e9], "lower the delay"),
        (["--bode", "curve.txt"], "--bode"),
    ],
)
def test_bad_input_is_one_line(arguments, complaint):
    assert complaint in run("analyze", *arguments).refusal


@pytest.mark.parametrize(("ratio", "warned"), [(0.29, False), (0.31, True)])
def test_simulate_warns_of_an_unstable_loop(ratio, warned):
    outcome = run("simulate", "--delay-ratio", ratio, "--periods", 1, "--tone", "1:1", "--accuracy", 0.01)
    assert outcome.status == 0
    assert ("unstable" in outcome.err) == warned
