"""The figures of docs/controllers.md: how the variants cope with delay, chosen harmonics and drift."""

import math

import numpy as np

from untilt.blocks import Noise
from untilt.diagrams import adaptive, closed_loop, reference_force, tracking, truncated, windowed
from untilt.runners import analyze, simulate

T = 2 * math.pi


def table_of(loop, periods):
    return simulate(loop, periods, engine="compiled", signals=()).harmonics


def rejection(table, harmonics=(1,)):
    """In each period, of the least rejected of these harmonics, dB."""
    harmonics = list(harmonics)
    left = np.abs(table.controlled[:, harmonics] / table.uncontrolled[-1, harmonics]).max(axis=1)
    return -20 * np.log10(left + 1e-16)


def period_from(decibels, level):
    """The period from which the rejection stays above the level; None if it ends below."""
    return None if decibels[-1] < level else len(decibels) - int(np.argmax(decibels[::-1] < level)) + 1


def stable_range(loop, ratio):
    pairs = [pair for pair in analyze(loop).stable_delay_ratios if pair[0] <= ratio <= pair[1]]
    return "{:.3f} to {:.3f}".format(*pairs[0]) if pairs else "not stable"


def expected_delays():
    print(
        "expected delay | variant | stable delays | 60 dB from period, exact | worst of ±0.1 | others change"
    )
    for expected in (0.15, 0.6, 1.0, 2.5):
        for variant in (truncated, windowed):
            controller = variant(1, 100, expected_delay=expected * T)
            loops = [closed_loop(controller, 100, (expected + error) * T) for error in (0, -0.1, 0.1)]
            tables = [table_of(loop, 100) for loop in loops]
            periods = [period_from(rejection(table), 60) for table in tables]
            change = max(np.abs(np.delete(table.ratio, 1) - 1).max() for table in tables)
            stable = stable_range(loops[0], expected)
            print(expected, variant.__name__, stable, periods[0], max(periods), f"{change:.0e}", sep=" | ")


def chosen_harmonics():
    print("reject | variant | stable delays, 0.15 expected | 60 dB from period")
    for highest in (1, 2, 3, 5, 10):
        reject = range(1, highest + 1)
        for variant in (truncated, windowed):
            loop = closed_loop(variant(1, 100, reject=reject, expected_delay=0.15 * T), 100, 0.15 * T)
            settled = period_from(rejection(table_of(loop, 100), reject), 60)
            print(f"1 to {highest}", variant.__name__, stable_range(loop, 0.15), settled, sep=" | ")


def unknown_delays():
    print("adaptive, 200 cases: noise | 60 dB from period, worst | least dB in periods 25 to 60 | peak ratio")
    for interval in (None, T / 100):
        rng, rows = np.random.default_rng(0), []
        for seed in range(200):
            noise = Noise(0.01 * 0.03, interval, seed) if interval else None
            controller = adaptive(1, 100 * 5 ** rng.uniform(-1, 1))
            run = simulate(
                closed_loop(controller, 100, rng.uniform(0, T), noise=noise), 60, engine="compiled"
            )
            decibels = rejection(run.harmonics)
            peak = np.abs(run.x).max() / np.abs(run.x_uncontrolled).max()
            rows.append((period_from(decibels, 60) or math.inf, -decibels[24:].min(), peak))
        settled, least, peak = np.max(rows, axis=0)
        label = f"1%, {T / interval:.0f} values a period" if interval else "none"
        print(label, settled, f"{-least:.1f}", f"{peak:.2f}", sep=" | ")


def drifting_speeds():
    print("speed | controller | least dB in periods 50 to 200 | 40 dB from period | 60 dB from period")
    drifts = {"2% fast": (1.02, 0.0), "2% slow": (0.98, 0.0), "2% ramp": (1.0, 0.02 / (200 * T))}
    controllers = {"truncated": truncated(1, 100)}
    controllers |= {f"tracking, {e}": tracking(1, 100, encoder=e) for e in (None, "speed", "angle")}
    for drift, motion in drifts.items():
        for name, controller in controllers.items():
            decibels = rejection(
                table_of(closed_loop(controller, 100, 0.15 * T, reference_force(*motion)), 200)
            )
            settled = [period_from(decibels, level) for level in (40, 60)]
            print(drift, name, f"{decibels[49:].min():.0f}", *settled, sep=" | ")


if __name__ == "__main__":
    for section in (expected_delays, chosen_harmonics, unknown_delays, drifting_speeds):
        section()
        print()
