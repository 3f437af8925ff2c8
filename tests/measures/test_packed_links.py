"""The links that the measures get from a GPU's chunks."""

import networkx as nx
import numpy as np
import pytest

from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cuda import packing
from tests.measures.test_compiled import GRAPHS


def packed(graph, count_bits):
    """The chunks of a graph whose link u-v has u + v reinforcements, with rows in no order."""
    shuffled = np.random.RandomState(0).permutation
    slots = [(v, u + v) for u in sorted(graph) for v in shuffled(list(graph[u]))]
    degrees = np.array([len(graph[node]) for node in sorted(graph)], np.uint32)
    return packing.pack(LinkRows(degrees, *np.array(slots, np.uint32).reshape(-1, 2).T), count_bits)


@pytest.mark.parametrize("count_bits", [18, packing.WIDE])
@pytest.mark.parametrize("graph", [*GRAPHS.values(), nx.complete_graph(13), nx.empty_graph(3)])
def test_the_links_of_a_cards_chunks_are_the_graphs_in_order(graph, count_bits):
    links = packing.links(packed(graph, count_bits), len(graph), count_bits)
    assert (links.dtype, links.shape) == (np.uint32, (graph.size(), 3))
    assert links.tolist() == sorted([*sorted(link), sum(link) + 1] for link in graph.edges)


@pytest.mark.parametrize("kept", [10, 81])
def test_chunks_that_are_cut_short_are_refused(kept):
    with pytest.raises(IndexError):
        packing.links(packed(GRAPHS["wheel"], 18)[:kept], 80, 18)
