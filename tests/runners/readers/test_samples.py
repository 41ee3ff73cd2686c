"""Made-up files in real instruments' layouts, with their answers."""

import json

import pytest

from support.files import SAMPLES
from untilt.runners.readers import estimate_fundamental, read_height_map, read_recording

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "frequency" in case])
def test_recordings(name):
    recording = read_recording(SAMPLES / name, **EXPECTED[name]["options"])
    if name.startswith("short"):
        with pytest.raises(ValueError, match="too short"):
            estimate_fundamental(recording.values, recording.sample_rate)
    else:
        found = estimate_fundamental(recording.values, recording.sample_rate)
        assert found == pytest.approx(EXPECTED[name]["frequency"], rel=1e-4)


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "shape" in case])
def test_maps(name):
    surface = read_height_map(SAMPLES / name, **EXPECTED[name]["options"])
    assert list(surface.heights.shape) == EXPECTED[name]["shape"]
    assert surface.heights.std() == pytest.approx(EXPECTED[name]["rms"], rel=1e-4, abs=0)
    assert (surface.x_size, surface.y_size) == (1.6e-6, 1.2e-6)
