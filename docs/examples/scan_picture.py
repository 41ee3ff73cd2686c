"""Scan the synthetic grating on an imperfect instrument, with and without control, and save scan.png.

Usage: python scan_picture.py [FOLDER]
"""

import math
import sys
from pathlib import Path

from untilt.blocks import Piezo
from untilt.diagrams import adaptive
from untilt.runners import scan

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "pictures"
folder.mkdir(parents=True, exist_ok=True)

omega = 2 * math.pi * 50
result = scan(
    controller=adaptive(omega, gain=3e5, encoder="angle", sensor_range=300e-9, sample_rate=25_600),
    tilt=5,
    detector_range="300nm",
    delay=0.012,
    speed_ratio=1.01,
    wander=0.002,
    noise="0.3nm",
    actuator=Piezo(2 * math.pi * 1000, stroke=2e-6),
)
print(result)
result.plot().savefig(folder / "scan.png", dpi=100)
