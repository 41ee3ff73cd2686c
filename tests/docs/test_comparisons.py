"""The checks of the manual notice what they are there to notice."""

import pytest
from matplotlib.figure import Figure

from support import manual
from untilt.diagrams import draw, single

PRINTED = "Stable.\n\nrate    0.0864 1/s\ncount   14\nlast line\n"


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        (PRINTED, True),
        (PRINTED.replace("0.0864", "0.086"), True),
        ("...\ncount 14\n...", True),
        (PRINTED.replace("0.0864", "0.0867"), False),
        (PRINTED.replace("0.0864", "-0.0864"), False),
        (PRINTED.replace("14", "15"), False),
        (PRINTED.replace("Stable", "Unstable"), False),
        (PRINTED.replace("last line", ""), False),
        (PRINTED + "one more", False),
        ("...\ncount 14\n...\nStable.\n...", False),
    ],
)
def test_shown_output(shown, agrees):
    assert (manual.lines_not_printed(shown, PRINTED) == []) == agrees


def test_a_diagram_with_one_digit_changed_is_stale(tmp_path):
    for name, gain in {"kept": 100, "again": 100, "changed": 200}.items():
        draw(single(1, gain), tmp_path / f"{name}.svg", labels="numeric")
    assert manual.drawn_by_this_matplotlib(tmp_path / "kept.svg")
    assert manual.same_picture(tmp_path / "kept.svg", tmp_path / "again.svg")
    assert not manual.same_picture(tmp_path / "kept.svg", tmp_path / "changed.svg")


def test_a_plot_whose_curve_has_moved_is_stale(tmp_path):
    for name, middle in {"kept": 0.5, "again": 0.5 + 1e-9, "changed": 0.52}.items():
        figure = Figure()
        figure.subplots().plot([0, middle, 1])
        figure.savefig(tmp_path / f"{name}.png")
    assert manual.drawn_by_this_matplotlib(tmp_path / "kept.png")
    assert manual.same_picture(tmp_path / "kept.png", tmp_path / "again.png")
    assert not manual.same_picture(tmp_path / "kept.png", tmp_path / "changed.png")
