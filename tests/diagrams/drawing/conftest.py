import runpy

import pytest

from support import ROOT
from support.geometry import lay_out


@pytest.fixture(scope="session")
def gallery():
    return runpy.run_path(str(ROOT / "docs/examples/gallery.py"))


@pytest.fixture(scope="session")
def gallery_sheets(gallery):
    """Each picture's diagram and layout, by name."""
    return {name: (diagram, lay_out(diagram, **options)) for name, diagram, options in gallery["pictures"]()}
