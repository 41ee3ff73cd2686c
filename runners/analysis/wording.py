"""The text of the reports."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .margins import HIGHEST_GAIN, Interval

if TYPE_CHECKING:
    from .report import Analysis
    from .tuning import Tuning, WorstCase

_LISTED_INTERVALS = 4


def table(headline: str, rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join([headline, "", *(f"{label:<{width}}  {text}" for label, text in rows)])


def duration(seconds: float, omega: float | None) -> str:
    return f"{seconds:.4g} s" + (f" ({seconds * omega / (2 * math.pi):.4g} periods)" if omega else "")


def intervals(spans: Sequence[Interval], unit: str) -> str:
    if not spans:
        return "none"
    if spans[0] == (0.0, math.inf):
        return "any"
    listed = ", ".join(f"{low:.4g} to {high:.4g}" for low, high in spans[:_LISTED_INTERVALS])
    more = len(spans) - _LISTED_INTERVALS
    return f"{listed} {unit}" + (f", and {more:,} more intervals" if more > 0 else "")


def _pole(pole: complex) -> str:
    return f"{pole.real:.6g}" + (f" ± {pole.imag:.6g}i" if pole.imag else "")


def describe_analysis(result: "Analysis") -> str:
    rows = []
    if result.rightmost_pole.real > -math.inf and (len(result.poles) or result.chain > -math.inf):
        rows.append(("rightmost pole", f"{_pole(result.rightmost_pole)} rad/s"))
    rows.append(
        ("decay rate" if result.decay_rate >= 0 else "growth rate", f"{abs(result.decay_rate):.6g} 1/s")
    )
    rows.append(("pole count", f"{result.count} right of {result.counted_from:.4g} rad/s, all located"))
    if result.chain > -math.inf:
        rows.append(("neutral chain", f"high poles approach the real part {result.chain:.6g} rad/s"))
    if len(result.hidden_modes):
        rows.append(("hidden modes", _hidden(result)))
    if result.stable_delays is not None and result.delay is not None:
        ratios = result.stable_delay_ratios
        rows.append(("delay", duration(result.delay, result.omega)))
        spans = intervals(result.stable_delays, "s") if ratios is None else intervals(ratios, "periods")
        rows.append(("stable delays", spans))
    if result.gain_range:
        low, high = result.gain_range
        upper = f"{high:.4g}" if high < math.inf else f"over {HIGHEST_GAIN:g}"
        rows.append(("stable gains", f"{low:.4g} to {upper} times the present gain"))
    if result.peak_sensitivity:
        place = f"{result.peak_omega:.4g} rad/s" if result.peak_omega != math.inf else "high frequency"
        decibels = 20 * math.log10(result.peak_sensitivity)
        rows.append(("peak sensitivity", f"{result.peak_sensitivity:.4g} ({decibels:.1f} dB) at {place}"))
    if result.amplification:
        gaps = ", ".join(f"{size:.2f} ({j} to {j + 1})" for j, size in enumerate(result.amplification[:4]))
        rows.append(("between harmonics", f"amplified by up to {gaps}"))
    return table(_verdict(result), rows)


def _verdict(result: "Analysis") -> str:
    if result.stable:
        return f"Stable: transients fall to 1% in {duration(result.settling_time, result.omega)}."
    if result.decay_rate > -1e-9 * result._model.rate:
        return "Not stable: a pole lies on the imaginary axis, so a transient never dies."
    return f"Unstable: transients double every {duration(math.log(2) / -result.decay_rate, result.omega)}."


def _hidden(result: "Analysis") -> str:
    places, counts = np.unique(result.hidden_modes.imag, return_counts=True)
    names = [
        (f"±{place:.6g}i" if place else "0") + (f" (×{count})" if count > 1 else "")
        for place, count in zip(places, counts, strict=True)
    ]
    listed = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
    return f"{listed} rad/s: undamped; no input excites them, but numerical errors do"


def describe_tuning(result: "Tuning") -> str:
    period = 2 * math.pi / result.omega if result.omega else 1.0
    unit = "periods" if result.omega else "s"
    delays = intervals([(result.delay_range[0] / period, result.delay_range[1] / period)], unit)
    scope = f"delays of {delays}"
    if result.gain_range != (1.0, 1.0):
        scope += f" and {intervals([result.gain_range], 'times the gain')}"
    alphas, betas, _ = result._searched

    def row(label: str, case: "WorstCase") -> tuple[str, str]:
        settles = f"settles in {duration(case.settling_time, result.omega)}" if case.stable else "not stable"
        where = f"worst at {case.delay / period:.4g} {unit}, gain × {case.gain:.4g}"
        return label, f"alpha {case.alpha:.4g}, beta {case.beta:.4g}: {settles}; {where}"

    if result.best is None:
        searched = f"alpha {alphas[0]:g} to {alphas[-1]:g}, beta {betas[0]:g} to {betas[-1]:g}"
        advice = "narrow the ranges, or give the controller an expected delay near the middle of the range"
        rows = [("searched", searched), row("baseline", result.baseline), ("to do", advice)]
        return table(f"No couplings were found that are stable for all {scope}.", rows)
    rows = [row("best", result.best), row("baseline", result.baseline)]
    if result.baseline.stable:
        rows.append(("speed-up", f"{result.best.decay_rate / result.baseline.decay_rate:.3g} times"))
    if result.best.alpha in (alphas[0], alphas[-1]) or result.best.beta in (betas[0], betas[-1]):
        rows.append(
            (
                "note",
                "the best lies on the edge of the search; see tune()'s alpha_range and beta_range",
            )
        )
    return table(f"Best couplings for {scope}:", rows)
