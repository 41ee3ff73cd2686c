"""Poles, margins, frequency responses and tuning of any linear wiring, with exact delays."""

from .frequency import FrequencyResponse, frequency_response, open_loop
from .maps import StabilityMap, stability_map
from .report import Analysis, analyze, is_stable

__all__ = [
    "Analysis",
    "FrequencyResponse",
    "StabilityMap",
    "analyze",
    "frequency_response",
    "is_stable",
    "open_loop",
    "stability_map",
]
