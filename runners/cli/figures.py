"""`untilt figures`."""

from pathlib import Path

import click

from .options import whole_numbers


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", callback=whole_numbers, metavar="5,7", help="The figures to make.  [default: all]")
@click.option("--format", type=click.Choice(["png", "svg", "pdf"]), default="png", show_default=True)
def command(directory: Path, only: tuple[int, ...] | None, format: str) -> None:
    """Remake Figures 2 to 10 of arXiv:2403.11731 in DIR."""
    from ..paper import figures

    for path in figures(directory, only, format=format):
        click.echo(path)
