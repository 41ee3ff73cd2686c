"""What stands in each kind of block."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ...blocks import H0, Delay, Harmonics, Hj, Plant, StaticPlant, SwitchOn, Window
from .lettering import Label, formula, icon, name_label, plain, variable

_HIGHEST_ORDER = 8
_ROLES = {"controller": "C", "plant": "P"}
_LINEAR = (stock.Sum, stock.Gain, stock.Integrator, stock.LTI_SS, stock.InPort, stock.OutPort, Delay, Window)
_WAVE = [(k / 12 - 1, math.sin(k * math.pi / 12)) for k in range(25)]
_WAVES = {
    "sine": _WAVE,
    "square": [(-1, -1), (-1, 1), (-0.33, 1), (-0.33, -1), (0.33, -1), (0.33, 1), (1, 1), (1, -1)],
    "triangle": [(-1, 0), (-0.5, 1), (0.5, -1), (1, 0)],
}
_ICONS = {
    stock.Step: icon("step", [(-1, -1), (0, -1), (0, 1), (1, 1)]),
    stock.Ramp: icon("ramp", [(-1, -1), (-0.3, -1), (1, 1)]),
    stock.Clip: icon("saturation", [(-1, -1), (-0.4, -1), (0.4, 1), (1, 1)]),
    stock.Deadband: icon("dead band", [(-1, -1), (-0.4, 0), (0.4, 0), (1, 1)]),
}


def block_label(block: Any, numeric: bool) -> Label:
    """The block's `symbol`, its transfer function or its plot; failing these, its name."""
    symbol = getattr(block, "symbol", None)
    if isinstance(symbol, str) and not isinstance(block, Delay | Window):
        if not (numeric and isinstance(block, tuple(_NUMERIC))):
            return formula(symbol)
    elif type(block) in _ICONS:
        return _ICONS[type(block)]
    elif type(block) is stock.WaveForm and block.wave in _WAVES:
        return icon(block.wave, _WAVES[block.wave])
    for kind, write in (_NUMERIC if numeric else {**_NUMERIC, **_SYMBOLIC}).items():
        if isinstance(block, kind) and _keeps_equations(block, kind) and (source := write(block)):
            return formula(source)
    return title(block)


def subsystem_label(block: Any, members: list[Any]) -> Label:
    """C(s) for a linear controller, P(s) for a linear plant, and otherwise as for any block."""
    if block.name in _ROLES and not getattr(block, "symbol", None):
        linear = all(isinstance(member, _LINEAR) or hasattr(member, "state_space") for member in members)
        return formula(_ROLES[block.name] + "(s)" * linear)
    return block_label(block, numeric=False)


def title(block: Any) -> Label:
    """The name that the user gave, or the block's class."""
    return name_label(given_name(block)) if has_name(block) else plain(type(block).__name__)


def given_name(block: Any) -> str:
    """bdsim's `name` has lost its dollar signs and backslashes."""
    return str(block.name_tex or block.name)


def has_name(block: Any) -> bool:
    return not re.fullmatch(rf"(_[a-z]+|{re.escape(block._default_name_stem())})\.\d+", block.name)


def lag(block: Delay) -> str:
    """A delay's symbol, fit to follow a minus sign."""
    return f"({block.symbol})" if re.search("[-+]", block.symbol) else block.symbol


def number(value: float) -> str:
    if not math.isfinite(value):
        return r"\mathrm{NaN}" if math.isnan(value) else "-" * (value < 0) + r"\infty"
    digits, _, exponent = f"{value + 0.0:.4g}".partition("e")
    if not exponent:
        return digits
    lead = digits[:-1] if digits in ("1", "-1") else rf"{digits}{{\cdot}}"
    return f"{lead}10^{{{int(exponent)}}}"


def polynomial(coefficients: Any, letter: str = "s") -> str:
    """From the highest power down."""
    terms = [
        _times(value, {0: "", 1: letter}.get(power, f"{letter}^{{{power}}}"))
        for power, value in reversed(list(enumerate(np.ravel(coefficients)[::-1].tolist())))
        if value
    ]
    return "+".join(terms).replace("+-", "-") or "0"


def _times(value: float, factor: str) -> str:
    if factor and value in (1, -1):
        return "-" * (value < 0) + factor
    return number(value) + (rf"\,{factor}" if factor else "")


def _fraction(above: str, below: str) -> str:
    return above if below == "1" else rf"\dfrac{{{above}}}{{{below}}}"


def _keeps_equations(block: Any, kind: type) -> bool:
    """A subclass with equations of its own must not get its parent's formula."""
    return all(getattr(type(block), m, None) is getattr(kind, m, None) for m in ("output", "deriv", "next"))


def _scalar(value: Any, otherwise: str) -> str:
    single = np.size(value) == 1 and np.asarray(value).dtype.kind in "biuf"
    return number(float(np.ravel(value)[0])) if single else otherwise


def _transfer_function(block: Any, letter: str) -> str:
    if np.size(block.den) > _HIGHEST_ORDER + 1:
        return f"G({letter})"
    return _fraction(polynomial(block.num, letter), polynomial(block.den, letter))


def _oscillator(block: Hj) -> str:
    alpha_j, beta_j = block.couplings
    rate = block.j * block.omega
    return _fraction(
        polynomial([alpha_j * block.omega, -beta_j * rate * block.omega]), polynomial([1, 0, rate**2])
    )


def _zeroth(block: H0) -> str:
    """H0 also serves as a plain integrator, and then has another name."""
    if block.name == "H0" or not has_name(block):
        return "H_0(s)"
    design = getattr(block.bd, "design", {})
    couplings = [rf"\{name}\omega" for name in ("beta", "alpha") if design.get(name) == block.alpha != 1]
    return _fraction(couplings[0] if couplings else _times(block.alpha, r"\omega"), "s")


def _tone(block: Harmonics, omega: str | None = None) -> str:
    if len(block.tones) != 1 or block.offset or block.acceleration:
        return ""
    j, amplitude, phase = block.tones[0]
    angle = _times(j, omega + " t") if omega else _times(j * block.omega, "t")
    if phase in (0, math.pi / 2):
        return _times(amplitude, rf"\{'cos' if phase else 'sin'}\,{angle}")
    return _times(amplitude, rf"\sin({angle}{'+' * (phase > 0)}{number(phase)})")


def _sampled_integrator(block: Any) -> str:
    return _fraction(_times(block.gain, "T") if np.size(block.gain) == 1 else "KT", "z-1")


_NUMERIC: dict[type, Callable[[Any], str]] = {
    H0: lambda block: _fraction(number(block.alpha * block.omega), "s"),
    Hj: _oscillator,
    Plant: lambda block: _fraction("1", polynomial([1, block.gamma])),
    StaticPlant: lambda block: _fraction("1", number(block.gamma)),
    Delay: lambda block: f"e^{{{_times(-block.tau, 's')}}}",
    Window: lambda block: f"{block.symbol}(s)",
    SwitchOn: lambda block: rf"t\geq {number(block.at)}",
    Harmonics: _tone,
    stock.Gain: lambda block: _scalar(block.K, variable(given_name(block)) or "K"),
    stock.Constant: lambda block: _scalar(block.value, ""),
    stock.Time: lambda block: "t",
    stock.Integrator: lambda block: _fraction(_scalar(block.gain, "K"), "s"),
    stock.Integrator_S: _sampled_integrator,
    stock.LTI_SISO: lambda block: _transfer_function(block, "s"),
    stock.LTI_SISO_S: lambda block: _transfer_function(block, "z"),
    stock.Pow: lambda block: rf"(\cdot)^{{{_scalar(block.p, 'p')}}}",
    stock.Abs: lambda block: r"|\cdot|",
    stock.Sqrt: lambda block: r"\sqrt{\,\cdot\,}",
}
_SYMBOLIC: dict[type, Callable[[Any], str]] = {
    stock.Gain: lambda block: variable(given_name(block)) or _scalar(block.K, "K"),
    H0: _zeroth,
    Hj: lambda block: f"H_{{{block.j}}}(s)",
    Plant: lambda block: _fraction("1", r"s+\gamma"),
    StaticPlant: lambda block: _fraction("1", r"\gamma"),
    Delay: lambda block: f"e^{{-{lag(block)} s}}",
    SwitchOn: lambda block: r"t\geq t_\mathrm{on}",
    Harmonics: lambda block: _tone(block, r"\omega"),
}
