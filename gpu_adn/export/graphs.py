"""The network at a step as another library's object."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError, installing
from gpu_adn.export.sources import Data, Step, to_network

if TYPE_CHECKING:
    import igraph
    import networkx
    import scipy.sparse

OF_LINKS = ("weight", "contacts")


@takes_arguments
def to_networkx(
    data: Data, /, *, step: Step = None, realisation: int | None = None, **point: Any
) -> "networkx.Graph":
    """A NetworkX graph whose nodes are the ids, and whose edges have `weight` and `contacts`.

    The arguments are those of `to_network`. It needs the extra `export`.
    """
    try:
        import networkx
    except ImportError:
        raise InputError(
            f"A NetworkX graph or a GraphML file needs networkx. {installing('export')}"
        ) from None
    network = to_network(data, step=step, realisation=realisation, **point)
    ids = network["node"].values
    ends = [ids[network[end].values].tolist() for end in ("source", "target")]
    values = zip(*(network[name].values.tolist() for name in OF_LINKS), strict=True)
    attributes = (dict(zip(OF_LINKS, link, strict=True)) for link in values)
    graph = networkx.Graph()
    graph.add_nodes_from(ids.tolist())
    graph.add_edges_from(zip(*ends, attributes, strict=True))
    return graph


@takes_arguments
def to_igraph(
    data: Data, /, *, step: Step = None, realisation: int | None = None, **point: Any
) -> "igraph.Graph":
    """An igraph graph with each id as text in `name`, whose edges have `weight` and `contacts`.

    The arguments are those of `to_network`.
    """
    import igraph

    network = to_network(data, step=step, realisation=realisation, **point)
    return igraph.Graph(
        network.sizes["node"],
        np.column_stack([network["source"], network["target"]]).tolist(),
        vertex_attrs={"name": list(map(str, network["node"].values))},
        edge_attrs={name: network[name].values.tolist() for name in OF_LINKS},
    )


@takes_arguments
def to_scipy(
    data: Data, /, *, step: Step = None, realisation: int | None = None, **point: Any
) -> "scipy.sparse.csr_array":
    """The symmetric matrix of the weights, with a row for each node in sorted order of the ids.

    The arguments are those of `to_network`, whose `node` lists the ids.
    """
    import scipy.sparse

    network = to_network(data, step=step, realisation=realisation, **point)
    ends, nodes = (network["source"].values, network["target"].values), network.sizes["node"]
    upper = scipy.sparse.csr_array((network["weight"].values, ends), shape=(nodes, nodes))
    return upper + upper.T
