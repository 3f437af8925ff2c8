"""The figure of benefit against cost."""

import numpy as np
import pytest
from scipy import stats

import gpu_adn as adn


@pytest.fixture(scope="module")
def policies():
    interventions = [adn.Isolate("I", "isolating", 9, 50), adn.Trace("I", "tracing", 50, 1, 9, 50)]
    process = adn.SIR(recovery=0.02, initial=9, interventions=interventions, isolating=0, tracing=0)
    return adn.simulate(
        adn.MemorylessModel(activities=np.full(300, 0.02), step_length="1h"),
        process=process,
        sweep=[{"isolating": i, "tracing": t} for i, t in [(0.2, 0), (0, 0), (0.6, 0), (0, 0.5)]],
        steps=1500,
        realisations=8,
        outbreaks=3,
        process_only=True,
        seed=1,
    )


def test_each_policy_lies_at_its_mean_difference_with_the_error_of_its_pairs(policies):
    ax = adn.figures.benefit_cost(policies)
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert labels[0] == "baseline: isolating = 0, tracing = 0"
    assert sorted(labels[1:]) == ["isolating", "tracing"]
    assert ax.get_xlabel() == "added time confined per node (days)"
    line, _, (_, bars) = ax.containers[labels.index("isolating") - 1]
    averted = (policies.attack_rate[1] - policies.attack_rate[[0, 2]]).mean("outbreak").T
    days = policies.confined_steps[[0, 2]].mean(["realisation", "outbreak"]) / 24
    order = np.argsort(days.values)
    np.testing.assert_allclose(line.get_xydata(), np.c_[days, averted.mean("realisation")][order])
    lengths = [high - low for (_, low), (_, high) in bars.get_segments()]
    np.testing.assert_allclose(lengths, 4 * stats.sem(averted, axis=1)[order])


def test_the_baseline_and_the_variables_can_be_chosen(policies):
    own = policies.assign(days=policies.confined_steps * 300 / 24)
    ax = adn.figures.benefit_cost(own, "peak", "days", baseline={"tracing": 0.5})
    expected = (own.peak[3] - own.peak[:3]).mean(["realisation", "outbreak"])
    found = np.concatenate([line.get_ydata() for line, *_ in ax.containers])
    np.testing.assert_allclose(sorted(found), sorted(expected))
    with pytest.raises(adn.InputError, match="3 points match the `baseline`"):
        adn.figures.benefit_cost(policies, baseline={"tracing": 0})
    with pytest.raises(adn.InputError, match="one point"):
        adn.figures.benefit_cost(policies.isel(point=0))


def test_a_swept_parameter_can_be_the_cost(policies):
    ax = adn.figures.benefit_cost(policies.isel(point=[0, 1, 2]), cost="isolating")
    np.testing.assert_allclose(ax.containers[0][0].get_xdata(), [0.2, 0.6])


def test_pairs_that_a_selection_has_broken_and_outbreaks_cut_short_are_told(policies):
    major = adn.major(policies, above=float(policies.attack_rate[2].median()))
    with pytest.warns(UserWarning, match="hides the outbreaks which a policy has stopped"):
        assert " pairs" in adn.figures.benefit_cost(major).get_title("right")
    process = adn.SIS(initial=50, interventions=adn.Isolate("I", "p", duration=5), p=0)
    job = {"sweep": {"p": [0, 1]}, "steps": 30, "realisations": 3}
    endemic = adn.simulate(adn.MemorylessModel(nodes=100), process=process, **job)
    assert "6 still running" in adn.figures.benefit_cost(endemic).get_title("right")


def test_the_overview_has_the_policies_and_the_groups():
    groups = ["young"] * 40 + ["old"] * 60
    process = adn.SIR(initial=9, interventions=adn.Close("I", duration="d"), d=0, groups=groups)
    job = {"sweep": {"d": [0, 50]}, "steps": 600, "realisations": 3, "process_only": True}
    results = adn.simulate(adn.MemorylessModel(nodes=100), process=process, seed=1, **job)
    axes = {ax.get_xlabel(): ax for ax in adn.plot(results).axes}
    assert "added time confined per node (steps)" in axes
    assert [label.get_text() for label in axes["group"].get_xticklabels()] == ["old", "young"]
    means = results.group_attack_rate.mean("realisation")
    np.testing.assert_allclose([line.get_ydata() for line in axes["group"].lines], means)
