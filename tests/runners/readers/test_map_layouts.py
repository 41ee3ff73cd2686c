"""Maps that are more than a matrix of heights, and those in binary files."""

import io
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from support import outside_data
from support.files import SAMPLES, table
from untilt.runners.readers import read_height_map
from untilt.runners.readers.maps.coordinates import without_axes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
Z = np.round(np.random.default_rng(0).normal(size=(6, 8)) * 5, 3)
X, Y = np.meshgrid(0.25 * np.arange(8), 0.25 * np.arange(6))
POINTS = np.column_stack([X.ravel(), Y.ravel(), Z.ravel()])
SERPENTINE = np.arange(48).reshape(6, 8)
SERPENTINE[1::2] = SERPENTINE[1::2, ::-1]
GIVEN = {"size": "2 x 1.5 um", "height_unit": "nm"}
XYZ = "X (um),Y (um),Z (nm)"


def framed(corner, separator=","):
    return corner + table("", [X[0]], separator=separator) + table("", Y[:, 0], Z, separator=separator)


def saved(save, *arguments):
    save(file := io.BytesIO(), *arguments)
    return file.getvalue()


LAYOUTS = {
    "points": (table("", POINTS), GIVEN),
    "points with units": (table(XYZ, POINTS), {}),
    "points in an unknown unit": (table(XYZ, POINTS).replace("um", "a.u."), GIVEN),
    "points over dashes": (table(XYZ + "\n-,-,-", POINTS), {}),
    "points by column": (table(XYZ, X.T.ravel(), Y.T.ravel(), Z.T.ravel()), {}),
    "points from the top": (table(XYZ, X.ravel() - 7, -Y.ravel(), Z.ravel()), {}),
    "serpentine points": (table(XYZ, POINTS[SERPENTINE.ravel()]), {}),
    "points with a stage's errors": (table("", POINTS + [1e-3, -1e-3, 0] * POINTS[:, 2:]), GIVEN),
    "points with two channels": (table(f"{XYZ},Phase (deg)", POINTS, Z.ravel() + 9), {}),
    "points in another order": (table("Z (nm),Y (um),X (um)", POINTS[:, ::-1]), {}),
    "WSxM points": (
        "WSxM file copyright UAM\nWSxM ASCII XYZ file\nX[nm]\t\tY[nm]\t\tZ[nm]\n\n"
        + table("", POINTS * [1000, 1000, 1], separator="\t"),
        {},
    ),
    "points in npy": (saved(np.save, POINTS), GIVEN),
    "axes with an empty corner": (framed(","), GIVEN),
    "axes with a zero": (framed("0,"), GIVEN),
    "axes with a named corner": (framed("y/x (um),"), {"height_unit": "nm"}),
    "axes with no corner": (framed("", " "), GIVEN),
    "x alone": (table("", np.vstack([X[0], Z])), GIVEN),
    "y alone": (table("", Y[:, 0], Z), GIVEN),
    "one column": (table("", Z.ravel()), GIVEN),
    "one column a channel": (
        table("Height(nm),Amplitude(mV)", Z.ravel(), -Z.ravel()),
        {"size": "2 x 1.5 um"},
    ),
    "NanoScope": (
        '"\\*File list"\n"\\Scan Size: 2 1.5 ~m"\n"\\Samps/line: 8"\n"\\Number of lines: 6"\n'
        '"\\*File list end"\n' + table("Height(nm) Phase(°)", Z.ravel(), -Z.ravel(), separator=" "),
        {},
    ),
    "SPIP": (
        "# File Format = ASCII\n# x-pixels = 8\n# y-pixels = 6\n# x-length = 2000\n# y-length = 1500\n"
        "# z-unit = nm\n# Start of Data:\n" + table("", Z, separator="\t"),
        {},
    ),
    "units in the keys": ("X Size (um),2\nY Size (um),1.5\nData Unit,nm\n" + table("", Z), {}),
    "mat": (saved(savemat, {"z": Z, "x": X[0], "note": "a"}), GIVEN),
    "npz": (saved(lambda file: np.savez(file, X=X, Y=Y, Z=Z)), {"channel": "Z", **GIVEN}),
}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_layouts(read_map, kind):
    content, options = LAYOUTS[kind]
    surface = read_map(content, **options)
    np.testing.assert_allclose(surface.heights, Z * 1e-9, rtol=1e-12)
    assert (surface.x_size, surface.y_size) == (2e-6, 1.5e-6)


def test_absent_points_are_pixels_with_no_data(read_map):
    heights = read_map(table(XYZ, np.delete(POINTS, [0, 20], axis=0))).heights
    assert np.flatnonzero(np.isnan(heights)).tolist() == [0, 20]


@given(st.tuples(*[st.sampled_from([0, 0.3, -2, 50])] * 4), st.integers(0, 99))
def test_a_tilted_image_keeps_its_edges(sizes, seed):
    x, y = np.meshgrid(np.linspace(0, 1, 40), np.linspace(0, 1, 30))
    shapes = [x, y, np.sin(5 * x) * np.sin(4 * y), 1e-3 * np.random.default_rng(seed).normal(size=x.shape)]
    image = np.tensordot(sizes, shapes, 1)
    image[0, 0] = np.nan if seed % 2 else image[0, 0]
    assert without_axes(image).values.shape == (30, 40)


SCATTERED = np.random.default_rng(1).uniform(size=(200, 3))
NARROW = np.sin(np.arange(32) / 3) + 0.01 * np.arange(8)[:, None]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("", POINTS), {}, "no unit for the coordinates"),
        (table("", POINTS), {**GIVEN, "size": "2 x 3 um"}, "the coordinates span 2 × 1.5"),
        (table(XYZ, POINTS), {"size": "4 x 3 um"}, "the file states 2e-06"),
        (table(XYZ, SCATTERED), {}, "do not fill a regular grid"),
        (table(XYZ, np.vstack([POINTS, POINTS])), {}, "once each"),
        (framed(",").replace("0.5", "n/a", 1), GIVEN, "first row is not evenly spaced"),
        (table(XYZ, POINTS).replace("\n0.25,", "\nnan,", 1), {}, "point 2 has no finite x"),
        (table("X (um),Y (um)", POINTS[:, :2]), GIVEN, "no heights"),
        (table("", SCATTERED), GIVEN, "200 rows of 3 values look like a list"),
        (table("", Z.ravel()), {**GIVEN, "size": "2um"}, "do not make square pixels"),
        (table("", NARROW.ravel()), {**GIVEN, "size": "2um"}, "do not make square pixels"),
        ((SAMPLES / "wsxm_matrix.txt").read_text(), {"size": "5um"}, "the file states 1.6e-06"),
        (b"RIFF\0\0\0\0WAVE", {}, "a recording, not a map"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals(read_map, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_map(content, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_gsf_title_may_hold_an_equals_sign(read_map, encoding):
    header = "Gwyddion Simple Field 1.0\nXRes = 8\nYRes = 6\nTitle = T = 4 K, 2 µm\nZUnits = nm\n".encode(
        encoding
    )
    surface = read_map(header + bytes(4 - len(header) % 4) + Z.astype("<f4").tobytes(), size=1)
    assert surface.name == "T = 4 K, 2 µm"
    np.testing.assert_allclose(surface.heights, Z * 1e-9, rtol=1e-6)


def test_a_workbooks_sheets_are_channels(read_map):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Sample 7"])
    for name, heights in {"Trace": -Z, "Retrace": Z}.items():
        sheet = book.create_sheet(name)
        for row in heights:
            sheet.append(list(row))
    np.testing.assert_allclose(read_map(saved(book.save), channel="Retrace", **GIVEN).heights, Z * 1e-9)


def test_a_missing_library_is_named(read_map, monkeypatch):
    monkeypatch.setitem(sys.modules, "SurfaceTopography.IO", None)
    with pytest.raises(ImportError, match="pip install SurfaceTopography"):
        read_map(bytes(range(256)))


def test_a_makers_format_keeps_its_orientation(read_map, tmp_path):
    library = pytest.importorskip("SurfaceTopography")
    library.Topography(Z.T, (2000, 1500), unit="nm").to_x3p(str(path := tmp_path / "map.x3p"))
    surface = read_height_map(path)
    np.testing.assert_allclose(surface.heights, Z * 1e-9)
    assert (surface.x_size, surface.y_size) == pytest.approx((2e-6, 1.5e-6))
    with pytest.raises(ValueError, match="does not know"):
        read_map(bytes(range(256)))


@pytest.mark.parametrize(("channel", "rms"), [("Height", 264.00), ("ZSensor", 226.43)])
def test_real_bruker_file(channel, rms):
    pytest.importorskip("SurfaceTopography")
    surface = read_height_map(outside_data("afm-bruker.spm"), channel=channel)
    assert (surface.heights.shape, surface.x_size, surface.y_size) == ((256, 256), 1e-5, 1e-5)
    assert 1e9 * surface.heights.std() == pytest.approx(rms, abs=0.005)
