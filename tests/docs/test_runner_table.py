import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_says_what_each_runner_takes():
    table = runpy.run_path(str(DOCS / "examples/tables/runner_table.py"))["table"]()
    assert table in (DOCS / "blocks.md").read_text(encoding="utf-8")
