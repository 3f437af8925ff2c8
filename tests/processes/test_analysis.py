"""The epidemic threshold, and prevalence by group."""

import functools

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests import theory
from tests.support import quick_and_long

FACTORS = np.array([0.6, 0.8, 0.9, 1.02, 1.12, 1.25, 1.5])
EXPECTED = theory.sis_threshold(theory.two_classes(10))


@functools.cache
def swept(kind, long=False, parameter="transmission"):
    model = adn.MemorylessModel(activities=theory.two_classes(5000 if long else 1500))
    initial, runs = (0.1, 20) if kind is adn.SIS else (8, 300 if long else 80)
    process = kind(
        transmission=EXPECTED, recovery=theory.RECOVERY, initial=initial, process_start=0
    )
    values = EXPECTED * FACTORS if parameter == "transmission" else theory.RECOVERY / FACTORS
    job = {"steps": 20_000 if long else 12_000, "realisations": runs, "seed": 1, "times": []}
    return adn.simulate(model, process=process, sweep={parameter: values}, **job)


@quick_and_long
@pytest.mark.parametrize(
    ("kind", "estimator"), [(adn.SIS, "susceptibility"), (adn.SIR, "variability")]
)
def test_the_threshold_is_within_a_tenth_of_the_closed_form(kind, estimator, long):
    assert pytest.approx(0.1923, abs=5e-5) == EXPECTED
    found = adn.threshold(swept(kind, long))
    assert found.threshold.item() == pytest.approx(EXPECTED, rel=0.1)
    assert 0.75 * EXPECTED < found.low < found.threshold < found.high < 1.3 * EXPECTED
    assert found[estimator].dims == ("transmission",)


def test_a_sweep_of_recovery_gives_its_threshold():
    found = adn.threshold(swept(adn.SIS, False, "recovery"))
    assert found.threshold.item() == pytest.approx(theory.RECOVERY, rel=0.1)


def test_the_order_of_points_and_realisations_does_not_move_the_threshold():
    results = swept(adn.SIS, False)
    mixed = results.isel(transmission=[3, 0, 6, 1, 5, 2, 4], realisation=slice(None, None, -1))
    assert adn.threshold(mixed).threshold == pytest.approx(adn.threshold(results).threshold.item())


@pytest.mark.parametrize("kind", [adn.SIS, adn.SIR])
@pytest.mark.parametrize("points", [slice(3), slice(4, None)], ids=["below", "above"])
def test_a_sweep_that_does_not_bracket_the_threshold_is_told_so(kind, points):
    with pytest.raises(adn.InputError, match="does not bracket the threshold"):
        adn.threshold(swept(kind, False).isel(transmission=points))


def test_other_swept_dimensions_have_a_threshold_each_or_a_warning():
    model = adn.MemorylessModel(activities=np.full(600, 0.02))
    process = adn.SIS(recovery=0.01, initial=0.1, process_start=0)
    sweep = {"immune": [0, 0.3, 0.85], "transmission": np.arange(3, 12) / 20}
    job = {"steps": 2000, "realisations": 20, "seed": 1, "times": []}
    with pytest.warns(UserWarning, match="At immune 0.85: .* spreads widely at no value"):
        found = adn.threshold(adn.simulate(model, process=process, sweep=sweep, **job))
    np.testing.assert_allclose(found.threshold, [0.25, 0.25 / 0.7, np.nan], rtol=0.12)


def test_outbreaks_that_are_cut_short_are_told():
    with pytest.warns(UserWarning, match="not over"):
        adn.threshold(swept(adn.SIR, False).sel(process_time=slice(7000)))


@pytest.mark.parametrize(
    ("narrow", "words"),
    [
        (lambda results: results.isel(realisation=slice(5)), "5 finished realisations"),
        (lambda results: results.isel(transmission=0), "no sweep of transmission or recovery"),
        (lambda results: results.mean("realisation", keep_attrs=True), "its realisations"),
        (lambda results: results.sel(state="S"), "narrowed along `state`"),
    ],
)
def test_results_that_cannot_tell_a_threshold_are_refused(narrow, words):
    with pytest.raises(adn.InputError, match=words):
        adn.threshold(narrow(swept(adn.SIS, False)))


def test_a_plot_marks_the_threshold_if_there_is_one():
    def marks(results):
        axes = [ax for ax in adn.plot(results).axes if "threshold" in ax.get_title("right")]
        return {ax.lines[-1].get_xdata()[0] for ax in axes}

    results = swept(adn.SIS, False)
    assert marks(results) == {adn.threshold(results).threshold.item()}
    assert not marks(results.isel(transmission=slice(3)))


def test_prevalence_by_activity_is_the_mean_fields():
    a = theory.two_classes(3000)
    process = adn.SIS(
        transmission=2 * EXPECTED, recovery=theory.RECOVERY, initial=0.3, process_start=0
    )
    job = {"steps": 5000, "realisations": 10, "seed": 1, "times": [], "keep": "states"}
    found = adn.prevalence(adn.simulate(adn.MemorylessModel(activities=a), process=process, **job))
    assert found.activity.values.tolist() == [0.002, 0.02]
    assert (found.members == [2700, 300]).all()
    quiet, busy = found.state_fraction.sel(state="I").mean("realisation").values
    force = (
        2 * EXPECTED * (np.array([0.002, 0.02]) * 0.364 + 0.9 * 0.002 * quiet + 0.1 * 0.02 * busy)
    )
    assert [quiet, busy] == pytest.approx(force / (force + theory.RECOVERY), abs=0.02)


@pytest.mark.parametrize(
    ("modules", "sweep"), [({"modules": ["b", "a", "c"] * 20}, {}), ({}, {"module_size": [20, 30]})]
)
def test_prevalence_by_module_finds_the_one_that_an_outbreak_cannot_leave(modules, sweep):
    model = adn.MemorylessModel(nodes=60, epsilon=0.5, p_inside=1, **modules)
    job = {"steps": 60, "realisations": 2, "seed": 1, "keep": "states"}
    results = adn.simulate(model, process=adn.SI(initial=[0]), sweep=sweep, **job)
    found = adn.prevalence(results, "module").final_size.mean("realisation")
    if modules:
        assert found.to_series().to_dict() == {"a": 0, "b": 1, "c": 0}
    else:
        np.testing.assert_array_equal(found, [[1, 0, 0], [1, 0, np.nan]])


def test_groups_of_drawn_activities_add_up_to_the_whole():
    job = {"steps": 3000, "realisations": 3, "seed": 1, "keep": "states"}
    process = adn.SIR(recovery=0.001, initial=5)
    results = adn.simulate(
        adn.CommunityModel(), process=process, sweep={"nodes": [200, 300]}, **job
    )
    found = adn.prevalence(results, bins=4)
    assert found.sizes["activity"] == 4
    whole = (found[["state_fraction", "final_size"]] * found.members).sum("activity") / found.nodes
    np.testing.assert_allclose(whole.final_size, results.final_size)
    np.testing.assert_allclose(whole.state_fraction, results.state_fraction[:, :, -1])


def test_a_logs_nodes_are_grouped_by_their_ids():
    log = pd.DataFrame({"source": list("ac"), "target": list("bd"), "time": [1, 2]})
    results = adn.spread(log, initial_nodes=["a"], realisations=1, keep="states")
    classes = pd.Series({"d": "far", "b": "near", "c": "far", "a": "near", "e": "absent"})
    found = adn.prevalence(results, classes).final_size[0]
    assert found.to_series().to_dict() == {"far": 0, "near": 1}
    for by, words in ("module", "no modules"), (["x"], "1 labels for 4 nodes"):
        with pytest.raises(adn.InputError, match=words):
            adn.prevalence(results, by)
    with pytest.raises(adn.InputError, match="`keep` states"):
        adn.prevalence(adn.spread(log, realisations=1))
