"""CPU time to lay out and save large diagrams: python tests/benchmarks/bench_drawing.py."""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.random_wirings import random_wiring
from untilt.diagrams import ddae, draw, new_diagram, truncated
from untilt.diagrams.drawing.lettering import formula, plain
from untilt.diagrams.drawing.typesetting import _parsed
from untilt.diagrams.netlist import flatten

TARGET = 5.0  # seconds for 200 blocks


def nested_loops(count):
    """Three blocks a loop, each with a label of its own."""
    bd = new_diagram()
    signal, sums = bd.STEP(), []
    for _ in range(count):
        sums.append(signal := bd.add(bd.SUM("+-"), signal))
    for k in range(count):
        signal = bd.add(bd.LTI_SISO(k + 1, [1, k + 2]), signal)
        bd.connect(bd.add(bd.GAIN(k + 0.5), signal), sums.pop()[1])
    bd.add(bd.SCOPE(), signal)
    return bd


def main():
    cases = {
        "truncated": (truncated(1, 100), {}),
        "ddae": (ddae(1, 100), {}),
        "66 nested loops": (nested_loops(66), {}),
        "bank, unfolded": (truncated(1, 100, harmonics=194), {"fold": False, "labels": "numeric"}),
        "random, near wires": (random_wiring(1, 200, depth=2), {}),
        "random, far wires": (random_wiring(2, 200, reach=200, depth=2), {}),
    }
    print(f"{'diagram':20}{'blocks':>7}{'svg, s':>8}{'pdf, s':>8}{'png, s':>8}{f'worst / {TARGET:g} s':>14}")
    with tempfile.TemporaryDirectory() as folder:
        draw(cases["truncated"][0], Path(folder, "imports.svg"))
        for name, (diagram, options) in cases.items():
            times = []
            for suffix in ("svg", "pdf", "png"):
                for cached in (formula, plain, _parsed):
                    cached.cache_clear()
                start = time.process_time()
                draw(diagram, Path(folder, f"picture.{suffix}"), **options)
                times.append(time.process_time() - start)
            row = "".join(f"{seconds:8.2f}" for seconds in times)
            print(f"{name:20}{len(flatten(diagram).nodes):7}{row}{max(times) / TARGET:14.2f}", flush=True)


if __name__ == "__main__":
    main()
