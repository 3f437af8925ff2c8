import networkx as nx
import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.core.stream import Stream
from gpu_adn.fitting.activities import expected_contacts
from gpu_adn.fitting.search import search
from gpu_adn.fitting.statistics import STATISTICS, statistics_of
from gpu_adn.models.shuffles import Contacts
from gpu_adn.surrogates.fitted import simulated_contacts
from tests.support import log_of, outside_file


def contacts_of(pairs):
    return Contacts.of(log_of([(time, *pair) for time, pair in enumerate(pairs)]))


def named(contacts, mutual=False):
    return dict(zip(STATISTICS, statistics_of(contacts, mutual), strict=True))


def test_the_statistics_of_a_small_log_are_those_counted_on_paper():
    halves = ["ab", "ba", "bc", "bc"], ["ab", "ca", "cd", "ab"]
    assert named(contacts_of(halves[0] + halves[1])) == pytest.approx(
        {
            "mean_degree": 2,
            "clustering": (1 + 1 + 1 / 3) / 4,
            "cohort_clustering": (1 + 1 + 1 / 3) / 4,
            "zero_overlap": 1 / 4,
            "single_contact": 2 / 4,
            "weight_spread": np.std(np.log([4, 2, 1, 1])),
            "late_links": 2 / 4,
            "lasting_links": 1 / 2,
        }
    )


def test_cohort_clustering_counts_only_triangles_within_a_cohort_of_links():
    links = list(nx.complete_graph(6).edges)[::-1]
    cohorts = nx.disjoint_union(nx.Graph(links[:12]), nx.Graph(links[12:]))
    found = named(contacts_of(links + links[::-1]))
    assert found["clustering"] == pytest.approx(1)
    assert found["cohort_clustering"] == pytest.approx(nx.average_clustering(cohorts))


def test_mutual_statistics_of_real_calls_are_the_known_ones():
    log = adn.read_log(outside_file("contact-logs/calls.csv"), quiet=True)
    found = named(Contacts.of(log), mutual=True)
    assert found["mean_degree"] == pytest.approx(2 * 303 / 365)
    assert found["clustering"] == pytest.approx(0.112055, abs=1e-6)


def test_the_model_is_measured_with_deleted_links_and_without_silent_nodes():
    model = adn.CommunityModel(nodes=1000, p_delete=2e-3)
    run = adn.simulate(model, steps=600, realisations=1, seed=3, keep="events")
    events = adn.read_events(run).query("kind != 'deleted'")
    graph = nx.Graph(zip(events.source, events.target, strict=True))
    assert len(graph) < 950
    assert graph.size() > 1.2 * 500 * run.mean_degree[0, -1]
    found = named(simulated_contacts(model, 600, Stream(3, 0))[0])
    assert found["mean_degree"] == pytest.approx(2 * graph.size() / len(graph))
    assert found["clustering"] == pytest.approx(nx.average_clustering(graph))


def test_a_short_log_tells_how_many_nodes_were_silent_and_that_all_were_equally_active():
    model = adn.CommunityModel(activities=np.full(8000, 0.01))
    whole, _ = simulated_contacts(model, 100, Stream(1, 0))
    logged = contacts_of(zip(whole.source, whole.target, strict=True))
    expected = expected_contacts(logged)
    assert logged.nodes < 6800
    assert len(expected) == pytest.approx(8000, rel=0.04)
    assert expected.sum() == pytest.approx(len(whole.source))
    assert expected.std() < 0.35  # the raw counts have a standard deviation of 1


def test_a_log_with_no_direction_gives_each_end_half_of_a_contact():
    assert expected_contacts(contacts_of(["ab", "ab", "ac", "bc"])).tolist() == [1.5, 1.5, 1]


def test_the_search_finds_what_has_an_effect_and_doubts_what_has_none():
    random = np.random.default_rng(1)

    def exact(x):
        return np.stack([x, np.exp(x), x**3], axis=-1)

    def noisy(places):
        return exact(places[:, 0]) + random.normal(0, 0.01, (len(places), 3))

    found = search([(noisy, 60)] * 5, exact(np.array(0.8)), dimensions=2)
    assert found.place[0] == pytest.approx(0.8, abs=0.01)
    assert found.error[0] < 0.02 < 0.2 < found.error[1]
