import math

import pytest

from support.cli import run
from untilt.diagrams import closed_loop, draw, infinite, truncated


def reference_loop():
    return closed_loop(truncated(1, 100), 100, 0.3 * math.pi)


def test_with_no_options_it_draws_the_reference_loop_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("draw") == (0, "Wrote diagram.svg\n", "")
    draw(reference_loop(), "expected.svg", opened=True)
    assert (tmp_path / "diagram.svg").read_bytes() == (tmp_path / "expected.svg").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "make", "options"),
    [
        ("--view loop --labels numeric", reference_loop, {"labels": "numeric"}),
        ("--view controller --harmonics 7 --unfold", lambda: truncated(1, 100, 7), {"fold": False}),
        (
            "--view loop --width 80 --font-size 9 --captions --symbol f=d --main f,plant --above delay",
            reference_loop,
            {
                "width": 80,
                "font_size": 9,
                "captions": True,
                "symbols": {"f": "d"},
                "main": ["f", "plant"],
                "above": "delay",
            },
        ),
        (
            "--view controller --controller infinite --connectors",
            lambda: infinite(1, 100),
            {"connectors": True},
        ),
    ],
)
def test_options_reach_the_picture(tmp_path, arguments, make, options):
    assert run("draw", *arguments.split(), "-o", tmp_path / "a.pdf").status == 0
    draw(make(), tmp_path / "b.pdf", **options)
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o a.gif", "must end in .svg"),
        ("--width 20", "raise --width or lower --font-size"),
        ("--symbol x", "--symbol must read NAME=MATHTEXT"),
        ("--below nothing", "--below: 'nothing' does not name"),
        ("-o nowhere/a.svg", "does not exist"),
        ("--harmonics 1000 --unfold", "limits are 500"),
        ("--view controller --delay -1", "--delay must be zero or more"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in run("draw", *arguments.split()).refusal
    assert not list(tmp_path.iterdir())
