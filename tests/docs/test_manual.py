"""Every snippet and example runs. A `python` block is run as it stands, and an `sh` block line by line."""

import doctest
import importlib
import json
import pkgutil
import re
import runpy
import shlex
import sys

import numpy as np
import pytest
from gwyfile.objects import GwyContainer, GwyDataField

from support import ROOT, cli, piezo
from untilt.runners import excitation, grating

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "docs" / "examples"


def snippets(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


COMMANDS = sorted(
    {
        shlex.join(shlex.split(line, comments=True))
        for page in PAGES
        for snippet in snippets(page, "sh")
        for line in snippet.splitlines()
    }
)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page, "python")], ids=lambda page: page.name
)
def test_python_snippets(page):
    """A snippet fails by raising; several hold assertions of their own."""
    namespace = {"__name__": "__main__"}
    for snippet in snippets(page, "python"):
        exec(compile(snippet, page.name, "exec"), namespace)
    assert len(namespace) > 2


def write_the_users_files():
    t = np.arange(400) / 2e4
    signal = np.sin(2e3 * np.pi * t) + 0.3 * np.sin(6e3 * np.pi * t)
    np.savetxt(
        "scope.csv", np.column_stack([t, signal, 0 * t]), delimiter=",", header="Time,CH1,CH2", comments=""
    )
    u = excitation(piezo.RATE, 0.5, (20, 4000))
    columns = np.arange(len(u)) / piezo.RATE, u, piezo.recorded(u)
    np.savetxt("recording.csv", np.column_stack(columns), "%.7g", ",", header="time (s),u,x", comments="")
    piezo.write_response("plant.csv")
    heights = grating(64).heights
    np.save("heights.npy", heights * 1e9)
    field = GwyDataField(heights, xreal=1e-5, yreal=1e-5, si_unit_xy="m", si_unit_z="m")
    GwyContainer({"/0/data": field, "/0/data/title": "Height"}).tofile("sample.gwy")


@pytest.mark.parametrize("command", COMMANDS)
def test_commands(command):
    write_the_users_files()
    program, *arguments = shlex.split(command)
    assert program == "untilt"
    outcome = cli.run(*arguments)
    assert outcome.status == 0, outcome.err
    assert outcome.out


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda script: script.name)
def test_example_scripts_make_pictures_that_the_manual_holds(script, scratch, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), str(scratch)])
    runpy.run_path(str(script), run_name="__main__")
    made = {path.name for path in scratch.rglob("*.*")}
    assert made
    assert made <= {path.name for path in (ROOT / "docs" / "pictures").rglob("*.*")}


def test_notebook(scratch):
    namespace = {}
    for cell in json.loads((EXAMPLES / "tour.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), namespace)
    assert namespace["run"].rejection_db > 60
    assert (scratch / "firmware" / "controller.c").is_file()


@pytest.mark.parametrize("package", ["untilt.blocks", "untilt.diagrams", "untilt.runners"])
def test_docstring_examples(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in found]
    assert not sum(result.failed for result in results)


@pytest.mark.parametrize("package", ["untilt.blocks", "untilt.diagrams", "untilt.runners"])
def test_every_public_name_is_documented(package):
    module = importlib.import_module(package)
    assert module.__all__
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_the_readme_links_to_files_that_exist():
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text(encoding="utf-8"))
    assert set(PAGES[1:]) - {ROOT / target for target in targets} == {ROOT / "docs" / "api.md"}
    assert [target for target in targets if not (ROOT / target).exists()] == []
