"""Helpers that several test modules use."""

import os
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
ROOT = TESTS.parent


def outside_data(name):
    """Path of a third-party data file, which the repository does not hold; skips the test without it."""
    folders = [os.environ["UNTILT_DATA"]] if "UNTILT_DATA" in os.environ else ROOT.parent.glob("*/data")
    for folder in folders:
        if (Path(folder) / name).is_file():
            return Path(folder) / name
    pytest.skip(f"{name} is absent; set UNTILT_DATA to the folder that holds it")
