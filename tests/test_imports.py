"""The folders import each other in one direction only."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("blocks", "diagrams", "runners")


def imports():
    """The importing folder, and the dotted path that it imports, both as tuples."""
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        folder = file.parent.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = (
                    *folder[: len(folder) + 1 - node.level],
                    *filter(None, (node.module or "").split(".")),
                )
                yield from ((folder, (*module, alias.name)) for alias in node.names)


def test_no_folders_import_in_a_circle_and_nothing_private_is_imported():
    needs = defaultdict(set)
    for folder, target in imports():
        assert not any(part.startswith("_") for part in target), (folder, target)
        depth = 1 + max(n for n in range(len(folder) + 1) if folder[:n] == target[:n])
        if depth <= len(folder) and ROOT.joinpath(*target[:depth]).is_dir():
            needs[folder[:depth]].add(target[:depth])
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert [folder[0] for folder in order if len(folder) == 1] == list(PACKAGES)
