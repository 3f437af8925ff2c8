"""Nodes that differ: groups, their mixing, and each node's susceptibility and infectivity."""

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests import theory
from tests.support import assert_same_results, log_of, open_update, quick_and_long

pytestmark = open_update

MATRIX = np.array([[0.6, 0.4], [0.05, 0.95]])
STAR = log_of([(1, "hub", leaf) for leaf in ("007", "b", "c")])
JOB = {"initial_nodes": ["hub"], "realisations": 3000, "seed": 1}


def test_factors_multiply_a_contacts_probability_and_may_be_above_1():
    factors = {
        "susceptibility": {"c": 0, "007": 1, "b": 2.5, "hub": 0.1, "absent": 99},
        "infectivity": pd.Series({"hub": 1.5, "b": 0, "c": 0, "007": 0}),
    }
    found = adn.spread(STAR, adn.SI(transmission=0.2, **factors), **JOB, keep="states")
    chances = found.last_state.mean("realisation").sel(node=["007", "b", "c"])
    np.testing.assert_allclose(chances, [0.3, 0.75, 0], atol=0.025)


def test_factors_of_1_keep_the_bits_and_halves_quarter_the_transmission():
    model = adn.MemorylessModel(activities=np.full(2000, 0.05))
    job = {"steps": 1500, "realisations": 6, "process_only": True, "seed": 1}
    plain = adn.SIS(transmission=0.8, recovery=0.01, initial=0.5, process_start=0)
    ones, halves = (
        adn.simulate(model, process=plain.varied(susceptibility=each, infectivity=each), **job)
        for each in (np.ones(2000), np.full(2000, 0.5))
    )
    assert_same_results(ones, adn.simulate(model, process=plain, **job))
    late = halves.state_fraction.sel(state="I", process_time=slice(500, None))
    assert late.mean() == pytest.approx(1 - 0.01 / (2 * 0.05 * 0.8 / 4), abs=0.015)


@pytest.mark.parametrize(
    "text",
    [
        "007\tx\t1\nb\ty\t0.5\nc\ty\t0\nhub\tx\t1\nabsent\tz\t3\n",
        "id,class,risk\nhub,x,1\nc,y,0\nb,y,0.5\n007,x,1\n",
    ],
)
def test_files_and_values_by_group_are_matched_to_a_logs_ids(text, tmp_path):
    (file := tmp_path / "people.txt").write_text(text)
    groups, risks = (
        {"b": "y", "c": "y", "hub": "x", "007": "x"},
        {"b": 0.5, "c": 0, "hub": 1, "007": 1},
    )
    found = adn.spread(STAR, adn.SI(groups=f"{file}:2", susceptibility=f"{file}:3"), **JOB)
    assert_same_results(found, adn.spread(STAR, adn.SI(groups=groups, susceptibility=risks), **JOB))
    by_group = adn.spread(STAR, adn.SI(groups=groups, susceptibility={"x": 1, "y": 0.25}), **JOB)
    for each in found, by_group:
        assert each.group_attack_rate.mean("realisation").values == pytest.approx(
            [1, 0.25], abs=0.02
        )


@pytest.mark.parametrize("outbreaks", [None, 3])
def test_results_by_group_are_those_of_the_kept_states(outbreaks, tmp_path):
    labels = np.resize(["=old", "young", "young"], 300)
    process = adn.SEIR(incubation=0.05, recovery=0.02, initial=5, immune=[0, 1], groups=labels)
    job = {"steps": 400, "realisations": 2, "outbreaks": outbreaks, "seed": 1, "process": process}
    model = adn.MemoryModel(nodes=300, epsilon=0.05)
    kept = adn.simulate(model, **job, keep="states")
    adn.simulate(model, **job, out=tmp_path / "run.zarr")
    found, expected = adn.prevalence(tmp_path / "run.zarr", "group"), adn.prevalence(kept, labels)
    for name in expected:
        np.testing.assert_allclose(found[name].broadcast_like(expected[name]), expected[name])
    assert found.group.values.tolist() == ["=old", "young"]
    assert (kept.last_state.sel(node=[0, 1]) == 4).all()
    np.testing.assert_allclose(kept.group_attack_rate @ kept.group_size / 300, kept.attack_rate)


@pytest.mark.parametrize(
    "mixing",
    [MATRIX, pd.DataFrame(MATRIX, ["a", "b"], ["a", "b"]).loc[["b", "a"]]],
    ids=["array", "table"],
)
def test_strangers_come_from_each_module_by_the_rows_of_the_matrix(mixing):
    labels = np.resize(["b", "a", "b", "b"], 400)
    model = adn.MemorylessModel(activities=np.full(400, 0.5), node_modules=labels, mixing=mixing)
    events = adn.read_events(adn.simulate(model, steps=200, realisations=1, seed=1, keep="events"))
    found = pd.crosstab(labels[events.source], labels[events.target], normalize="index")
    np.testing.assert_allclose(found, MATRIX, atol=0.012)


@pytest.mark.parametrize(
    "text",
    [
        "0.6 0.4\n0.05 0.95\n",
        ",1,0\n0,0.4,0.6\n1,0.95,0.05\n",
        "0,1\n0.6,0.4\n0.05,0.95\n",
        "# who draws whom\nmodule;0;1\n1;0,05;0,95\n0;0,6;0,4\n",
    ],
)
def test_a_matrix_is_read_from_a_file_with_or_without_labels(text, cli, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    line = "run --out run.zarr --nodes 40 --module-size 20 --steps 500 --realisations 2 --seed 1"
    assert (done := cli(f"{line} --process si --mixing m.csv")).exit_code == 0, done.output
    model = adn.CommunityModel(nodes=40, module_size=20, mixing=MATRIX)
    found = adn.simulate(model, process=adn.SI(), steps=500, realisations=2, seed=1)
    assert_same_results(adn.open_store("run.zarr"), found)
    assert found.group_size.values.tolist() == [20, 20]


def sis_prevalence(model, process, transmissions, long):
    found = adn.simulate(
        model,
        process=process.varied(initial=0.1, process_start=0),
        sweep={"transmission": transmissions},
        steps=80_000 if long else 25_000,
        realisations=40 if long else 3,
        process_only=True,
        seed=1,
    )
    late = found.state_fraction.sel(state="I").isel(process_time=slice(-30, None))
    return late.mean(["realisation", "process_time"]).values


@quick_and_long
def test_the_threshold_under_mixing_is_that_of_its_largest_eigenvalue(long):
    nodes, a, sizes = 40_000 if long else 10_000, np.array([0.02, 0.002]), np.array([1, 9])
    contacts = a[:, None] * MATRIX + (a * sizes * MATRIX.T) / sizes[:, None]
    threshold = theory.RECOVERY / np.linalg.eigvals(contacts).max()
    assert threshold == pytest.approx(0.0819, abs=1e-4)
    activities, margin = theory.two_classes(nodes), 0.07 if long else 0.2
    model = adn.MemorylessModel(
        activities=activities, node_modules=activities < 0.01, mixing=MATRIX
    )
    tried = threshold * np.array([1 - margin, 1 + margin])
    below, above = sis_prevalence(model, adn.SIS(recovery=theory.RECOVERY), tried, long)
    shares = np.ones(2)
    for _ in range(5000):
        shares = 1 - 1 / (1 + tried[1] * contacts @ shares / theory.RECOVERY)
    assert below < 2e-4
    assert above == pytest.approx(shares @ sizes / 10, rel=0.15)


@quick_and_long
def test_the_ill_acting_less_has_rizzos_threshold_and_prevalence(long):
    a, less = theory.two_classes(20_000 if long else 5000), 0.3
    root = np.sqrt((1 - less) ** 2 * a.mean() ** 2 + 4 * less * np.mean(a**2))
    threshold = 2 * theory.RECOVERY / ((1 + less) * a.mean() + root)
    rules = {"I > S -> I > I": "0.3 * transmission", "S > I -> I > I": "transmission"}
    process = adn.Process(
        states=["S", "I"],
        transitions=rules | {"I -> S": theory.RECOVERY},
        parameters={"transmission": 1},
    )
    model = adn.MemorylessModel(activities=a)
    below, twice = sis_prevalence(model, process, [0.8 * threshold, 2 * threshold], long)
    assert below < 2e-4
    assert twice == pytest.approx(0.314, abs=0.002 if long else 0.01)
