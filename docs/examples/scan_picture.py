"""Scan the synthetic grating with and without control, and save scan.png.

Usage: python scan_picture.py [FOLDER]
"""

import sys
from pathlib import Path

from untilt.runners import scan

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "pictures"
folder.mkdir(parents=True, exist_ok=True)

result = scan(tilt=5, detector_range="300nm")
print(result)
result.plot().savefig(folder / "scan.png", dpi=100)
