"""Readers of recordings, responses and height maps, as instruments and spreadsheets save them."""

from .maps.gsf import write_gsf
from .maps.height_map import HeightMap, read_height_map
from .periodicity.fundamental import estimate_fundamental
from .recordings.recording import Recording, read_recording
from .responses.response import read_response
from .tables.units import parse_length

__all__ = [
    "HeightMap",
    "Recording",
    "estimate_fundamental",
    "parse_length",
    "read_height_map",
    "read_recording",
    "read_response",
    "write_gsf",
]
