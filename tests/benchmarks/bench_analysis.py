"""CPU time of the analysis, of stability maps and of tuning, beside the plain ways to do the same."""

import math
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.linear_loops import paper_loop
from untilt.runners.analysis import analyze, is_stable, stability_map, tune


def seconds(job, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def build(controller, alpha, beta):
    return paper_loop(controller, alpha=alpha, beta=beta)


def main():
    print(f"{'loop':<20}{'is_stable (s)':>15}{'analyze (s)':>13}")
    loops = {f"truncated, N = {n}": paper_loop(harmonics=n) for n in (10, 200)}
    loops |= {name: paper_loop(name) for name in ("infinite", "ddae", "windowed")}
    for name, loop in loops.items():
        times = [seconds(partial(job, loop), 3) for job in (is_stable, analyze)]
        print(f"{name:<20}{times[0]:>15.3f}{times[1]:>13.3f}")

    print(f"\n{'100 × 100 map':<20}{'time (s)':>15}{'stable':>13}{'against point by point':>25}")
    alphas, betas = np.linspace(0.003, 0.3, 100), np.linspace(-0.3, 0.1, 100)
    for name in ("truncated", "infinite"):
        maps = []
        total = seconds(lambda: maps.append(stability_map(partial(build, name), alphas, betas)))  # noqa: B023
        # Three values of β a row are too few to share work, so each is solved alone.
        singly = seconds(partial(stability_map, partial(build, name), alphas[5::10], betas[17::33]))
        print(
            f"{name:<20}{total:>15.2f}{maps[0].stable.mean():>13.0%}{singly / 30 * 1e4 / total:>19.0f} times"
        )

    print(f"\n{'tune':<20}{'time (s)':>15}")
    for name in ("truncated", "windowed"):
        print(f"{name:<20}{seconds(partial(tune, partial(build, name), (0.0, 0.3 * math.pi))):>15.2f}")


if __name__ == "__main__":
    main()
