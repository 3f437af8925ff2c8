"""A variable over the plane of two swept parameters."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError
from gpu_adn.figures import ensemble, style
from gpu_adn.figures.panels import last_title, mark_places
from gpu_adn.figures.words import title_of
from gpu_adn.store.reader import StoreLike

NO_VALUE = "0.85"


@takes_arguments
def phase_diagram(store: StoreLike, variable: str, *, ax: Axes | None = None) -> Axes:
    """Draws the mean of a variable's last value over a grid of two parameters, with a colour bar.

    Each point is a cell of the same size, the first parameter runs along x, and a point with no
    value is grey.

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
    edges = [np.arange(mean.sizes[dim] + 1) - 0.5 for dim in dims]
    mesh = ax.pcolormesh(*edges, cells, cmap=colours)
    bar = ax.figure.colorbar(mesh, ax=ax, label=last_title(array))
    if not cells.count():
        bar.set_ticks([])
    if cells.count() < cells.size:
        style.subtitle(ax, "grey: no value")
    for axis, dim in zip((ax.xaxis, ax.yaxis), dims, strict=True):
        mark_places(axis, mean[dim].values)
        axis.set_label_text(title_of(dim))
    return ax
