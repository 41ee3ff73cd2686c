"""`untilt analyze`."""

from pathlib import Path
from typing import Any

import click

from .options import FILE, json_option, loop_options, plot_option
from .reporting import check_outputs, print_json
from .spec import LoopSpec

_REPORTED = (
    "stable",
    "rightmost_pole",
    "decay_rate",
    "settling_time",
    "poles",
    "hidden_modes",
    "counted_from",
    "count",
    "chain",
    "delay",
    "stable_delays",
    "gain_range",
    "peak_sensitivity",
    "peak_omega",
    "amplification",
    "phase_margin",
    "opened_at",
)


@click.command()
@loop_options
@plot_option
@click.option("--bode", type=FILE, help="Save a Bode plot of the controller.")
@json_option
def command(plot: Path | None, bode: Path | None, as_json: bool, **options: Any) -> None:
    """Find the loop's poles, stable delays and gains, and sensitivity.

    The delays are exact. An unstable loop is a result, not an error: the exit status is 0.

    \b
    Examples:
      untilt analyze --controller windowed --frequency 50 --delay 0.003
      untilt analyze --delay-ratio 0.35 --plot loop.png
    """
    from ..analysis import analyze, frequency_response
    from ..output import save_figure

    spec = LoopSpec.take(options)
    check_outputs(plot=plot, bode=bode)
    controller = spec.build_controller()
    result = analyze(spec.build_loop(controller))
    if plot:
        save_figure(result.plot(), plot)
    if bode:
        save_figure(frequency_response(controller).bode(), bode)
    if as_json:
        spans = result.stable_delay_ratios
        ratios = None if spans is None else [(low, min(high, 1.0)) for low, high in spans if low < 1]
        report = {name: getattr(result, name) for name in _REPORTED}
        print_json({"frequency": 1 / spec.period, **report, "stable_delay_ratios": ratios})
    else:
        click.echo(result)
