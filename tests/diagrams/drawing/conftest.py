import runpy

import pytest

from support import ROOT


@pytest.fixture(scope="session")
def gallery():
    return runpy.run_path(str(ROOT / "docs/examples/gallery.py"))
