"""The model's statistics against sources outside the package."""

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests.backends import appendix
from tests.support import open_update, outside_file

MEASURES = ("mean_degree", "clustering", "zero_overlap", "mean_weight", "created_fraction", "t50")


def assert_agrees(ours, mean, deviation, count, name):
    """Asserts that the mean of `ours` agrees with a known mean of `count` realisations.

    It allows four standard errors of the difference, and the rounding of the known mean.
    """
    ours = ours[~np.isnan(ours)]
    error = deviation * np.sqrt(1 / count + 1 / max(len(ours), 1))
    assert len(ours), name
    assert abs(ours.mean() - mean) <= 4 * error + 1e-4 * mean, name


def last(results, name):
    return results[name].isel(time=-1, missing_dims="ignore").values


@pytest.mark.parametrize(
    "parameters",
    [
        {
            "p_triangle": 0.5,
            "delta": 1,
            "p_delete": 0.02,
            "memory": 1,
            "contacts": 1,
            "focal_from": "active",
        },
        {
            "p_triangle": 0.2,
            "delta": 4,
            "p_delete": 0.1,
            "memory": 3,
            "contacts": 3,
            "focal_from": "neighbour",
        },
    ],
)
@open_update
def test_skipping_idle_picks_keeps_the_law_of_the_literal_appendix(parameters):
    activities = np.geomspace(0.03, 0.9, 24).tolist()
    literal = [appendix.realisation(s, activities, 50, 44, **parameters) for s in range(300)]
    model = adn.CommunityModel(activities=activities, **parameters)
    ours = adn.simulate(
        model, process=adn.SI(process_start=44), steps=50, realisations=1000, seed=1
    )
    ours = ours.sel(state="I").isel(process_time=-1)
    for name, values in pd.DataFrame(literal).items():
        assert_agrees(last(ours, name), values.mean(), values.std(), len(values), name)
        assert last(ours, name).std() == pytest.approx(values.std(), rel=0.2), name


# Figures from an independent C++ transcription. Each entry has a model, a job, the transcription's
# number of realisations, and its mean and standard deviation of each of MEASURES.
TRANSCRIBED = [
    (
        adn.CommunityModel(nodes=1000),
        {"steps": 50_000, "process": adn.SI(process_start=20_000), "realisations": 60},
        400,
        [5.8141, 0.20558, 0.37771, 7.6422, 0.13091, 2868.4],
        [0.171, 0.0096, 0.0134, 0.571, 0.00739, 649],
    ),
    (
        adn.CommunityModel(nodes=1000, p_triangle=0.9, delta=0.5),
        {"steps": 50_000, "process": adn.SI(process_start=20_000), "realisations": 60},
        400,
        [4.9924, 0.4836, 0.097297, 4.9551, 0.11304, 4892.1],
        [0.163, 0.0134, 0.00816, 0.376, 0.00769, 1880],
    ),
    (
        adn.CommunityModel(nodes=200, epsilon=0.1, p_delete=0.05),
        {"steps": 500, "realisations": 400},
        2000,
        [1.7015, 0.15034, 0.62881, 2.269, 0.44071],
        [0.14, 0.0322, 0.0619, 0.183, 0.0172],
    ),
    (
        adn.MemoryModel(nodes=1000),
        {"steps": 50_000, "realisations": 60},
        400,
        [19.178, 0.02158, 0.66203, 1, 0.045003],
        [0.285, 0.0015, 0.0185, 0, 0.00291],
    ),
    (
        adn.CommunityModel(nodes=5000, gamma=2.7, p_triangle=0.9, focal_from="neighbour"),
        {"steps": 5140, "realisations": 60},
        400,
        [3.4037, 0.58555, 0.10789, 5.6984, 0.10344],
        [0.0351, 0.00688, 0.00417, 0.213, 0.00546],
    ),
]


@pytest.mark.parametrize(("model", "job", "count", "means", "deviations"), TRANSCRIBED)
def test_ensembles_match_an_independent_transcription(model, job, count, means, deviations):
    ours = adn.simulate(model, **job, seed=2)
    for name, mean, deviation in zip(MEASURES, means, deviations, strict=False):
        assert_agrees(last(ours, name), mean, deviation, count, name)


def test_a_sweep_matches_every_reference_row_at_the_papers_size():
    table = pd.read_csv(outside_file("reference-values.csv")).query("nodes == 10000")
    points = table[["p_triangle", "delta", "p_delete", "focal_from"]].to_dict("records")
    job = {
        "process": adn.SI(process_start=50_000),
        "realisations": 2,
        "seed": 3,
        "times": [135_000],
    }
    ours = adn.simulate(adn.CommunityModel(), sweep=points, **job)
    for point, row in enumerate(table.to_dict("records")):
        for name in MEASURES:
            values = last(ours.isel(point=point), name)
            assert_agrees(values, row[name], row[f"{name}_sd"], row["realisations"], (name, row))


def test_clustering_peaks_where_an_outside_implementation_found():
    """M. Wölbitsch (thesis, TU Graz, 2017): the mean of 40 runs peaks at 0.5659, at step 5,140."""
    model = adn.CommunityModel(nodes=5000, gamma=2.7, p_triangle=0.9)
    ours = adn.simulate(model, steps=15_000, times=[1500, 5140], realisations=80, seed=4)
    assert_agrees(ours.clustering.sel(time=5140).values, 0.5659, 0.0071, 40, "clustering")
    assert ours.clustering.mean("realisation").idxmax() == 5140


def test_memoryless_degrees_match_their_closed_form():
    activities, steps, count = np.geomspace(0.002, 0.5, 60), 300, 300
    job = {"steps": steps, "realisations": count, "seed": 5, "keep": "networks"}
    ours = adn.simulate(adn.MemorylessModel(activities=activities), **job)
    linked = 1 - np.exp(-steps * np.add.outer(activities, activities) / 59)
    np.fill_diagonal(linked, 0)
    deviation = np.sqrt(2 * np.sum(linked * (1 - linked))) / 60
    assert_agrees(last(ours, "mean_degree"), linked.sum() / 60, deviation, np.inf, "mean degree")
    networks = [adn.read_network(ours, realisation) for realisation in range(40)]
    ends = np.concatenate([network[end] for network in networks for end in ("source", "target")])
    errors = np.sqrt(np.sum(linked * (1 - linked), axis=1) / 40)
    assert np.all(abs(np.bincount(ends) / 40 - linked.sum(axis=1)) < 4 * errors)


def test_each_node_explores_by_its_own_memory_strength():
    """One node alone is active. At degree k it makes a new link with chance c / (k + c)."""
    strengths = np.r_[0.5, 8.0, np.ones(398)]
    for node in (0, 1):
        model = adn.MemoryModel(activities=np.arange(400) == node, memory=strengths)
        ours = adn.simulate(model, steps=60, realisations=400, seed=6).isel(time=-1)
        law, degrees, expected = np.eye(200)[0], np.arange(200), []
        for _ in range(150):
            expected.append(law @ degrees)
            moved = law * strengths[node] / (degrees + strengths[node])
            law += np.roll(moved, 1) - moved
        surplus = ours.created.values - np.take(
            expected, (ours.created + ours.reinforced).values.astype(int)
        )
        assert_agrees(surplus, 0, surplus.std(), np.inf, node)
