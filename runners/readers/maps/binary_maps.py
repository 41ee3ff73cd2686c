"""The channels of Gwyddion's, NumPy's, MATLAB's and microscope makers' binary files."""

import re
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..binary.arrays import read_variables
from ..binary.formats import Format, damaged, optional_library
from .channel import Channel, Values, field_in_metres
from .coordinates import from_points, without_axes

_GSF_HEADER_BYTES = 65_536


def read_binary_channels(path: Path, kind: Format) -> list[Channel]:
    if kind in ("wav", "tdms"):
        raise ValueError(f"a {kind.upper()} file holds a recording, not a map")
    if kind == "gsf":
        return [_read_gsf(path)]
    if kind == "gwy":
        return _read_gwy(path)
    return _read_vendor(path) if kind == "unknown" else _read_arrays(path, kind)


def _read_arrays(path: Path, kind: Format) -> list[Channel]:
    variables = read_variables(path, kind)
    images = {name: array for name, array in variables.items() if array.ndim > 1 and min(array.shape) > 1}
    channels = []
    for name, array in (images or variables).items():
        channel = Channel(array, name)
        if array.ndim == 2 and array.dtype.kind in "fiu" and min(array.shape) > 1:
            values = array.astype(float)
            points = from_points(values, [])
            channel = replace(points[0] if len(points) == 1 else without_axes(values), name=name)
        channels.append(channel)
    if not channels:
        raise ValueError("the file holds no array of numbers")
    return channels


def _read_gsf(path: Path) -> Channel:
    import gsffile

    with path.open("rb") as file:
        head = file.read(_GSF_HEADER_BYTES).partition(b"\0")[0]
    # gsffile splits a line at every equals sign and wants UTF-8, so it gets a copy with plain values.
    awkward = re.compile(rb"^([^=\n]*=)(.*[=\x80-\xff].*)$", re.MULTILINE)
    texts = {key[:-1].strip().decode(errors="replace"): _decoded(text) for key, text in awkward.findall(head)}
    with tempfile.TemporaryDirectory() as folder:
        if texts:
            masked = awkward.sub(lambda match: match[1] + b"_" * len(match[2]), head)
            (copy := Path(folder) / "copy.gsf").write_bytes(masked + path.read_bytes()[len(head) :])
        with damaged(".gsf file"):
            values, header = gsffile.read_gsf(copy if texts else path)
            if "UntiltFill" in header:
                values = np.where(values == np.float32(header["UntiltFill"]), np.nan, values)
    header |= texts
    size = field_in_metres(header.get("XReal"), header.get("YReal"), header.get("XYUnits", ""))
    return Channel(values, header.get("Title", ""), size, header.get("ZUnits", ""))


def _decoded(text: bytes) -> str:
    try:
        return text.decode().strip()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace").strip()


def _read_gwy(path: Path) -> list[Channel]:
    import gwyfile

    channels = []
    with damaged(".gwy file"):
        container = gwyfile.load(str(path))
        keys = [key for key in container if re.fullmatch(r"/\d+/data", key)]
        for key in sorted(keys, key=lambda key: int(key.split("/")[1])):
            field = container[key]
            xy, z = (_text(field.get(name, {}).get("unitstr", "")) for name in ("si_unit_xy", "si_unit_z"))
            size = field_in_metres(field.xreal, field.yreal, xy)
            channels.append(Channel(field.data, _text(container.get(f"{key}/title", "")), size, z))
    if not channels:
        raise ValueError("the .gwy file holds no image")
    return channels


def _text(value: str | int) -> str:
    """Undo gwyfile's habit of saving a one-letter string as a character code."""
    return chr(value) if isinstance(value, int) else value


def _read_vendor(path: Path) -> list[Channel]:
    library = optional_library(
        "SurfaceTopography.IO", "SurfaceTopography", "afm", "a microscope's own format"
    )
    try:
        reader = library.open_topography(str(path))
    except Exception:  # it tries every reader that it has, and lists how each failed
        raise ValueError(
            "this binary file is damaged, or in a format that SurfaceTopography does not know; "
            "save it from Gwyddion as .gsf"
        ) from None
    channels = []
    with damaged(f"{reader.name()} file"):
        for stored in reader.channels:
            if stored.dim == 2:
                # A channel that is not a height has a pair of units: the field's and the values'.
                xy, z = stored.unit if isinstance(stored.unit, tuple) else (stored.unit, stored.unit)
                x, y = (None, None) if stored.physical_sizes is None else stored.physical_sizes
                size = field_in_metres(x, y, xy or "")
                channels.append(Channel(partial(_load, stored), stored.name or "", size, z or ""))
    if not channels:
        raise ValueError(f"this {reader.name()} file holds profiles, but no image")
    return channels


def _load(stored: Any) -> Values:
    with damaged(f"{stored.reader.name()} file"):
        sizes = {"physical_sizes": (1.0, 1.0)} if stored.physical_sizes is None else {}
        # The library's first index is x; its transpose is the image as Gwyddion shows it.
        return np.ma.filled(stored.topography(**sizes).heights().astype(float), np.nan).T
