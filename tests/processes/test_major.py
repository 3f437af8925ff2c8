"""Major outbreaks, and quantiles."""

import functools

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn

ACTIVITY, RECOVERY = 0.01, 0.005


@functools.cache
def outbreaks():
    """SIR outbreaks from one node, at R = 2 λ a / μ of 2 and of 4."""
    return adn.simulate(
        adn.MemorylessModel(activities=np.full(1000, ACTIVITY)),
        process=adn.SIR(recovery=RECOVERY, process_start=0),
        sweep={"transmission": [0.5, 1]},
        **{"steps": 6000, "realisations": 20, "outbreaks": 100, "seed": 1, "process_only": True},
    )


def test_the_chance_of_a_major_outbreak_is_that_of_the_branching_process():
    table = adn.summarise(outbreaks(), major=0.1).query("variable == 'major'")
    np.testing.assert_allclose(table["mean"], [1 - 1 / 2, 1 - 1 / 4], atol=0.035)
    assert table["count"].tolist() == [2000, 2000]
    assert table["error"].between(0.005, 0.02).all()


def test_major_outbreaks_have_the_final_size_of_the_mean_field():
    """The size z solves z = 1 - exp(-R z)."""
    kept = adn.major(outbreaks())
    table = adn.summarise(kept).query("variable == 'attack_rate'")
    np.testing.assert_allclose(table["mean"], [0.7968, 0.9802], atol=0.01)
    np.testing.assert_allclose(kept.attack_rate.mean(["realisation", "outbreak"]), table["mean"])
    assert (
        table["count"].tolist() == (outbreaks().attack_rate > 0.1).sum(axis=(1, 2)).values.tolist()
    )
    assert not table["undefined"].any()
    assert adn.major(kept, 0.01).equals(kept)


def test_quantiles_are_numpys_of_the_runs_that_have_a_value():
    table = adn.summarise(found := outbreaks(), quantiles=[0.025, 0.5, 1]).set_index("variable")
    assert table.loc["t50", "50%"].isna().all()
    kept = adn.summarise(found := adn.major(found), quantiles=[0.025, 0.5, 1]).set_index("variable")
    for name in "peak_time", "peak":
        values = found[name].values[1].ravel()
        expected = np.nanquantile(values, [0.025, 0.5, 1])
        np.testing.assert_allclose(
            kept.loc[name].iloc[1][["2.5%", "50%", "100%"]].astype(float), expected
        )


def test_the_major_outbreaks_on_a_log_keep_their_changes():
    log = pd.DataFrame({"time": range(20), "source": range(20), "target": range(1, 21)})
    found = adn.spread(log, realisations=30, seed=1, keep="changes")
    kept = adn.major(found, above=0.5)
    assert (kept.completed == (found.final_size > 0.5)).all()
    assert 0 < kept.completed.sum() < 30
    assert kept.nbytes == found.nbytes
    assert len(adn.read_changes(kept)) >= 10


def test_no_major_outbreak_is_warned_of_and_unusable_arguments_are_refused():
    with pytest.warns(UserWarning, match="No outbreak reached more than 1 "):
        adn.major(outbreaks(), above=1)
    for use, words in [
        (lambda: adn.major(outbreaks(), above=10), "`above` is 10"),
        (lambda: adn.major(outbreaks()[["peak", "completed"]]), "lack the size"),
        (lambda: adn.summarise(outbreaks(), quantiles=95), "`quantiles` is 95"),
    ]:
        with pytest.raises(adn.InputError, match=words):
            use()
