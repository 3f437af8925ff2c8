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
    assert ax.get_xlabel() == "added time confined (days)"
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
