"""CPU time and peak memory of reading a 100 MB recording, beside `numpy.loadtxt` on the same file."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SIZE = 100_000_000
TIME_RATIO, MEGABYTES = 1.5, 300
# Each layout: its heading, a line's format, the line end, and the rows' times.
LAYOUTS = {
    "time and one channel": ("Time (s),CH1", "%.7e,%.5e", "\n", 1e-6),
    "four channels, Windows": ("Time (s),CH1,CH2,CH3,CH4", "%.8f" + ",%.4e" * 4, "\r\n", 1e-6),
    "short lines": ("Time (us),CH1", "%d,%.3f", "\n", 10),
}
# Each reader gets a process of its own, so that its peak is its own. Imports count as memory, not as time.
SCRIPT = """
import json, re, sys, time
import numpy as np
path = sys.argv[1]
{setup}
start = time.process_time()
values = {call}
seconds = time.process_time() - start
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6
print(json.dumps([seconds, peak, len(values), float(values.sum())]))
"""
READERS = {
    "loadtxt": {"setup": "", "call": "np.loadtxt(path, delimiter=',', skiprows=1)[:, 1]"},
    "untilt": {
        "setup": "from untilt.runners import read_recording",
        "call": "read_recording(path, column='CH1').values",
    },
}


def write(path, heading, line, end, step):
    random, first = np.random.default_rng(0), 0
    with open(path, "w", newline="") as file:
        file.write(heading + end)
        while file.tell() < SIZE:
            index = first + np.arange(20_000)
            channels = np.sin(index / 100) + 0.1 * random.normal(size=(heading.count(","), len(index)))
            file.write(
                (line + end) * len(index) % tuple(np.vstack([index * step, channels]).T.ravel().tolist())
            )
            first += len(index)


def measure(path, reader):
    command = [sys.executable, "-c", SCRIPT.format(**READERS[reader]), str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main():
    print(f"{'100 MB of':<24}{'rows':>11}{'loadtxt':>19}{'untilt':>19}{'time ratio':>12}")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        for name, layout in LAYOUTS.items():
            write(path := Path(folder) / "large.csv", *layout)
            runs = [[measure(path, reader) for reader in READERS] for _ in range(3)]
            theirs, ours = map(min, zip(*runs, strict=True))
            assert ours[2] == theirs[2]
            assert np.isclose(ours[3], theirs[3], rtol=1e-9)
            cells = "".join(f"{seconds:>9.2f} s{peak:>5.0f} MB" for seconds, peak, *_ in (theirs, ours))
            print(f"{name:<24}{ours[2]:>11,}{cells}{ours[0] / theirs[0]:>12.2f}")
            met &= ours[0] <= TIME_RATIO * theirs[0] and ours[1] <= MEGABYTES
    if not met:
        sys.exit(f"over the aim of {TIME_RATIO} times loadtxt's time and {MEGABYTES} MB")


if __name__ == "__main__":
    main()
