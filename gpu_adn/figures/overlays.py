"""Real data over the model's curves: black circles and dashed lines, as in the paper."""

import xarray as xr
from matplotlib.axes import Axes

from gpu_adn.figures.densities import BINNED, density
from gpu_adn.figures.words import guarded

LOG_LABEL = "contact log"


def level(ax: Axes, value: float, label: str, *, dashes: str = "--", upright: bool = False) -> None:
    """Draws one measured number as a horizontal line, or as a vertical one if `upright`."""
    draw = ax.axvline if upright else ax.axhline
    draw(value, color="black", linestyle=dashes, linewidth=1.1, label=guarded(label))
    ax.autoscale()  # a level just inside the limits would otherwise lie on the frame


def circles(ax: Axes, measured: xr.DataArray) -> None:
    """Draws a log's measured curve as circles. A distribution is drawn as a density."""
    (axis,) = measured.dims
    values = density(measured)
    if axis in BINNED:
        values = values.where(values > 0)
    ax.plot(
        values[axis].values, values.values, "ok", markersize=4, fillstyle="none", label=LOG_LABEL
    )
