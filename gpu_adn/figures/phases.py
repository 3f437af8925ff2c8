"""A variable over the plane of two swept parameters."""

from functools import partial

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import NullLocator

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError
from gpu_adn.figures import ensemble, style
from gpu_adn.figures.panels import last_title, mark_places
from gpu_adn.figures.words import title_of
from gpu_adn.store.reader import StoreLike

NO_VALUE = "0.85"  # Matplotlib's name for a light grey
MOST_LABELLED = 6  # up to this many values each get a tick; more get ticks at round numbers


@takes_arguments
def phase_diagram(store: StoreLike, variable: str, *, ax: Axes | None = None) -> Axes:
    """Draws the mean of a variable's last value over a grid of two parameters, with a colour bar.

    Each point is a cell of the same size, the first parameter runs along x, and a point with no
    value is grey. The axes are in the parameters' values, so a curve of theory can be drawn on top.

    Args:
        store: A path, a URL or a Dataset. Narrow a larger sweep to two parameters with `sel`.
        variable: Such as `"final_size"` or `"clustering"`.
        ax: Where to draw. By default in a new figure.
    """
    dataset = ensemble.opened(store)
    array = ensemble.last_values(dataset, variable)
    dims = ensemble.swept_dims(dataset)
    if len(dims) != 2:
        raise InputError(
            f"A phase diagram takes a grid of two parameters, and these results vary along "
            f"{', '.join(dims) or 'none'}. Sweep two, or choose one value of the others with sel."
        )
    mean = ensemble.band_of(dataset, array)[ensemble.MEAN].sortby(dims).transpose(*dims[::-1])
    ax = style.axes_or_new(ax)
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=NO_VALUE)
    cells = np.ma.masked_invalid(mean.values)
    axes = zip((ax.xaxis, ax.yaxis), dims, strict=True)
    edges = [_lay_out(axis, mean[dim].values, title_of(dim)) for axis, dim in axes]
    mesh = ax.pcolormesh(*edges, cells, cmap=colours)
    bar = ax.figure.colorbar(mesh, ax=ax, label=last_title(array))
    if not cells.count():
        bar.set_ticks([])
    if cells.count() < cells.size:
        style.subtitle(ax, "grey: no value")
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    return ax


def _lay_out(axis: Axis, values: np.ndarray, title: str) -> np.ndarray:
    """Gives an axis a scale on which these values lie evenly. Returns the edges of their cells."""
    axis.set_label_text(title)
    places, edges = np.arange(len(values)), np.arange(len(values) + 1) - 0.5
    if values.dtype.kind not in "iuf" or not np.all(np.diff(values) > 0):
        mark_places(axis, values)
        return edges
    set_scale = getattr(axis.axes, f"set_{axis.axis_name}scale")  # type: ignore[attr-defined]
    is_labelled = len(values) <= MOST_LABELLED
    if _is_even(values):
        edges = _extended(edges, places, values)
    elif values[0] > 0 and _is_even(np.log(values)):
        is_x = axis is axis.axes.xaxis
        axis.axes.update_datalim(np.column_stack([values, values]), is_x, not is_x)
        style.make_logarithmic(axis)
        edges = np.exp(_extended(edges, places, np.log(values)))
    else:
        to_places = partial(_extended, known=values, images=places)
        set_scale(
            "function", functions=(to_places, partial(_extended, known=places, images=values))
        )
        edges, is_labelled = _extended(edges, places, values), True
    if is_labelled:
        mark_places(axis, values, at=values)
        axis.set_minor_locator(NullLocator())
    return edges


def _is_even(values: np.ndarray) -> bool:
    return np.allclose(np.diff(values), np.diff(values).mean(), rtol=1e-3, atol=0)


def _extended(x: np.ndarray, known: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Interpolates linearly from `known` to `images` at `x`, and extrapolates beyond the ends."""
    slopes = np.diff(images) / np.diff(known)
    beyond = np.minimum(x - known[0], 0) * slopes[0] + np.maximum(x - known[-1], 0) * slopes[-1]
    return np.interp(x, known, images) + beyond
