"""Writing a height map for Gwyddion."""

from pathlib import Path

import numpy as np

from ....diagrams.files import PathLike, whole_file
from .height_map import HeightMap


def write_gsf(path: PathLike, height_map: HeightMap) -> None:
    """Save a map as a Gwyddion Simple Field, in metres and single precision.

    The format wants finite values. Pixels that are NaN are stored just below the lowest height, and the
    header's `UntiltFill` records that value, from which `read_height_map` restores them.
    """
    import gsffile

    if Path(path).suffix != ".gsf":
        raise ValueError(f"cannot write {path}: the name must end in .gsf")
    heights = height_map.heights
    missing = np.isnan(heights)
    if missing.all() or np.nanmax(np.abs(heights)) > 1e38:
        raise ValueError(f"cannot write {path}: the heights are all missing, or beyond single precision")
    values = heights.astype(np.float32)
    # A header line cannot hold a line break or a second equals sign.
    title = " ".join(height_map.name.replace("=", ":").replace("\0", " ").split())
    header = {"XReal": height_map.x_size, "YReal": height_map.y_size, "XYUnits": "m", "ZUnits": "m"}
    header |= {"Title": title} if title else {}
    if missing.any():
        values[missing] = fill = np.nextafter(np.nanmin(values), np.float32(-np.inf))
        header |= {"UntiltVersion": 1, "UntiltFill": repr(float(fill))}
    with whole_file(path) as scratch:
        gsffile.write_gsf(scratch, values, header)
