"""`untilt draw`."""

from pathlib import Path
from typing import Any

import click

from .options import FILE, force_options, loop_options
from .spec import LoopSpec


@click.command()
@loop_options
@force_options
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="diagram.svg",
    show_default=True,
    help="The picture: .svg, .png or .pdf.",
)
@click.option(
    "--view",
    type=click.Choice(["opened", "loop", "controller"]),
    default="opened",
    show_default=True,
    help="The loop with the controller opened, the loop with it as one box, or the controller alone.",
)
@click.option(
    "--labels",
    type=click.Choice(["symbolic", "numeric"]),
    default="symbolic",
    show_default=True,
    help="Symbols, or the parameters' values.",
)
@click.option("--fold/--unfold", default=True, help="Shorten a long bank with dots.  [default: fold]")
@click.option(
    "--connectors/--wires",
    default=None,
    help="Repeat a signal's name in place of a long wire.  [default: where that untangles the picture]",
)
def command(
    output: Path, view: str, labels: str, fold: bool, connectors: bool | None, **options: Any
) -> None:
    """Save the block diagram as a picture.

    \b
    Examples:
      untilt draw --controller infinite --view controller -o infinite.pdf
      untilt draw --frequency 50 --harmonics 4 --labels numeric -o loop.png
    """
    from ...diagrams import draw

    spec = LoopSpec.take(options)
    controller = spec.build_controller()
    loop = spec.build_loop(controller)  # in every view, so that a bad option is never passed over
    diagram = controller if view == "controller" else loop
    draw(diagram, output, labels=labels, opened=view == "opened", fold=fold, connectors=connectors)
    click.echo(f"Wrote {output}")
