"""A rotational AFM scan of a height map, with and without control."""

from .result import Scan, ScanImage
from .run import scan
from .sample import grating

__all__ = ["Scan", "ScanImage", "grating", "scan"]
