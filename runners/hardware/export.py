"""`export_c`: a sampled controller as C source."""

import re
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

from bdsim import BlockDiagram
from bdsim.blocks import LTI_SISO
from bdsim.components import Block

from ...blocks.base.checks import one_of
from ...diagrams.files import PathLike, whole_file
from ..system.support import needs_python
from .backends.c_header import header, state_bytes
from .backends.c_self_test import self_test as self_test_source
from .backends.c_source import CWriter
from .controller import SampledController
from .facts import check_rounded_poles, describe
from .stability import SampledStability, analyze_held, held_loop

PRECISIONS = ("float", "double")
_ASSUMED_POLE = 100  # times the fundamental, as in the reference job


@dataclass(frozen=True)
class CExport:
    """What `export_c` wrote. Printing it gives the facts that the header states.

    Attributes:
        header: The path of the .h file.
        source: The path of the .c file.
        state_bytes: The size of the controller's state.
        stability: The analysis behind the header's stable delays, if there was a plant to analyse.
        facts: The header's statements, by label.
        self_test: The path of the self-test, if one was asked for.
    """

    header: Path
    source: Path
    state_bytes: int
    stability: SampledStability | None
    facts: Mapping[str, str]
    self_test: Path | None = None

    def __str__(self) -> str:
        rows = {
            "Written": ", ".join(str(path) for path in (self.header, self.source, self.self_test) if path),
            **self.facts,
        }
        return "\n".join(f"{label:<14}{text}" for label, text in rows.items())


def export_c(
    sampled: SampledController,
    folder: PathLike,
    *,
    precision: str = "double",
    name: str = "controller",
    gamma: float | None = None,
    plant: BlockDiagram | Block | None = None,
    delay: float | None = None,
    self_test: bool = False,
) -> CExport:
    """Write a sampled controller as `name`.h and `name`.c: C99 with no allocation.

    Args:
        sampled: What `discretize` returned. The C controller starts from rest, with its present settings.
        folder: Where to write; it is made if need be. An earlier export is replaced, but no other file.
        precision: `"float"` or `"double"`.
        name: The files' name, and the prefix of the state's type and of every function.
        gamma: The γ of the plant 1/(s + γ) for the header's stable delays. With no plant, a fast one of
            gain 1/`gain` is assumed, and the header says so.
        plant: In place of `gamma`, as in `closed_loop`.
        delay: The loop's own delay, s, for the result's `stability`. The default is the controller's
            `expected_delay`, or zero.
        self_test: Also write `name`_self_test.c, which checks the target against samples from Python.
    """
    one_of("precision", precision, PRECISIONS)
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", name):
        raise ValueError(f"`name` must be a letter and then up to 49 letters, digits or _, not {name!r:.60}")
    if not isinstance(sampled, SampledController):
        raise ValueError(f"`sampled` must be what `discretize` returns, not a {type(sampled).__name__}")
    if reasons := list(filter(None, map(needs_python, sampled._system.parts))):
        raise ValueError(
            f"C cannot hold {'; nor '.join(reasons[:3])}; run this controller from Python, or state the "
            "block's equations"
        )
    paths, runner = _checked_paths(Path(folder), name), sampled._runner
    settings = {symbol: runner.read(symbol) for symbol in runner.program.settings}
    writer = CWriter(runner.program, name, precision, settings, sampled._design.get("gain", 1.0))
    if precision == "float":
        check_rounded_poles(sampled._network)
    plant_text, stability = _stability(sampled, gamma, plant, delay)
    facts = describe(sampled, writer, plant_text, stability)
    texts = [header(writer, facts, sampled.sample_rate, self_test), writer.source()]
    if self_test:
        texts.append(
            self_test_source(writer, runner, sampled.sample_rate, sampled.omega, sampled._design.get("gain"))
        )
    Path(folder).mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for path, text in zip(paths, texts, strict=False):
            stack.enter_context(whole_file(path)).write_text(text, encoding="ascii", newline="\n")
    if not self_test:
        paths[2].unlink(missing_ok=True)  # an earlier export's would fail
    return CExport(
        *paths[:2], state_bytes(writer), stability, MappingProxyType(facts), paths[2] if self_test else None
    )


def _checked_paths(folder: Path, name: str) -> tuple[Path, Path, Path]:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"cannot write into {folder}: it is a file; give a folder")
    paths = folder / f"{name}.h", folder / f"{name}.c", folder / f"{name}_self_test.c"
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            start = file.read(100)
        if start and b"generated by untilt" not in start.lower():
            raise ValueError(f"{path} was not written by untilt, so it stays; move it, or change `name`")
    return paths


def _stability(
    sampled: SampledController, gamma: float | None, plant: BlockDiagram | Block | None, delay: float | None
) -> tuple[str, SampledStability | None]:
    """The plant in words and the loop's stability, or why there is none."""
    if reason := sampled._not_analysable():
        return reason, None
    design = sampled._design
    delay = design.get("expected_delay", 0.0) if delay is None else delay
    assumed = ""
    if gamma is None and plant is None:
        if not ("gain" in design and sampled.omega):
            return "give the export a plant", None
        # The design's `gain` says how strong the plant is, but not how fast.
        pole = _ASSUMED_POLE * sampled.omega
        plant = LTI_SISO([pole / design["gain"]], [1.0, pole])
        assumed = (
            f"an ASSUMED plant, of gain 1/{design['gain']:.12g} up to harmonic {_ASSUMED_POLE}; give the "
            "export your own"
        )
    loop = held_loop(sampled._as_set(), sampled.sample_rate, gamma, delay, plant)
    try:
        stability = analyze_held(loop, sampled.sample_rate)
    except ValueError as error:  # too large to analyse, or a nonlinear plant; the C is right all the same
        warnings.warn(f"the header states no stable delays: {error}", stacklevel=3)
        return str(error), None
    if assumed:
        return assumed, stability
    if plant is None:
        return f"the plant 1/(s + {gamma:.12g})", stability
    stiffness = f", gamma = {plant.gamma:.12g}" if hasattr(plant, "gamma") else ""
    return f"the plant {plant.name or type(plant).__name__}{stiffness}", stability
