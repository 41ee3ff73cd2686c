"""Readers of recordings and height maps, as instruments and spreadsheets save them."""

from ._units import parse_length
from .fundamental import estimate_fundamental
from .height_map import HeightMap, read_height_map, write_gsf
from .recording import Recording, read_recording

__all__ = [
    "HeightMap",
    "Recording",
    "estimate_fundamental",
    "parse_length",
    "read_height_map",
    "read_recording",
    "write_gsf",
]
