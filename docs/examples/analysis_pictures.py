"""Draw the pictures of the analysis page into FOLDER/analysis.

Usage: python analysis_pictures.py [FOLDER]
"""

import math
import sys
from pathlib import Path

import numpy as np

from untilt.diagrams import closed_loop, truncated
from untilt.runners.analysis import analyze, frequency_response, stability_map

folder = (Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "pictures") / "analysis"
folder.mkdir(parents=True, exist_ok=True)
period = 2 * math.pi


def build(alpha, beta):
    return closed_loop(truncated(1.0, 100.0, alpha=alpha, beta=beta), gamma=100.0, delay=0.15 * period)


analyze(build(0.1, -0.1)).plot().savefig(folder / "report.png", dpi=90)
frequency_response(truncated(1.0, 1.0)).bode().savefig(folder / "bode.png", dpi=90)
delays = period * np.array([0.05, 0.15, 0.25])
regions = stability_map(build, np.linspace(0.004, 0.5, 60), np.linspace(-0.32, 0.2, 100), delays)
regions.plot().savefig(folder / "map.png", dpi=90)
