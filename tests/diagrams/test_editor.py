"""Our blocks in bdedit, and its files in `load`."""

import inspect
import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from support import TESTS
from untilt import blocks
from untilt.diagrams import load
from untilt.runners import simulate

SAVED = TESTS / "reference" / "loop.bd"


def assert_runs(path):
    run = simulate(load(path), duration=3, dt=1)
    assert run.x == pytest.approx([0, 1, 1.5, 7 / 6], abs=1e-5)
    assert run.y == pytest.approx([0, 0.9, 1.4, 7 / 6 + 0.1], abs=1e-5)


@pytest.mark.skipif(not find_spec("PySide6"), reason="bdedit needs PySide6")
def test_the_editor_knows_our_blocks_and_saves_what_we_load(tmp_path, monkeypatch):
    (tmp_path / "untilt").mkdir()
    (tmp_path / "untilt" / "blocks").symlink_to(Path(blocks.__file__).parent)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    command = [sys.executable, TESTS / "support" / "in_bdedit.py", tmp_path]
    process = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert process.returncode == 0, process.stderr
    assert_runs(tmp_path / "loop.bd")
    found = json.loads(process.stdout.splitlines()[-1])
    assert {"Delay", "Relay", "TransferFunction"} <= found.keys()
    for name, known in found.items():
        listed = list(inspect.signature(getattr(blocks, name)).parameters.values())[:-1]
        assert known["icon"], f"{name} has no icon; run docs/examples/editor/icons.py"
        assert list(known["defaults"]) == [each.name for each in listed], f"{name} lacks :param fields"
        for each in (each for each in listed if each.default not in (each.empty, None)):
            shown = f"{each.default:g}" if isinstance(each.default, float) else str(each.default)
            assert known["defaults"][each.name] in (
                shown,
                list(each.default) if shown[0] == "(" else shown,
            ), name


def test_a_file_of_the_editors_loads():
    assert_runs(SAVED)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"2*pi"', '"=open(1)"', "its omega .* is not plain arithmetic"),
        ('"2*pi"', '"=9**9**9"', "not plain arithmetic"),
        ('"2*pi"', '"speed"', "`omega` must be a finite number"),
        ('"2*pi"', "null", "omega"),
        ('"DELAY"', '"DALEK"', "DALEK is not known"),
        ('"end_socket"', '"end"', "damaged"),
    ],
)
def test_a_bad_file_of_the_editors_gets_one_line(old, new, words, tmp_path):
    (tmp_path / "bad.bd").write_text(SAVED.read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"\Acannot load .*{words}.*\Z"):
        load(tmp_path / "bad.bd")


def test_defaults_that_the_editor_misreads_are_bdsims_own(tmp_path):
    ports = {"inputs": [{"id": 1, "index": 0}], "outputs": [{"id": 2, "index": 0}]}
    clip = {"block_type": "CLIP", "title": "limit", "parameters": [["min", "-1"], ["max", "math"]], **ports}
    (tmp_path / "clip.bd").write_text(json.dumps({"blocks": [clip], "wires": []}))
    assert load(tmp_path / "clip.bd").blocknames["limit"].test_output(1e9) == [1e9]
