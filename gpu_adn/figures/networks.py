"""A picture of a weighted network."""

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, LogNorm

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError
from gpu_adn.figures import style
from gpu_adn.measures.modularity import seeded_igraph
from gpu_adn.measures.network import Links

MOST_NODES = 20_000
MOST_LINKS = 200_000
# The palest greys are left out, so that the weakest link shows on white.
SHADES = ListedColormap(matplotlib.colormaps["Greys"](np.linspace(0.35, 1, 256)))
LEVELS = 24  # steps from the palest shade to the darkest
LAYOUT_ROUNDS = 250


@takes_arguments
def network(network: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draws a network with darker links for stronger ties. Nodes with no link are left out.

    Args:
        network: From `read_network` or `measures.weighted_network`, with at most 20,000 nodes
            and 200,000 links. The same network always gives the same picture.
        ax: Where to draw. By default in a new figure.
    """
    links = Links.of(network)
    if links.nodes > MOST_NODES or len(links.source) > MOST_LINKS:
        raise InputError(
            f"The network has {links.nodes:,} nodes and {len(links.source):,} links, too many to "
            f"tell apart. Draw one of at most {MOST_NODES:,} nodes and {MOST_LINKS:,} links."
        )
    ax = style.axes_or_new(ax)
    lines = draw_links(ax, network, shading([network]))
    label_scale(ax.figure.colorbar(lines, ax=ax, extend="max", shrink=0.7))
    return ax


def shading(networks: list[xr.Dataset]) -> LogNorm:
    """A scale of shades for the weights of all these networks, a decade long at least.

    It ends at the 99th percentile, so that a few very strong links do not make the rest pale.
    """
    weights = np.concatenate([[1], *(network["weight"].values for network in networks)])
    return LogNorm(weights.min(), max(10, np.quantile(weights, 0.99)))


def label_scale(bar: Colorbar) -> None:
    bar.set_label("link weight $w$")
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.minorticks_off()


def draw_links(ax: Axes, network: xr.Dataset, scale: LogNorm) -> LineCollection:
    """Lays a network out, and draws its links and nodes. Returns the links, for a colour bar.

    The links of one shade are one broken line, which draws far faster than a line for each.
    """
    links, weights = Links.of(network), network["weight"].values
    linked, ends = np.unique(np.column_stack([links.source, links.target]), return_inverse=True)
    ends = ends.reshape(-1, 2)
    places = _layout(len(linked), ends, weights)
    strokes = np.concatenate([places[ends], np.full((len(ends), 1, 2), np.nan)], axis=1)
    darkness = np.round(np.asarray(scale(weights, clip=True)) * LEVELS) / LEVELS
    shades = np.unique(darkness)  # sorted, so that strong ties lie on top
    paths = [strokes[darkness == shade].reshape(-1, 2) for shade in shades]
    lines = LineCollection(paths, linewidths=0.4 + 0.8 * shades, cmap=SHADES, norm=scale)
    lines.set_array(scale.inverse(shades))
    ax.add_collection(lines)
    ax.scatter(places[:, 0], places[:, 1], s=3, color=style.COLOURS[1], linewidths=0, zorder=3)
    ax.margins(0.02)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return lines


def _layout(nodes: int, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The nodes' positions by Fruchterman and Reingold's method. A stronger tie pulls harder."""
    if not nodes:
        return np.empty((0, 2))
    with seeded_igraph() as igraph:
        graph = igraph.Graph(nodes, ends)
        pulls = np.sqrt(np.log2(1 + weights))
        return np.array(graph.layout_fruchterman_reingold(pulls, LAYOUT_ROUNDS).coords)
