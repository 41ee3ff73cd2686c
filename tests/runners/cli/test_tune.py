import pytest

from support.cli import run


def test_the_answer_holds_under_analyze(tmp_path):
    loop = ["--controller", "single", "--frequency", 50]
    report = run(
        "tune", *loop, "--delay-ratio-range", "0.1:0.2", "--json", "--plot", tmp_path / "map.png"
    ).json
    best, baseline = report["best"], report["baseline"]
    assert report["delay_range"] == pytest.approx([0.002, 0.004])
    assert (report["stable"], baseline["alpha"], baseline["beta"]) == (True, 0.1, -0.1)
    assert best["decay_rate"] > 2 * baseline["decay_rate"]
    tuned = ["--alpha", best["alpha"], "--beta", best["beta"], "--delay", best["delay"]]
    assert run("analyze", *loop, *tuned, "--json").json["decay_rate"] == pytest.approx(best["decay_rate"])
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_stable_is_said_plainly():
    outcome = run("tune", "--controller", "single", "--delay-ratio", 0.6)
    assert outcome.status == 0
    assert outcome.out.startswith(
        "No couplings were found that are stable for all delays of 0 to 0.6 periods"
    )


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--delay-range", "0.2"], "LOW:HIGH"),
        (["--delay-ratio-range", "0.3:0.1"], "must rise"),
        (["--gain-range", "nan:1"], "--gain-range"),
        (["--gain-range", "0:1"], "--gain-range"),
        (["--delay", 1, "--delay-range", "0:1"], "--delay and --delay-range conflict"),
        (["--alpha", "inf"], "--alpha"),
    ],
)
def test_bad_input_is_one_line(arguments, complaint):
    assert complaint in run("tune", *arguments).refusal
