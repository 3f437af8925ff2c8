"""The compiled measures on networks too large to enumerate."""

import collections
import hashlib
import itertools
import math

import networkx as nx
import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn import measures
from tests.measures.test_against_networkx import network_of, overlap

# The start of the SHA-256 of each variable, as the NumPy code of commit 3ab8dca computed it.
RELEASED = {
    "degree_distribution": "95acaac2ac85fd25",
    "weight_distribution": "3a893cd2d1f31d14",
    "overlap_by_weight": "6ff1826bd7ea7368",
    "clustering_under_removal": "8e52707f39bbde1e",
}
GRAPHS = {
    "hubs": nx.powerlaw_cluster_graph(150, 3, 0.6, seed=1),
    "dense": nx.gnp_random_graph(30, 0.6, seed=1),
    "wheel": nx.wheel_graph(80),
    "a hub with no triangle": nx.disjoint_union(nx.star_graph(90), nx.ring_of_cliques(3, 4)),
    "no triangle": nx.path_graph(40),
}


def simulated(**job):
    model = adn.CommunityModel(nodes=2000, delta=0.7)
    return adn.simulate(model, steps=50_000, realisations=2, seed=1, **job)


@pytest.mark.parametrize("asked", [tuple(RELEASED), *((name,) for name in RELEASED)])
def test_each_measure_has_the_released_bits_alone_and_with_the_others(asked):
    results = simulated(measures=asked)
    for name in asked:
        digest = hashlib.sha256(results[name].values.astype("<f8").tobytes()).hexdigest()
        assert digest[:16] == RELEASED[name]


def test_a_run_stores_the_bits_of_the_public_functions():
    results = simulated(measures=tuple(RELEASED), keep="networks")
    network = adn.read_network(results, 1)
    for name in RELEASED:
        found = getattr(measures, name)(network)[name].values
        np.testing.assert_array_equal(results[name].isel(realisation=1)[: len(found)], found)


def binomial(trials, chance):
    counts = range(trials + 1)
    return [math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in counts]


def expected_clustering(graph, stays):
    """The expected mean clustering if each link stays with its probability in `stays`.

    It is summed over each node's pairs of neighbours.
    """
    total = 0
    for node in graph:
        for u, v in itertools.combinations(graph[node], 2):
            if graph.has_edge(u, v) and (chance := stays[node, u] * stays[node, v] * stays[u, v]):
                others = [stays[node, w] for w in graph[node] if w not in (u, v)]
                tied, sure = [p for p in others if 0 < p < 1], others.count(1) + 2
                for more, share in enumerate(binomial(len(tied), max(tied, default=0))):
                    total += chance * share / math.comb(sure + more, 2)
    return total / len(graph)


@pytest.mark.parametrize("name", GRAPHS)
def test_clustering_under_removal_is_the_expectation_over_each_pair_of_neighbours(name):
    graph = GRAPHS[name]
    found = measures.clustering_under_removal(network_of(graph)).clustering_under_removal.values
    overlaps = {link: overlap(graph, *link) for link in graph.edges}
    ranked = sorted(overlaps.values())
    for place in range(0, 50, 3):
        cut = place * len(ranked) / 50
        level = ranked[int(cut)]
        chance = 1 - (cut - ranked.index(level)) / ranked.count(level)
        stays = {}
        for (u, v), value in overlaps.items():
            stays[u, v] = stays[v, u] = chance if value == level else int(value > level)
        assert found[place] == pytest.approx(expected_clustering(graph, stays), rel=1e-10)
    assert found[0] == pytest.approx(nx.average_clustering(graph), rel=1e-12)


def test_removal_from_a_complete_graph_leaves_the_clustering_of_a_random_one():
    found = measures.clustering_under_removal(network_of(nx.complete_graph(40)))
    expected = [stays * sum(binomial(39, stays)[2:]) for stays in 1 - found.removed.values]
    np.testing.assert_allclose(found.clustering_under_removal, expected, rtol=1e-12)


@pytest.mark.parametrize("distinct", [1, 7, 3000, 10**9])
def test_overlap_by_weight_holds_for_any_number_of_distinct_weights(distinct):
    graph, tied = nx.powerlaw_cluster_graph(1500, 4, 0.6, seed=2), collections.defaultdict(list)
    weights = (1 + np.random.RandomState(0).randint(distinct, size=graph.size())) / 7
    for link, weight in zip(graph.edges, weights, strict=True):
        graph.edges[link]["weight"] = weight
        tied[weight].append(overlap(graph, *link))
    shared = [np.mean(tied[weight]) for weight in sorted(weights)]
    expected = np.repeat(shared, 20).reshape(20, -1).mean(axis=1)
    found = measures.overlap_by_weight(network_of(graph)).overlap_by_weight
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_light_and_heavy_weights_fall_in_the_bins_that_hold_them():
    weights = np.array([1, 1.99, 2, 723.5, 724, 1023.9, 1024, 1447.9, 1448, 3e9, 1e15])
    network = measures.weighted_network(np.zeros(11, int), np.arange(1, 12), weights)
    found = measures.weight_distribution(network)
    edges = np.append(found.weight, found.weight[-1] + found.weight_width[-1])
    assert edges[-2] <= 1e15 < edges[-1]
    np.testing.assert_array_equal(found.weight_distribution, np.histogram(weights, edges)[0] / 11)


def test_a_weight_a_last_bit_short_of_an_edge_is_on_it():
    network = measures.weighted_network([0], [1], [np.nextafter(8, 0)])
    assert measures.weight_distribution(network).weight_distribution.sel(weight=8) == 1


def test_a_weight_under_one_has_no_bin():
    with pytest.raises(adn.InputError, match=r"weight 0\.5"):
        measures.weight_distribution(measures.weighted_network([0, 1], [1, 2], [3, 0.5]))
