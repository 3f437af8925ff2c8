"""`transmissions` and `epidemic_curves`, against worked cases and the formulas of branching."""

import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpu_adn as adn
from gpu_adn.analysis import trees
from tests.running.jobs import save_at_every_pause
from tests.support import ROOT, log_of

ACTIVITY, TRANSMISSION, RECOVERY = 0.01, 0.5, 0.005
R = 2 * TRANSMISSION * ACTIVITY / RECOVERY
ILL_FOR_5 = adn.Process(
    states=["S", "I"], transitions={"I + S -> I + I": 1, "I -> S": {"wait": "fixed", "mean": 5}}
)
# Under ILL_FOR_5, a infects b and c, and b infects d. Once a has recovered, d infects it again, and
# a then infects e.
CHAIN = log_of(
    [(1, "a", "b"), (3, "a", "c"), (4, "d", "b"), (8, "d", "a"), (12, "e", "a"), (14, "y", "z")]
)
MODEL = adn.CommunityModel(nodes=60, epsilon=0.1, p_delete=0.002)


def worked(**more):
    """The outbreak on CHAIN, whose cases the tests work out by hand."""
    return adn.spread(
        CHAIN,
        ILL_FOR_5.varied(update="sequential"),
        initial_nodes=["a", "z"],
        realisations=1,
        keep="changes",
        **more,
    )


def test_each_case_has_its_infector_its_generation_and_its_offspring():
    cases = adn.transmissions(worked(day=24)).fillna({"infector": "", "generation_time": -1})
    assert cases.to_dict("list") == {
        "realisation": [0] * 7,
        "node": [*"azbcdae"],
        "infector": ["", "", *"aabda"],
        "step": [0, 0, 1, 3, 4, 8, 12],
        "generation": [0, 0, 1, 1, 2, 3, 4],
        "generation_time": [-1, -1, 1, 3, 3, 4, 4],
        "offspring": [2, 0, 1, 0, 1, 1, 0],
        "still_infectious": [False] * 6 + [True],
        "elapsed": [step / 24 for step in (0, 0, 1, 3, 4, 8, 12)],
    }


def test_each_period_has_its_incidence_and_its_reproduction_number():
    curves = adn.epidemic_curves(worked(day=24), every="4h").squeeze()
    assert curves.incidence.values.tolist() == [3, 1, 1, 0]
    assert curves.period_steps.values.tolist() == [4, 4, 4, 2]
    np.testing.assert_array_equal(curves.r_t, [4 / 5, 1, np.nan, np.nan])
    np.testing.assert_allclose(curves.elapsed, np.array([0, 4, 8, 12]) / 24)


@pytest.fixture(scope="module", params=["simulate", "spread"])
def branching(request):
    """Outbreaks among so many nodes that their first generations form a branching process."""
    model, job = (
        adn.MemorylessModel(activities=np.full(2000, ACTIVITY)),
        {"seed": 1, "keep": "changes"},
    )
    process = adn.SIR(transmission=TRANSMISSION, recovery=RECOVERY, process_start=0)
    if request.param == "simulate":
        job |= {"realisations": 40, "outbreaks": 25, "process_only": True}
        return adn.simulate(model, process=process, steps=7000, **job)
    events = adn.read_events(adn.simulate(model, steps=7000, realisations=1, seed=2, keep="events"))
    return adn.spread(adn.read_log(events, quiet=True), process, realisations=1000, **job)


def test_early_cases_follow_the_formulas_of_branching(branching):
    cases = adn.transmissions(branching)
    offspring = cases.query("generation <= 1").offspring
    assert offspring.mean() == pytest.approx(R, abs=0.15)
    counts = np.bincount(np.minimum(offspring, 6))
    chances = np.append(stats.geom.pmf(np.arange(1, 7), 1 / (1 + R)), stats.geom.sf(6, 1 / (1 + R)))
    assert stats.chisquare(counts, chances * counts.sum()).pvalue > 0.001
    early = cases.query("1 <= generation <= 2").generation_time
    assert early.mean() == pytest.approx(1 / RECOVERY, rel=0.08)
    assert adn.major(branching).completed.mean() == pytest.approx(1 - 1 / R, abs=0.05)
    assert len(cases) == round(2000 * float(branching.attack_rate.sum()))


def test_the_reproduction_number_falls_from_r_with_the_susceptible(branching):
    curves = adn.epidemic_curves(branching, every=200)
    assert curves.r_t[0] == pytest.approx(R, abs=0.15)
    final = 0.797  # the root of z = 1 - exp(-2 z)
    late = curves.sel(process_time=slice(3400, 5000))
    assert late.offspring.sum() / late.cases.sum() == pytest.approx(R * (1 - final), abs=0.05)
    growth = curves.incidence.sum(curves.completed.dims)
    assert np.log(growth[1] / growth[0]) / 200 == pytest.approx(RECOVERY * (R - 1), rel=0.2)
    np.testing.assert_allclose(curves.cases.sum("process_time"), 2000 * branching.attack_rate)


@pytest.fixture(scope="module")
def swept():
    process = adn.SEIR(
        incubation=0.1, recovery=0.03, initial=2, immune=0.1, immune_by="acquaintance"
    )
    sweep = {"transmission": [0.1, 0.6], "process_start": [20, 60]}
    job = {"steps": 300, "realisations": 3, "outbreaks": 70, "seed": 1, "keep": "changes"}
    return adn.simulate(MODEL, process=process, sweep=sweep, **job)


def test_the_table_is_the_forest_that_networkx_finds_in_the_changes(swept, monkeypatch):
    monkeypatch.setattr(trees, "AT_ONCE", 500)
    which = {"transmission": 0.6, "process_start": 60, "realisation": 2, "outbreak": 66}
    cases = adn.transmissions(swept).query(" and ".join(f"{n} == {v}" for n, v in which.items()))
    latest, forest = (
        {node: (node, 60) for node in cases.query("generation == 0").node},
        nx.DiGraph(),
    )
    roots = [*latest.values()]
    forest.add_nodes_from(roots)
    for change in adn.read_changes(swept, **which).query("cause == 'contact'").itertuples():
        latest[change.node] = change.node, change.step
        forest.add_edge(latest[change.other], latest[change.node])
    depths = nx.multi_source_dijkstra_path_length(forest, roots)
    found = {(c.node, c.step): (c.generation, c.offspring) for c in cases.itertuples()}
    assert found == {case: (depths[case], forest.out_degree(case)) for case in forest}
    assert (len(roots), len(found) > 30) == (2, True)


@pytest.mark.parametrize(
    ("narrow", "rows"),
    [
        (
            lambda r: r.sel(transmission=0.6, outbreak=[68, 3]),
            "transmission == 0.6 and outbreak in (3, 68)",
        ),
        (
            lambda r: r.isel(realisation=1, outbreak=5)[["t50", "completed"]],
            "realisation == 1 and outbreak == 5",
        ),
        (lambda r: r.where(r.attack_rate > 0.3), "size > 0.3"),
        (lambda r: adn.major(r, 0.3), "size > 0.3"),
        (
            lambda r: r.stack(run=["realisation", "outbreak"]).isel(run=[0, 71]),
            "realisation == outbreak < 2",
        ),
    ],
)
def test_transmissions_and_epidemic_curves_follow_a_selection(swept, narrow, rows):
    runs = [*swept.attack_rate.dims]
    whole = adn.transmissions(swept).join(swept.attack_rate.to_series().rename("size"), runs)
    expected = whole.query(rows).drop(columns="size").reset_index(drop=True)
    found = adn.transmissions(narrow(swept)).sort_values(runs, kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(found, expected)
    curves = adn.epidemic_curves(narrow(swept), every=50)
    assert curves.incidence.sum() == (expected.generation > 0).sum() > 0


def test_periods_past_the_end_of_a_shorter_run_have_no_value_and_curves_draws_them(swept):
    curves = adn.epidemic_curves(swept, every=40)
    assert (
        curves.incidence.isel(process_time=-1).count(curves.completed.dims[2:]).values.tolist()
        == [[210, 0]] * 2
    )
    assert len(adn.figures.curves(curves, "incidence").lines) == 4


def test_the_initial_cases_outlast_checkpoints_and_a_longer_run(tmp_path, monkeypatch):
    process = adn.SIS(recovery=0.02, initial=4, process_start=50)
    job = {"process": process, "realisations": 2, "seed": 1, "keep": "changes,checkpoints"}
    expected = adn.transmissions(adn.simulate(MODEL, **job, steps=300, out=tmp_path / "fresh"))
    save_at_every_pause(monkeypatch.setattr)
    adn.simulate(MODEL, **job, steps=51, out=tmp_path / "grown")
    assert adn.transmissions(adn.simulate(MODEL, **job, steps=300, out=tmp_path / "grown")).equals(
        expected
    )
    assert (expected.generation == 0).sum() == 8


def test_a_node_that_falls_ill_by_itself_starts_a_tree():
    table = {"I + S -> I + I": 1, "S -> I": {"wait": "fixed", "mean": 13}}
    process = adn.Process(states=["S", "I"], transitions=table)
    found = adn.spread(CHAIN, process, initial_nodes="e", realisations=1, keep="changes")
    assert adn.transmissions(found).groupby("generation").node.sum().to_dict() == {
        0: "ebcdyz",
        1: "a",
    }
    assert adn.epidemic_curves(found, every=14).incidence.item() == 1


def test_results_or_periods_that_cannot_be_analysed_are_refused(swept, tmp_path):
    job = {"process": adn.SI(), "steps": 90, "realisations": 2}
    one, other = (adn.simulate(MODEL, **job, seed=seed, keep="changes") for seed in (1, 2))
    shutil.unpack_archive(ROOT / "tests/store/format-1.zip", tmp_path)
    for results, message in [
        (adn.simulate(MODEL, **job), "`keep` changes"),
        (swept.mean("realisation"), "has lost"),
        (swept.sel(transmission=0.6, drop=True), "has lost its `transmission`"),
        (
            xr.concat([one.isel(realisation=[0]), other.isel(realisation=[1])], "realisation"),
            "another run",
        ),
        (next(tmp_path.rglob("changes")).parent, "earlier release"),
    ]:
        with pytest.raises(adn.InputError, match=message):
            adn.transmissions(results)
    with pytest.raises(adn.InputError, match="`every` is '1d', a duration"):
        adn.epidemic_curves(one)
