import itertools

import networkx as nx
import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn import measures
from gpu_adn.measures.modularity import partition
from tests.support import no_activity


@pytest.fixture(scope="module")
def results():
    model = adn.CommunityModel(nodes=300, epsilon=0.01, delta=0.7, p_triangle=0.7, p_delete=1e-3)
    return adn.simulate(model, steps=3000, realisations=3, seed=1, keep="networks", measures="all")


@pytest.fixture(params=[0, 2])
def kept(request, results):
    """One realisation's stored variables, and its network in NetworkX."""
    network = adn.read_network(results, request.param)
    graph = nx.empty_graph(300)
    columns = (network[name].values.tolist() for name in ("source", "target", "weight"))
    graph.add_weighted_edges_from(zip(*columns, strict=True))
    return results.isel(realisation=request.param, time=-1), graph, network


def network_of(graph):
    links = list(graph.edges(data="weight", default=1))
    return measures.weighted_network(*zip(*links, strict=True), nodes=len(graph))


def overlap(graph, u, v):
    common = len(set(graph[u]) & set(graph[v]))
    return common / (len(graph[u]) + len(graph[v]) - 2 - common) if common else 0


def test_kernel_tallies_and_the_function_equal_networkx(kept):
    stored, graph, network = kept
    expected = {
        "mean_degree": 2 * graph.size() / 300,
        "clustering": nx.average_clustering(graph),
        "mean_weight": graph.size("weight") / graph.size(),
        "zero_overlap": np.mean([overlap(graph, *link) == 0 for link in graph.edges]),
    }
    for name, value in expected.items():
        assert float(stored[name]) == pytest.approx(value, rel=1e-12)
        assert float(measures.basics(network)[name]) == pytest.approx(value, rel=1e-12)


def test_the_degree_distribution_equals_networkx(kept):
    stored, graph, _ = kept
    counts = nx.degree_histogram(graph)
    np.testing.assert_allclose(stored.degree_distribution[: len(counts)] * 300, counts)
    assert stored.degree_distribution[len(counts) :].sum() == 0


def test_high_degrees_fall_in_the_bin_that_holds_them():
    found = measures.degree_distribution(network_of(nx.star_graph(1000))).isel(degree=-1)
    assert found.degree <= 1000 < found.degree + found.degree_width
    assert found.degree_distribution == 1 / 1001


def test_the_weight_distribution_equals_a_histogram(kept):
    stored, graph, _ = kept
    weights = np.round([weight for *_, weight in graph.edges(data="weight")], 9)
    edges = np.append(stored.weight, stored.weight[-1] + stored.weight_width[-1])
    assert edges[:8].tolist() == [1, 2, 3, 4, 6, 8, 11, 16]
    expected = np.histogram(weights, edges)[0] / len(weights)
    np.testing.assert_allclose(stored.weight_distribution, expected)


def test_overlap_by_weight_equals_a_direct_calculation(kept):
    stored, graph, _ = kept
    by_weight = {}
    for u, v, weight in graph.edges(data="weight"):
        by_weight.setdefault(weight, []).append(overlap(graph, u, v))
    shared = [np.mean(tied) for _, tied in sorted(by_weight.items()) for _ in tied]
    expected = np.repeat(shared, 20).reshape(20, -1).mean(axis=1)
    np.testing.assert_allclose(stored.overlap_by_weight, expected)


@pytest.mark.parametrize("seed", range(4))
def test_clustering_under_removal_is_the_mean_over_every_choice_among_ties(seed):
    graph = nx.complete_graph(4) if seed == 0 else nx.gnm_random_graph(9, 16, seed)
    found = measures.clustering_under_removal(network_of(graph)).clustering_under_removal
    ranked = sorted((overlap(graph, *link), link) for link in graph.edges)
    for removed in found.removed.values[:-1:3]:
        cut = removed * len(ranked)
        level = ranked[int(cut + 1e-9)][0]
        tied = [link for value, link in ranked if value == level]
        goes = (cut - sum(value < level for value, _ in ranked)) / len(tied)
        expected = 0
        for gone in itertools.product([False, True], repeat=len(tied)):
            rest = nx.empty_graph(len(graph))
            rest.add_edges_from(link for value, link in ranked if value > level)
            rest.add_edges_from(link for link, out in zip(tied, gone, strict=True) if not out)
            chance = np.prod(np.where(gone, goes, 1 - goes))
            expected += chance * nx.average_clustering(rest)
        assert float(found.sel(removed=removed)) == pytest.approx(expected, abs=1e-12)
    assert found[-1] == 0


def test_modularity_and_sizes_are_those_of_a_good_partition(kept):
    stored, graph, network = kept
    membership, _ = partition(network)
    groups = [np.flatnonzero(membership == group).tolist() for group in set(membership)]
    assert float(stored.modularity) == pytest.approx(nx.community.modularity(graph, groups))
    louvain = nx.community.louvain_communities(graph, seed=1)
    assert stored.modularity > nx.community.modularity(graph, louvain) - 0.01
    sizes = np.repeat(stored.community_size.values, stored.community_sizes.values.astype(int))
    assert sizes.tolist() == sorted(map(len, groups))


def test_planted_communities_are_found():
    found = measures.communities(network_of(nx.ring_of_cliques(6, 7)))
    assert found.community_sizes.sel(community_size=7) == found.community_sizes.sum() == 6


FUNCTIONS = [getattr(measures, name) for name in measures.__all__ if name != "weighted_network"]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_no_measure_depends_on_the_order_of_the_links(kept, function):
    network = kept[2]
    shuffled = network.isel(link=np.random.RandomState(0).permutation(network.sizes["link"]))
    other = measures.weighted_network(shuffled.target, shuffled.source, shuffled.weight, nodes=300)
    assert function(other).equals(function(network))


@no_activity
def test_a_network_with_no_link_has_no_link_measures_and_not_zeros():
    model = adn.CommunityModel(activities=[0, 0, 0])
    found = adn.simulate(model, steps=5, realisations=1, measures="all").isel(realisation=0)
    for name in ("mean_weight", "zero_overlap", "weight_distribution", "overlap_by_weight"):
        assert found[name].isnull().all()
    assert found.degree_distribution.values.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("links", "told"),
    [
        (([0, 1], [1, 0]), "given twice"),
        (([2], [2]), "loop"),
        (([0], [-1]), "whole numbers"),
        ((["a"], ["b"]), "whole numbers"),
        (([0], [1], [np.nan]), "weight"),
        (([0, 1], [1]), "length"),
    ],
)
def test_a_bad_list_of_links_is_refused(links, told):
    with pytest.raises(adn.InputError, match=told):
        measures.weighted_network(*links)
