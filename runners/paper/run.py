"""`figures`: make the chosen figures and save them."""

from collections.abc import Iterable
from pathlib import Path

from ...blocks.base.checks import one_of, whole
from ...diagrams.files import PathLike, check_destination
from ..output import progress_bar, save_figure


def figures(directory: PathLike, only: Iterable[int] | None = None, *, format: str = "png") -> list[Path]:
    """Remake Figures 2 to 10 of arXiv:2403.11731, with its parameters and fixed seeds.

    Args:
        directory: Where to save `figure-02.png` and the others. It is created if need be.
        only: The numbers of the figures to make. The default is all.
        format: `"png"`, `"svg"` or `"pdf"`.

    Returns:
        The files, in the figures' order.
    """
    from . import responses, schemes, simulations, stability

    makers = {
        2: schemes.loop_scheme,
        3: responses.nyquist_cases,
        4: stability.single_regions,
        5: simulations.one_oscillator,
        6: stability.infinite_regions,
        7: simulations.ten_harmonics,
        8: schemes.controller_scheme,
        9: responses.bode,
        10: simulations.drift,
    }
    one_of("format", format, ("png", "svg", "pdf"))
    listed = makers if only is None else only if isinstance(only, Iterable) else [only]
    numbers = sorted({whole("only", number, min(makers), max(makers)) for number in listed})
    Path(directory).mkdir(parents=True, exist_ok=True)
    paths = [check_destination(Path(directory) / f"figure-{number:02}.{format}") for number in numbers]
    with progress_bar(len(paths), "figures") as bar:
        for number, path in zip(numbers, paths, strict=True):
            save_figure(makers[number](), path)
            bar.update()
    return paths
