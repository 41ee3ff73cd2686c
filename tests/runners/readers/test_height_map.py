import io

import numpy as np
import pytest
from gwyfile.objects import GwyContainer, GwyDataField

from support import outside_data
from untilt.runners.readers import HeightMap, parse_length, read_height_map, write_gsf

NANOMETRES = np.array([[1.5, -2.25, 3, 0.5], [4, 5.5, -6, 7.75], [0.25, 8, 9.5, -1]])
HEADER = "# Channel: Z\n# Width: 10.00 µm\n# Height: 5.00 µm\n# Value units: nm\n"
GIVEN = {"size": "10um x 5um", "height_unit": "nm"}


def matrix(separator="\t", values=NANOMETRES):
    return "".join(separator.join(map(str, row)) + "\n" for row in values)


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def gsf(header=b"XReal = 1e-5\nYReal = 5e-6\nXYUnits = m\nZUnits = m\n"):
    header = b"Gwyddion Simple Field 1.0\nXRes = 4\nYRes = 3\n" + header
    return header + bytes(4 - len(header) % 4) + (NANOMETRES * 1e-9).astype("<f4").tobytes()


def gwy(**units):
    container = GwyContainer()
    for at, (title, unit) in enumerate(units.items()):
        values = NANOMETRES * (1e-9 if title == "Topography" else 1)
        container[f"/{at}/data"] = GwyDataField(values, 1e-5, 5e-6, si_unit_xy="m", si_unit_z=unit)
        container[f"/{at}/data/title"] = title
    return b"GWYP" + container.serialize()


TWO_CHANNELS = HEADER.replace("Z", "Error") + matrix(values=-NANOMETRES) + "\n" + HEADER + matrix()
FORMATS = {
    "text": (HEADER + matrix(), {}),
    "text with agreeing options": (HEADER + matrix(), GIVEN),
    "German": (
        ("# Kanal: Z\n# Breite: 10.00 µm\n# Höhe: 5.00 µm\n# Einheiten: nm\n" + matrix())
        .replace(".", ",")
        .encode("cp1252"),
        {},
    ),
    "Russian": ("# Канал: Z\n# Ширина: 10 µm\n# Высота: 5 µm\n# Единицы: nm\n" + matrix(), {}),
    "through a spreadsheet": (HEADER.replace("\n", ",,,\n") + matrix(","), {}),
    "two channels": (TWO_CHANNELS, {"channel": "z"}),
    "spaces": (matrix("  "), GIVEN),
    "semicolons": (matrix(";").replace(".", ",").replace("\n", ";\r\n").encode("utf-16"), GIVEN),
    "data frame": (
        ",0,1,2,3\n" + "".join(f"{k},{row}\n" for k, row in enumerate(matrix(",").split())),
        GIVEN,
    ),
    "npy": (npy(NANOMETRES), {"size": (1e-5, "5 um"), "height_unit": "nm"}),
    "gsf": (gsf(), {}),
    "gsf with no size": (gsf(b"ZUnits = m\n"), {"size": "10 x 5 µm"}),
    "gwy": (gwy(Phase="deg", Topography="m"), {}),
    "gwy by place": (gwy(Retrace="m", Topography="m"), {"channel": 2}),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_formats(read_map, kind):
    content, options = FORMATS[kind]
    surface = read_map(content, **options)
    np.testing.assert_allclose(surface.heights, NANOMETRES * 1e-9, rtol=1e-7)
    assert (surface.x_size, surface.y_size) == (1e-5, 5e-6)


def test_missing_pixels_stay_in_place(read_map):
    values = NANOMETRES.copy()
    values[0], values[:, 0] = np.nan, np.nan
    np.testing.assert_array_equal(read_map(matrix(",", values), size=1, height_unit="m").heights, values)


REFUSALS = [
    ("", {}, "empty"),
    ("no numbers here\n", GIVEN, "no table of numbers"),
    (matrix(), {}, "`size`.*`height_unit`"),
    (matrix(), {"size": 1e-5}, "no unit; give `height_unit`"),
    (matrix(), {"size": "10 parsecs"}, "`size` must be a length"),
    (matrix(), {"size": "1 x 2 x 3"}, "`size` must be one length or two"),
    (matrix(), {"height_unit": "V"}, "`height_unit` must be"),
    (HEADER + matrix(), {"size": "3um"}, "`size` is 3e-06"),
    (HEADER + matrix(), {"height_unit": "um"}, "`height_unit` is um"),
    (HEADER.replace("nm", "V") + matrix(), {}, "'V', which is not a length"),
    (HEADER + matrix() + "1\t2\n" + matrix(), {}, "line 8: it has 2 cells"),
    (HEADER + matrix() + "1\t2\t3\t4\t5\n" + matrix(), {}, "line 8: it has 5 cells"),
    (HEADER + matrix().replace("5.5", "x"), {}, "line 6: 'x' is not a number"),
    (HEADER + matrix().replace("1.5", "x"), {}, "line 5: 'x' is not a number"),
    (HEADER + matrix().replace("0.25", "x"), {}, "line 7: 'x' is not a number"),
    (HEADER + "1.5E 01\t" * 4 + "\n" + matrix(), {}, "line 5: '1.5E.*' is not a number"),
    (TWO_CHANNELS, {}, r"`channel`: 1 \('Error'\), 2 \('Z'\)"),
    (gwy(Topography="m"), {"channel": "Phase"}, "`channel` 'Phase' is not in the file"),
    (gwy(Topography="m")[:90], {}, "valid .gwy"),
    (gsf()[:-5], {}, "valid .gsf"),
    (npy(NANOMETRES)[:-5], GIVEN, "valid .npy"),
    (npy(np.array([[{}, {}]] * 2)), GIVEN, "valid .npy"),
    (npy(np.ones(5)), GIVEN, "at least 2 × 2"),
    (npy(NANOMETRES * 1j), GIVEN, "real numbers"),
    (npy(NANOMETRES * np.inf), GIVEN, "row 1, column 1 is infinite"),
    (npy(NANOMETRES * np.nan), GIVEN, "every height is missing"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refusals(read_map, content, options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read_map(content, **options)
    assert "\n" not in str(refusal.value)


def test_gsf_is_finite_on_disk_and_restores_missing_pixels(tmp_path):
    heights = NANOMETRES * 1e-9
    heights[0, 1] = np.nan
    write_gsf(path := tmp_path / "scan.gsf", HeightMap(heights, 1e-5, 5e-6, "tilt = 5°\nXRes"))
    data = path.read_bytes()
    assert data.startswith(b"Gwyddion Simple Field 1.0\nXRes = 4\nYRes = 3\n")
    assert len(data) % 4 == 0
    stored = np.frombuffer(data[-48:], "<f4").reshape(3, 4)
    np.testing.assert_allclose(stored, np.nan_to_num(heights, nan=-6e-9), rtol=1e-6)
    again = read_height_map(path)
    np.testing.assert_allclose(again.heights, heights, rtol=1e-7)
    assert (again.x_size, again.y_size, again.name) == (1e-5, 5e-6, "tilt : 5° XRes")


def test_gsf_needs_its_suffix(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.gsf"):
        write_gsf(tmp_path / "scan.txt", HeightMap(NANOMETRES, 1, 1))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "length"), [("300nm", 3e-7), ("2,5 µm", 2.5e-6), ("1e-5", 1e-5), ("4 Å", 4e-10), (0.5, 0.5)]
)
def test_lengths(text, length):
    assert parse_length("range", text) == length


@pytest.mark.parametrize("text", ["", "nm", "-3nm", "0", "nan", "1e999", "3 V", "1,500nm", "1.2.3", None])
def test_bad_lengths(text):
    with pytest.raises(ValueError, match="`range`"):
        parse_length("range", text)


def test_real_gwyddion_export():
    surface = read_height_map(outside_data("afm-10um.txt"))
    assert (surface.heights.shape, surface.x_size, surface.y_size) == ((256, 256), 1e-5, 1e-5)
    assert surface.heights.std() == pytest.approx(35.22e-9, abs=0.005e-9)
