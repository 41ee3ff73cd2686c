"""Poles, margins, frequency responses and tuning of any linear wiring, with exact delays."""

from .conversion import to_control
from .frequency import FrequencyResponse, frequency_response, open_loop
from .maps import StabilityMap, stability_map
from .report import Analysis, analyze, is_stable
from .tuning import Tuning, WorstCase, tune

__all__ = [
    "Analysis",
    "FrequencyResponse",
    "StabilityMap",
    "Tuning",
    "WorstCase",
    "analyze",
    "frequency_response",
    "is_stable",
    "open_loop",
    "stability_map",
    "to_control",
    "tune",
]
