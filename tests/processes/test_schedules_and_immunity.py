"""Products, schedules, immunisation, and the presets of opinions."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_adn as adn
from gpu_adn.core.stream import Stream
from gpu_adn.processes.seeding import initial_states
from tests import theory
from tests.support import assert_same_results, quick_and_long

MODEL = adn.CommunityModel(nodes=300, epsilon=0.05, p_delete=0.001)
JOB = {"steps": 300, "realisations": 2, "seed": 1}


def test_a_product_is_the_probability_that_it_comes_to():
    table = {"states": ["S", "I"], "parameters": {"beta": 0.25, "caution": 3}, "initial": 5}
    process = adn.Process(transitions={"I + S -> I + I": "beta*caution × 5e-1"}, **table)
    expected = adn.simulate(MODEL, process=adn.SI(transmission=0.375, initial=5), **JOB)
    assert_same_results(adn.simulate(MODEL, process=process, **JOB), expected)


def test_a_schedule_changes_a_parameter_after_just_its_steps():
    """In each step, node 0 meets 2,000 others for the first time."""
    steps = np.arange(1, 11).repeat(2000)
    log = pd.DataFrame({"source": 0, "target": np.arange(len(steps)) + 1, "time": steps})
    schedule = {"transmission": {2: "transmission * lockdown", 5: 1, 6: "transmission"}}
    process = adn.SI(transmission=0.5, schedule=schedule, lockdown=1, process_start=1)
    job = {"sweep": {"lockdown": [0, 0.4]}, "initial_nodes": [0], "realisations": 1, "seed": 2}
    found = adn.spread(log, process, process_times=range(10), **job).visited.diff("process_time")
    for strength in 0, 0.4:
        expected = [0.5] * 2 + [0.5 * strength] * 3 + [1] + [0.5] * 3
        assert found.sel(lockdown=strength).values[0] / 2000 == pytest.approx(expected, abs=0.035)


@quick_and_long
@pytest.mark.parametrize(
    ("by", "share", "factor", "published"),
    [("random", 0.3, 1.1 / 0.7, 0.0383), ("activity", 0.05, 1.1 * 1.381, 0.0495)],
)
def test_immunisation_gives_the_mean_fields_prevalence(by, share, factor, published, long):
    a = theory.two_classes(30_000 if long else 6000)
    transmission, few = factor * theory.sis_threshold(a), a[:: len(a) // 20]
    immune = share if by == "random" else np.arange(20) < 1
    assert theory.sis_prevalence(few, transmission, immune=immune) == pytest.approx(
        published, abs=2e-4
    )
    options = {"immune": share, "immune_by": by, "initial": 0.1, "process_start": 0}
    process = adn.SIS(transmission=transmission, recovery=theory.RECOVERY, **options)
    steps = 40_000 if long else 16_000
    found = adn.simulate(
        adn.MemorylessModel(activities=a),
        process=process,
        steps=steps,
        realisations=8 if long else 4,
        seed=1,
        times=[],
    )
    late = found.state_fraction.sel(state="I", process_time=slice(steps // 2, None))
    assert float(late.mean()) == pytest.approx(published, abs=0.003 if long else 0.012)


def test_acquaintances_do_better_than_random_nodes_and_worse_than_the_most_active():
    model = adn.MemoryModel(nodes=3000, gamma=2.1)
    process = adn.SIR(
        transmission=0.8, recovery=0.002, initial=0.01, immune=0.08, process_start=1500
    )
    sweep = {"immune_by": ["random", "acquaintance", "activity"]}
    found = adn.simulate(
        model, process=process, sweep=sweep, steps=8000, realisations=6, seed=1, times=[]
    )
    assert (np.diff(found.final_size.mean("realisation")) < -0.02).all()


def test_acquaintances_are_named_as_by_random_nodes_one_after_another():
    graph, random = nx.lollipop_graph(3, 3), np.random.default_rng(1)

    def named():
        chosen = set()
        while len(chosen) < 2:
            chosen.add(random.choice(list(graph[random.integers(6)])))
        return sum(1 << node for node in chosen)

    process, links = adn.SI(immune=1 / 3, immune_by="acquaintance"), np.array(graph.edges)
    drawn = (initial_states(process, Stream(1, r), np.ones(6), links) for r in range(3000))
    ours = [(states == 2) @ (1 << np.arange(6)) for states in drawn]
    table = np.array([np.bincount(each, minlength=64) for each in (ours, [named() for _ in ours])])
    assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > 1e-3


def test_acquaintances_are_those_of_the_start_and_a_lack_of_them_is_told():
    log = pd.DataFrame({"source": list("aace"), "target": list("bbdf"), "time": [1, 2, 3, 4]})
    job = {"initial_nodes": ["f"], "realisations": 5, "keep": "states"}
    process = adn.SI(immune=1 / 3, immune_by="acquaintance", process_start=2)
    assert (adn.spread(log, process, **job).last_state.sel(node=["a", "b"]) == 2).all()
    with pytest.warns(UserWarning, match="Too few nodes have a link"):
        adn.spread(log, process.varied(immune=0.5), **job)


@pytest.mark.parametrize("by", ["random", "activity", "acquaintance"])
def test_the_immune_stay_so_are_never_cases_and_none_is_the_plain_process(by):
    process, sweep = adn.SI(initial=5, immune_by=by), {"immune": [0, 0.1, 0.3]}
    found = adn.simulate(MODEL, process=process, sweep=sweep, **JOB, keep="states")
    assert (found.state_fraction.sel(state="immune") == found.immune).all()
    immune = found.last_state == 2
    assert found.carrier_time.where(immune).isnull().all()
    assert (immune[1] <= immune[2]).all()
    np.testing.assert_allclose(found.final_size, found.carrier_time.notnull().mean("node"))
    plain = adn.simulate(MODEL, process=adn.SI(initial=5), **JOB)
    np.testing.assert_array_equal(found.visited[0], plain.visited)


def test_a_share_of_the_most_active_is_that_number_of_them(cli):
    expected = adn.simulate(MODEL, process=adn.SI(initial="15 most active"), **JOB)
    assert_same_results(
        adn.simulate(MODEL, process=adn.SI(initial="5% most active"), **JOB), expected
    )
    line = "run --out run.zarr --nodes 300 --epsilon 0.05 --p-delete 0.001 --steps 300 --seed 1"
    for _ in "making", "resuming":
        result = cli(f"{line} --realisations 2 --process si --initial-most-active 0.5%,5%")
        assert result.exit_code == 0, result.output
    found = adn.open_store("run.zarr").sel(initial="5% most active", drop=True)
    assert_same_results(found, expected)


def test_a_voters_chance_to_win_is_its_share_weighted_by_one_over_activity():
    a = np.array([0.05, 0.1, 0.5, 0.5, 0.5, 0.2])
    process = adn.Voter(initial=[0], process_start=0)
    found = adn.simulate(
        adn.MemorylessModel(activities=a),
        process=process,
        steps=600,
        realisations=2000,
        seed=1,
        times=[],
        process_times=[],
    )
    shares = found.state_fraction.sel(state="B").values[:, -1]
    assert set(shares) == {0, 1}
    assert stats.binomtest(int(shares.sum()), 2000, (1 / a[0]) / (1 / a).sum()).pvalue > 1e-3


@pytest.mark.parametrize("exposures", [2, 4])
def test_complex_contagion_takes_just_so_many_exposures(exposures):
    log = pd.DataFrame({"source": "a", "target": "b", "time": range(1, 7)})
    process = adn.ComplexContagion(exposures=exposures)
    found = adn.spread(log, process, initial_nodes=["a"], realisations=1, keep="states")
    assert found.carrier_time.sel(node="b").item() == exposures
