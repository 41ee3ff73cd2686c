"""What stands in each kind of block."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from bdsim import blocks as stock

from ....blocks import H0, Delay, Harmonics, Hj, Plant, StaticPlant, SwitchOn, Window
from ....blocks.base.protocols import is_plain
from ...netlist import Node
from ..lettering import Label, formula, icon, name_label, plain, variable
from .notation import fraction, number, polynomial, scalar, times

_HIGHEST_ORDER = 8
_ROLES = {"controller": "C", "plant": "P"}
_LINEAR = (stock.Sum, stock.Gain, stock.Integrator, stock.LTI_SS, stock.InPort, stock.OutPort, Delay, Window)
_WAVE = [(k / 12 - 1, math.sin(k * math.pi / 12)) for k in range(25)]
_WAVES: dict[str, list[tuple[float, float]]] = {
    "sine": _WAVE,
    "square": [(-1, -1), (-1, 1), (-0.33, 1), (-0.33, -1), (0.33, -1), (0.33, 1), (1, 1), (1, -1)],
    "triangle": [(-1, 0), (-0.5, 1), (0.5, -1), (1, 0)],
}
_ICONS: dict[type, Label] = {
    stock.Step: icon("step", [(-1, -1), (0, -1), (0, 1), (1, 1)]),
    stock.Ramp: icon("ramp", [(-1, -1), (-0.3, -1), (1, 1)]),
    stock.Clip: icon("saturation", [(-1, -1), (-0.4, -1), (0.4, 1), (1, 1)]),
    stock.Deadband: icon("dead band", [(-1, -1), (-0.4, 0), (0.4, 0), (1, 1)]),
}


def block_label(node: Node, numeric: bool) -> Label:
    """The block's `symbol`, its transfer function or its plot; failing these, its name."""
    block, name = node.block, given_name(node)
    symbol = None if isinstance(block, Delay | Window) else getattr(block, "symbol", None)
    if is_plain(block, stock.Gain):
        symbol = symbol or variable(name)
        value = scalar(block.K, symbol or "K")
        return formula(value if numeric else symbol or value)
    equation = _equation(block, _NUMERIC)
    if isinstance(symbol, str) and not (numeric and equation):
        return formula(symbol)
    if not numeric and is_plain(block, H0):
        return formula("H_0(s)" if name == "H0" or not has_name(node) else _integrator(block))
    if equation:
        return formula(equation if numeric else _equation(block, _SYMBOLIC) or equation)
    if type(block) is stock.WaveForm and block.wave in _WAVES:
        return icon(block.wave, _WAVES[block.wave])
    return _ICONS.get(type(block)) or title(node)


def subsystem_label(node: Node, members: list[Any]) -> Label:
    """C(s) for a linear controller, P(s) for a linear plant, and otherwise as for any block."""
    if given_name(node) in _ROLES and not getattr(node.block, "symbol", None):
        linear = all(isinstance(member, _LINEAR) or hasattr(member, "state_space") for member in members)
        return formula(_ROLES[given_name(node)] + "(s)" * linear)
    return block_label(node, numeric=False)


def title(node: Node) -> Label:
    """The name that the user gave, or the block's class."""
    return name_label(given_name(node)) if has_name(node) else plain(type(node.block).__name__)


def given_name(node: Node) -> str:
    """bdsim's `name` has lost its dollar signs and backslashes, and compiling prefixes the subsystem."""
    name = str(node.block.name_tex or node.block.name)
    return name.removeprefix(f"{node.parent}/") if node.parent else name


def has_name(node: Node) -> bool:
    return not re.fullmatch(rf"(_[a-z]+|{re.escape(node.block._default_name_stem())})\.\d+", given_name(node))


def _equation(block: Any, writers: dict[type, Callable[[Any], str]]) -> str:
    return next((write(block) for kind, write in writers.items() if is_plain(block, kind)), "")


def lag(block: Delay) -> str:
    """A delay's symbol, fit to follow a minus sign."""
    return f"({block.symbol})" if re.search("[-+]", block.symbol) else block.symbol


def _transfer_function(block: Any, letter: str) -> str:
    if np.size(block.den) > _HIGHEST_ORDER + 1:
        return f"G({letter})"
    return fraction(polynomial(block.num, letter), polynomial(block.den, letter))


def _oscillator(block: Hj) -> str:
    alpha_j, beta_j = block.couplings
    rate = block.j * block.omega
    return fraction(
        polynomial([alpha_j * block.omega, -beta_j * rate * block.omega]), polynomial([1, 0, rate**2])
    )


def _integrator(block: H0) -> str:
    """H0 under another name is a plain integrator."""
    design = getattr(block.bd, "design", {})
    couplings = [rf"\{name}\omega" for name in ("beta", "alpha") if design.get(name) == block.alpha != 1]
    return fraction(couplings[0] if couplings else times(block.alpha, r"\omega"), "s")


def _tone(block: Harmonics, omega: str | None = None) -> str:
    if len(block.tones) != 1 or block.offset or block.acceleration:
        return ""
    j, amplitude, phase = block.tones[0]
    angle = times(j, omega + " t") if omega else times(j * block.omega, "t")
    if phase in (0, math.pi / 2):
        return times(amplitude, rf"\{'cos' if phase else 'sin'}\,{angle}")
    return times(amplitude, rf"\sin({angle}{'+' * (phase > 0)}{number(phase)})")


def _sampled_integrator(block: Any) -> str:
    return fraction(times(block.gain, "T") if np.size(block.gain) == 1 else "KT", "z-1")


_NUMERIC: dict[type, Callable[[Any], str]] = {
    H0: lambda block: fraction(number(block.alpha * block.omega), "s"),
    Hj: _oscillator,
    Plant: lambda block: fraction("1", polynomial([1, block.gamma])),
    StaticPlant: lambda block: fraction("1", number(block.gamma)),
    Delay: lambda block: f"e^{{{times(-block.tau, 's')}}}",
    Window: lambda block: f"{block.symbol}(s)",
    SwitchOn: lambda block: rf"t\geq {number(block.at)}",
    Harmonics: _tone,
    stock.Constant: lambda block: scalar(block.value, ""),
    stock.Time: lambda block: "t",
    stock.Integrator: lambda block: fraction(scalar(block.gain, "K"), "s"),
    stock.Integrator_S: _sampled_integrator,
    stock.LTI_SISO: lambda block: _transfer_function(block, "s"),
    stock.LTI_SISO_S: lambda block: _transfer_function(block, "z"),
    stock.Pow: lambda block: rf"(\cdot)^{{{scalar(block.p, 'p')}}}",
    stock.Abs: lambda block: r"|\cdot|",
    stock.Sqrt: lambda block: r"\sqrt{\,\cdot\,}",
}
_SYMBOLIC: dict[type, Callable[[Any], str]] = {
    Hj: lambda block: f"H_{{{block.j}}}(s)",
    Plant: lambda block: fraction("1", r"s+\gamma"),
    StaticPlant: lambda block: fraction("1", r"\gamma"),
    Delay: lambda block: f"e^{{-{lag(block)} s}}",
    SwitchOn: lambda block: r"t\geq t_\mathrm{on}",
    Harmonics: lambda block: _tone(block, r"\omega"),
}
