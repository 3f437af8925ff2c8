"""Waiting times, against SciPy's laws and the branching formula."""

import math

import numpy as np
import pytest
from scipy import stats

import gpu_adn as adn
from tests import theory
from tests.support import quick_and_long

NODES = 100_000
QUIET = adn.MemorylessModel(activities=np.full(NODES, 1e-9))


def ends(transitions, steps):
    """The step at which each node leaves B, and the state in which it ends."""
    table = {
        "states": list("ABCD"),
        "initial": {"B": NODES},
        "carriers": ["C", "D"],
        "process_start": 0,
    }
    process = adn.Process(transitions=transitions, update="sequential", **table)
    job = {"steps": steps, "realisations": 1, "seed": 1, "times": [], "keep": "states"}
    found = adn.simulate(QUIET, process=process, **job)
    return found.carrier_time.values[0], found.last_state.values[0]


@pytest.mark.parametrize(
    ("wait", "shape", "law"),
    [
        ("gamma", 5, stats.gamma(5, scale=1000 / 5)),
        ("gamma", 0.5, stats.gamma(0.5, scale=1000 / 0.5)),
        ("weibull", 2.5, stats.weibull_min(2.5, scale=1000 / math.gamma(1 + 1 / 2.5))),
        ("weibull", 0.7, stats.weibull_min(0.7, scale=1000 / math.gamma(1 + 1 / 0.7))),
        ("lognormal", 0.8, stats.lognorm(0.8, scale=1000 / math.exp(0.8**2 / 2))),
    ],
    ids=lambda value: str(value)[:9],
)
def test_a_wait_has_scipys_law(wait, shape, law):
    times, _ = ends({"B -> C": {"wait": wait, "mean": 1000, "shape": shape}}, 9000)
    edges = np.round(law.ppf(np.linspace(0.05, 0.995, 30)))
    counts = np.diff(np.searchsorted(np.sort(times), edges, "right"), prepend=0, append=NODES)
    expected = NODES * np.diff(law.cdf(edges + 0.5), prepend=0, append=1)
    assert stats.chisquare(counts, expected).pvalue > 1e-3


@pytest.mark.parametrize("mean", [1, 1.3, 4])
@pytest.mark.parametrize("law", [{"wait": "gamma", "shape": 0.3}, {"wait": "fixed"}], ids=str)
def test_a_short_wait_keeps_its_mean_and_takes_a_step_at_least(law, mean):
    times, _ = ends({"B -> C": law | {"rate": 1 / mean}}, 300)
    assert times.min() >= 1
    assert abs(times.mean() - mean) <= 3 * stats.sem(times)


@pytest.mark.parametrize(
    ("wait", "expected"),
    [
        ({"wait": "fixed", "mean": 700}, {700: 1}),
        ({"wait": "table", "weights": [1, 0, 3]}, {1: 0.25, 3: 0.75}),
        ({"wait": "table", "steps": [500, 20, 500, 9]}, {9: 0.25, 20: 0.25, 500: 0.5}),
        ({"wait": "table", "steps": [5, 600], "weights": [0.9, 0.1]}, {5: 0.9, 600: 0.1}),
    ],
)
def test_a_fixed_wait_or_a_table_gives_just_its_times(wait, expected):
    times, counts = np.unique(ends({"B -> C": wait}, 800)[0], return_counts=True)
    assert dict(zip(times, counts / NODES, strict=True)) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("other", "share"), [(0.01, 1 - 0.99**99 * 0.995), ({"wait": "fixed", "mean": 100}, 0.5)]
)
def test_the_shortest_of_several_waits_counts_and_ties_are_fair(other, share):
    _, states = ends({"B -> C": {"wait": "fixed", "mean": 100}, "B -> D": other}, 100)
    assert np.bincount(states.astype(int))[2:] / NODES == pytest.approx(
        [1 - share, share], abs=0.005
    )


@quick_and_long
@pytest.mark.parametrize("shape", [0.5, 5])
def test_the_chance_of_an_outbreak_is_the_branching_formulas_and_its_size_is_not_changed(
    shape, long
):
    """R is 2, at which a major outbreak reaches 79.7% of the nodes."""
    model = adn.MemorylessModel(activities=np.full(2000 if long else 400, 0.02))
    process = adn.SIR(transmission=0.5, recovery=0.01, recovery_shape=shape, process_start=0)
    runs = 6000 if long else 600
    sizes = adn.simulate(
        model, process=process, steps=3000, realisations=runs, seed=1, times=[]
    ).final_size.values
    large = sizes[sizes > 0.3]
    assert (
        stats.binomtest(len(large), runs, 1 - theory.chance_of_no_outbreak(2, shape)).pvalue > 1e-3
    )
    assert large.mean() == pytest.approx(0.797, abs=0.005 if long else 0.015)


def test_the_shapes_of_a_preset_keep_its_means():
    process = adn.SEIR(
        incubation=0.02, incubation_shape=4, recovery=0.01, recovery_shape=9, process_start=0
    )
    process = process.varied(initial={"E": 20_000})
    found = adn.simulate(QUIET, process=process, steps=600, realisations=1, seed=1, keep="events")
    steps = adn.read_changes(found).pivot(index="node", columns="after", values="step")
    for waits, mean, shape in (steps.I, 50, 4), (steps.R - steps.I, 100, 9):
        assert (waits.mean(), waits.std()) == pytest.approx((mean, mean / shape**0.5), rel=0.02)
