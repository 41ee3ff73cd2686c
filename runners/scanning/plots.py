"""Pictures of a scan."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ...blocks.base.arrays import Array
from ...diagrams.figure import root_figure
from ..output import new_figure
from .result import Scan, ScanImage, length, unit_for


def plot_scan(scan: Scan, ax: Axes | None) -> Figure:
    low, high = np.nanpercentile(scan.surface.heights, [0.2, 99.8])
    room = 0.25 * (high - low) or scan.controlled.rms_error or 1e-9
    limits = low - room, high + room
    if ax is not None:
        _colour_bar(_image(ax, scan, scan.controlled, limits), [ax], "height")
        return root_figure(ax)
    figure = new_figure(12, 3.5)
    axes = figure.subplots(1, 4)
    _map(axes[0], scan, scan.surface.heights, limits, f"True surface\nRMS {length(scan.surface_rms)}")
    _image(axes[1], scan, scan.uncontrolled, limits)
    _colour_bar(_image(axes[2], scan, scan.controlled, limits), axes[:3], "height")
    worst = np.nanpercentile(np.abs(scan.controlled.error), 99.8) or 1e-9
    title = f"Error with control\nRMS {length(scan.controlled.rms_error)}"
    _colour_bar(
        _map(axes[3], scan, scan.controlled.error, (-worst, worst), title, "RdBu_r"), axes[3:], "error"
    )
    figure.supxlabel(str(scan.restored_with).replace("\n", " "), fontsize="small")
    return figure


def _image(ax: Axes, scan: Scan, image: ScanImage, limits: tuple[float, float]) -> AxesImage:
    title = f"{image.height_map.name}\nusable radius {length(image.usable_radius)}"
    if image.usable_radius < scan.radius:
        ax.add_patch(Circle((0, 0), image.usable_radius, fill=False, color="white", linestyle="--"))
    return _map(ax, scan, image.height_map.heights, limits, title)


def _map(
    ax: Axes, scan: Scan, values: Array, limits: tuple[float, float], title: str, colours: str = "copper"
) -> AxesImage:
    x, y, radius = scan.surface.x_size / 2, scan.surface.y_size / 2, scan.radius
    shown = ax.imshow(values, colours, vmin=limits[0], vmax=limits[1], extent=(-x, x, -y, y))
    ax.set(xlim=(-radius, radius), ylim=(-1.1 * radius, radius))
    ax.set_title(title, fontsize="medium")
    ax.set_axis_off()
    decade = 10.0 ** math.floor(math.log10(0.45 * radius))
    bar = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= 0.45 * radius)
    style = {"frameon": False, "size_vertical": radius / 40, "pad": 0, "borderpad": 0}
    ax.add_artist(AnchoredSizeBar(ax.transData, bar, length(bar), "lower left", **style))
    return shown


def _colour_bar(shown: AxesImage, axes: Sequence[Axes], label: str) -> None:
    size, unit = unit_for(max(map(abs, shown.get_clim())))
    ticks = FuncFormatter(lambda value, _: f"{value / size:zg}".replace("-", "−"))
    root_figure(axes[0]).colorbar(
        shown, ax=list(axes), label=f"{label} ({unit})", format=ticks, shrink=0.8, pad=0.02
    )
