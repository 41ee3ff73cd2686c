import pytest

from support.files import reader_of
from untilt.runners.readers import read_height_map, read_recording


@pytest.fixture
def read(tmp_path):
    return reader_of(read_recording, tmp_path / "trace.csv")


@pytest.fixture
def read_map(tmp_path):
    return reader_of(read_height_map, tmp_path / "map.dat")
