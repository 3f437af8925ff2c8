"""Processes against closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

import gpu_adn as adn
from gpu_adn.core.stream import Stream
from gpu_adn.processes.seeding import initial_states
from tests.support import every_node, no_activity, open_update

pytestmark = [open_update, every_node, no_activity]

with pytest.warns(UserWarning, match="are all 0"):
    SILENT = adn.MemorylessModel(activities=np.zeros(50_000))


def share(results, state):
    return results.state_fraction.sel(state=state)


@pytest.mark.parametrize("contacts", [1, 2])
def test_sis_dies_below_the_memoryless_threshold_and_persists_above(contacts):
    activities = 0.02 * np.random.RandomState(1).pareto(2.5, 4000).clip(0, 20) + 0.005
    threshold = 1 / (contacts * (activities.mean() + np.sqrt(np.mean(activities**2))))
    recovery = 0.02
    ours = adn.simulate(
        adn.MemorylessModel(activities=activities, contacts=contacts),
        process=adn.SIS(recovery=recovery, initial=0.1, process_start=0),
        sweep={"transmission": np.array([0.85, 1.15]) * threshold * recovery},
        **{"steps": 4000 // contacts, "realisations": 4, "seed": 1, "times": []},
    )
    below, above = share(ours, "I").isel(process_time=-1).values
    assert below.max() < 0.002
    assert above.min() > 0.02


def well_mixed(process, steps):
    """Runs a preset among equally active nodes, with R0 = 2.

    A node has 0.04 contacts a step, the transmission is 0.5, and the recovery is 0.01.
    """
    model = adn.MemorylessModel(activities=np.full(5000, 0.02))
    process = process(transmission=0.5, recovery=0.01, initial=0.01, process_start=0)
    return adn.simulate(model, process=process, steps=steps, realisations=8, seed=2, times=[])


def test_sis_has_the_prevalence_of_a_well_mixed_population():
    prevalence = share(well_mixed(adn.SIS, 2000), "I").sel(process_time=slice(1000, None))
    assert float(prevalence.mean()) == pytest.approx(1 - 1 / 2, abs=0.01)


@pytest.mark.parametrize("process", [adn.SIR, lambda **given: adn.SEIR(incubation=0.05, **given)])
def test_sir_and_seir_have_the_final_size_of_a_well_mixed_population(process):
    ours = well_mixed(process, 3500)
    expected = optimize.brentq(lambda size: 1 - size - 0.99 * np.exp(-2 * size), 0.1, 1)
    assert float(ours.final_size.mean()) == pytest.approx(expected, abs=0.015)
    np.testing.assert_allclose(ours.final_size, share(ours, "R")[:, -1], atol=0.001)


def test_a_rumour_misses_a_fifth_of_a_well_mixed_population():
    model = adn.MemorylessModel(activities=np.full(5000, 0.1))
    process = adn.Rumour(recovery=1, initial=10, process_start=0)
    ours = adn.simulate(model, process=process, steps=300, realisations=10, seed=3, times=[])
    assert float(share(ours, "ignorant")[:, -1].mean()) == pytest.approx(0.2032, abs=0.012)


@pytest.mark.parametrize(("chance", "steps"), [(0.3, 30), (1e-3, 3000), (2e-7, 500_000)])
def test_waiting_times_are_geometric(chance, steps):
    process = adn.SIR(recovery=chance, initial=1.0, process_start=0)
    job = {"steps": steps, "realisations": 1, "seed": 4, "times": [], "keep": "events"}
    waits = adn.read_changes(adn.simulate(SILENT, process=process, **job)).step
    edges = np.linspace(0, steps, 11).astype(int)
    counts = np.diff(np.searchsorted(waits, edges, side="right"), append=50_000)
    expected = 50_000 * np.diff(stats.geom.cdf(edges, chance), append=1)
    assert (
        stats.chisquare(counts[expected > 5], expected[expected > 5], sum_check=False).pvalue > 1e-3
    )


def test_certain_transitions_take_one_step_each_and_impossible_ones_never_happen():
    rules = {"B -> C": 1, "C -> D": 1, "D -> A": 0}
    process = adn.Process(states=list("ABCD"), transitions=rules, initial=1.0, process_start=2)
    ours = adn.simulate(SILENT, process=process, steps=6, realisations=1, seed=5)
    np.testing.assert_array_equal(ours.state_fraction[0], np.eye(4)[[1, 2, 3, 3, 3]])


def test_competing_transitions_share_by_their_probabilities():
    rules = {"B -> C": 0.1, "B -> D": 0.3}
    process = adn.Process(states=list("ABCD"), transitions=rules, initial=1.0, process_start=0)
    ours = adn.simulate(SILENT, process=process, steps=2, realisations=1, seed=6)
    np.testing.assert_allclose(ours.state_fraction[0, -1], [0, 0.36, 0.16, 0.48], atol=0.008)


@pytest.mark.parametrize(("rule", "spreads"), [("I > S -> I > I", True), ("S > I -> I > I", False)])
def test_a_directed_transition_tells_the_caller_from_the_callee(rule, spreads):
    only_node_0_calls = adn.MemorylessModel(activities=[1, 0, 0, 0])
    process = adn.Process(states=["S", "I"], transitions={rule: 1}, initial=[0], process_start=0)
    ours = adn.simulate(only_node_0_calls, process=process, steps=90, realisations=3, seed=7)
    assert ours.final_size.values.tolist() == [1 if spreads else 0.25] * 3


def test_a_transition_of_two_like_nodes_takes_either_of_them():
    process = adn.Process(
        states=list("AB"), transitions={"B + B -> A + B": 1}, initial=2, process_start=0
    )
    job = {"steps": 30, "realisations": 100, "seed": 8, "keep": "events"}
    ours = adn.simulate(adn.MemorylessModel(activities=[1, 0]), process=process, **job)
    nodes = [adn.read_changes(ours, realisation).node.item() for realisation in range(40)]
    assert 8 < sum(nodes) < 32


def test_a_walker_is_always_on_one_node_and_visits_as_a_coupon_collector():
    model = adn.MemorylessModel(activities=np.full(50, 0.1), p_delete=0.01)
    ours = adn.simulate(
        model, process=adn.Walk(process_start=0), steps=250, realisations=300, seed=9
    )
    assert np.all(share(ours, "walker") == 1 / 50)
    expected = 1 + 49 * (1 - np.exp(-0.2 * 250 / 49))
    assert float(ours.visited[:, -1].mean()) == pytest.approx(expected, abs=0.8)


@pytest.mark.parametrize(
    ("initial", "expected"), [([3, 1], {1, 3}), ("2 most active", {4, 2}), (5, {*range(5)})]
)
def test_initial_nodes_are_those_asked_for(initial, expected):
    model = adn.MemorylessModel(activities=[0.1, 0.2, 0.4, 0.3, 0.5])
    process = adn.SIR(transmission=0, recovery=1, initial=initial)
    ours = adn.simulate(model, process=process, steps=3, realisations=1, keep="events")
    assert set(adn.read_changes(ours).node) == expected


@pytest.mark.parametrize(("initial", "count"), [(1, 1), (3, 3), (0.25, 2)])
def test_random_initial_nodes_are_uniform(initial, count):
    process = adn.SI(initial=initial)
    states = np.array([initial_states(process, Stream(1, r), np.ones(8)) for r in range(2000)])
    assert set(states.sum(axis=1)) == {count}
    assert stats.chisquare(states.sum(axis=0)).pvalue > 0.01


def test_a_deleted_node_returns_in_the_state_that_the_table_names():
    model = adn.MemorylessModel(activities=np.zeros(20), p_delete=1)
    table = {"states": list("SIV"), "transitions": {"I + S -> I + I": 1}, "initial": 0.5}
    job = {"steps": 60, "realisations": 1, "seed": 1}
    for reinserted, expected in [(None, [1, 0, 0]), ("V", [0, 0, 1]), ({"I": "I"}, [0.5, 0.5, 0])]:
        ours = adn.simulate(model, process=adn.Process(**table, reinserted=reinserted), **job)
        assert ours.state_fraction[0, -1].values.tolist() == expected
