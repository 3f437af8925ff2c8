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
@pytest.mark.filterwarnings("ignore:Many outbreaks are not over")  # of the quick SIR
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


def quantiles(gamma, nodes=1000, least=1e-3):
    shares = (np.arange(nodes) + 0.5) / nodes
    return (least ** (1 - gamma) * (1 - shares) + shares) ** (1 / (1 - gamma))


def sis_sweep(model, gamma, realisations, outbreaks=8):
    recovery, lowest = (0.01, 0.06) if gamma == 2.1 else (0.003, 0.15)
    return adn.simulate(
        model,
        process=adn.SIS(initial=0.1, process_start=0, recovery=recovery),
        sweep={"transmission": np.geomspace(lowest, 1, 14)},
        **{"steps": int(30 / recovery), "realisations": realisations, "outbreaks": outbreaks},
        **{"seed": 2, "process_only": True},
    )


@pytest.mark.parametrize(
    ("kind", "gamma"),
    [
        (adn.MemoryModel, 2.1),
        pytest.param(adn.MemoryModel, 2.8, marks=pytest.mark.long),
        pytest.param(adn.MemorylessModel, 2.1, marks=pytest.mark.long),
        pytest.param(adn.MemorylessModel, 2.8, marks=pytest.mark.long),
    ],
)
def test_drawn_activities_have_about_the_threshold_of_their_laws_quantiles(kind, gamma):
    drawn = adn.threshold(sis_sweep(kind(nodes=1000, gamma=gamma), gamma, 150))
    fixed = adn.threshold(sis_sweep(kind(activities=quantiles(gamma)), gamma, 30))
    assert drawn.threshold.item() == pytest.approx(fixed.threshold.item(), rel=0.15)
    assert drawn.threshold == drawn.threshold_by_network.median()
    assert drawn.lower_quartile < drawn.low < drawn.threshold < drawn.high
    assert drawn.threshold < drawn.upper_quartile
    # The interval may pass the quartile only by being widened to the sweep's spacing.
    swept, best = drawn.transmission.values, drawn.threshold.item()
    widened = best + (swept[swept >= best][0] - swept[swept < best][-1]) / 2
    assert drawn.high < drawn.upper_quartile or drawn.high.item() == pytest.approx(widened)
    assert drawn.high - drawn.low < drawn.upper_quartile - drawn.lower_quartile
    assert "threshold_by_network" not in fixed


def test_each_networks_threshold_follows_its_own_activities():
    model, recovery = adn.MemorylessModel(nodes=1000, gamma=2.1), 0.01
    found = adn.threshold(sis_sweep(model, 2.1, 20)).threshold_by_network.values
    activities = adn.simulate(model, steps=1, realisations=20, seed=2, keep="networks").activity
    expected = recovery / (activities.mean("node") + np.sqrt((activities**2).mean("node"))).values
    known = np.isfinite(found)
    assert known.sum() > 15
    assert np.corrcoef(np.log(found[known]), np.log(expected[known]))[0, 1] > 0.8


@pytest.mark.parametrize(
    ("outbreaks", "words"), [(None, "can only be pooled"), (4, "its threshold is rough")]
)
def test_drawn_activities_with_too_few_outbreaks_ask_for_more(outbreaks, words):
    results = sis_sweep(adn.MemoryModel(nodes=1000, gamma=2.1), 2.1, 40, outbreaks)
    with pytest.warns(UserWarning, match=f"{words}.* Give `outbreaks` 8"):
        adn.threshold(results)


def test_sir_has_a_threshold_for_each_network_too():
    def swept(model, **job):
        process = adn.SIR(initial=3, process_start=0, recovery=0.01)
        job |= {"sweep": {"transmission": np.geomspace(0.1, 1, 10)}, "process_only": True}
        return adn.threshold(adn.simulate(model, process=process, steps=3000, seed=1, **job))

    model = adn.MemorylessModel(nodes=1000, gamma=2.1)
    fixed = swept(adn.MemorylessModel(activities=quantiles(2.1)), realisations=10, outbreaks=200)
    drawn = swept(model, realisations=40, outbreaks=100)
    assert drawn.threshold.item() == pytest.approx(fixed.threshold.item(), rel=0.15)
    with pytest.warns(UserWarning, match="Give `outbreaks` 50"):
        swept(model, realisations=600)


def test_a_parameter_may_be_called_threshold():
    found = adn.threshold(swept(adn.SIS, False).rename(transmission="threshold"), "threshold")
    assert found.threshold == adn.threshold(swept(adn.SIS, False)).threshold
    assert found.susceptibility.dims == ("threshold (swept)",)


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
