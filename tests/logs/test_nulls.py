import itertools
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

import gpu_adn as adn
from tests.support import log_of

KINDS = ("times", "timelines", "links")


@pytest.fixture(scope="module")
def log():
    """A log of named nodes in a clustered network, with shared times and links of uneven weight."""
    links = list(nx.powerlaw_cluster_graph(120, 3, 0.9, seed=1).edges)
    random = np.random.default_rng(1)
    rows = []
    for ends in links:
        for time in random.integers(0, 500, random.geometric(0.2)):
            rows.append((time, *(f"node {end}" for end in random.permutation(ends))))
    return log_of(rows)


def graph_of(log):
    return nx.Graph(zip(log.source, log.target, strict=True))


def timelines_of(log):
    """The times of each link, and whether each contact goes the way of the first."""
    contacts = defaultdict(list)
    for time, source, target in log.itertuples(index=False):
        contacts[frozenset((source, target))].append((time, source))
    return {
        link: tuple((time, source == rows[0][1]) for time, source in rows)
        for link, rows in contacts.items()
    }


def share_unchanged(before, after):
    return np.mean([after.get(link) == timeline for link, timeline in before.items()])


def test_shuffled_times_keep_the_time_stamps_and_the_contacts_of_each_directed_pair(log):
    sample = adn.null_model(log, "times", seed=1)
    assert list(sample.time) == list(log.time)
    assert Counter(zip(sample.source, sample.target, strict=True)) == Counter(
        zip(log.source, log.target, strict=True)
    )
    assert share_unchanged(timelines_of(log), timelines_of(sample)) < 0.02


def test_shuffled_timelines_keep_the_network_and_every_timeline_with_its_replies(log):
    before, after = timelines_of(log), timelines_of(adn.null_model(log, "timelines", seed=1))
    assert after.keys() == before.keys()
    assert Counter(after.values()) == Counter(before.values())
    assert share_unchanged(before, after) < 0.02


def test_rewired_links_keep_every_degree_and_every_timeline_but_not_the_triangles(log):
    sample = adn.null_model(log, "links", seed=1)
    before, after = graph_of(log), graph_of(sample)
    assert dict(after.degree) == dict(before.degree)
    assert nx.number_of_selfloops(after) == 0
    assert Counter(timelines_of(sample).values()) == Counter(timelines_of(log).values())
    assert nx.average_clustering(after) < 0.2 < 0.5 < nx.average_clustering(before)


def test_every_order_of_the_contacts_is_equally_likely():
    log = log_of([(1, "a", "b"), (2, "b", "c"), (3, "c", "a")])
    orders = Counter(
        tuple(adn.null_model(log, "times", seed=2, realisation=r).source) for r in range(120)
    )
    assert len(orders) == 6
    assert chisquare(list(orders.values())).pvalue > 0.001


def test_a_timeline_falls_on_every_link_either_way_round():
    log = log_of([(1, "a", "b"), (2, "b", "c"), (3, "c", "d")])
    samples = (adn.null_model(log, "timelines", seed=2, realisation=r) for r in range(120))
    firsts = Counter(sample.source[0] + sample.target[0] for sample in samples)
    assert firsts.keys() == {"ab", "ba", "bc", "cb", "cd", "dc"}
    assert chisquare(list(firsts.values())).pvalue > 0.001


def test_every_network_with_the_same_degrees_is_equally_likely():
    links = [(0, 1), (1, 2), (0, 2), (3, 4)]
    log = log_of([(time, *ends) for time, ends in enumerate(links)])
    possible = {
        frozenset(map(frozenset, chosen))
        for chosen in itertools.combinations(itertools.combinations(range(5), 2), 4)
        if dict(nx.Graph(chosen).degree) == dict(nx.Graph(links).degree)
    }
    samples = (adn.null_model(log, "links", seed=3, realisation=r) for r in range(56))
    found = Counter(frozenset(timelines_of(sample)) for sample in samples)
    assert found.keys() == possible
    assert chisquare(list(found.values())).pvalue > 0.001


@pytest.mark.parametrize("links", [[(0, 1)], [(0, 1), (0, 2), (0, 3)]])
def test_a_network_that_cannot_be_rewired_stays_as_it_is(links):
    log = log_of([(time, *ends) for time, ends in enumerate(links)])
    assert timelines_of(adn.null_model(log, "links", seed=1)).keys() == timelines_of(log).keys()


@pytest.mark.parametrize("kind", KINDS)
def test_a_reported_seed_repeats_its_sample_and_another_realisation_does_not(log, kind):
    sample = adn.null_model(log, kind)
    seed = sample.attrs["seed"]
    assert sample.equals(adn.null_model(log, kind, seed=seed))
    assert not sample.equals(adn.null_model(log, kind, seed=seed, realisation=1))
    assert "seed" not in log.attrs


def test_an_unknown_kind_is_refused_with_the_nearest_one(log):
    with pytest.raises(adn.InputError, match="Did you mean 'timelines'"):
        adn.null_model(log, "timeline")
