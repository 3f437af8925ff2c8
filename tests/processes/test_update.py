"""The snapshot update, against Perra et al. (2012)."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests import theory
from tests.support import open_update, quick_and_long

SNAPSHOT = {"update": "snapshot", "process_start": 0}


def prevalence(model, process, steps, realisations=2):
    found = adn.simulate(
        model, process=process, steps=steps, realisations=realisations, seed=1, times=[]
    )
    late = found.state_fraction.sel(state="I", process_time=slice(steps // 2, None))
    return float(late.mean())


@quick_and_long
def test_sis_with_five_contacts_dies_at_the_published_recovery(long):
    model = adn.MemorylessModel(activities=np.full(30_000 if long else 5000, 0.001), contacts=5)
    margin, steps = (0.05, 40_000) if long else (0.15, 10_000)

    def at(recovery, update):
        process = adn.SIS(
            transmission=0.5, recovery=recovery, initial=0.1, process_start=0, update=update
        )
        return prevalence(model, process, steps)

    assert (
        at(0.005 * (1 + margin), "snapshot") < 0.002 < 0.02 < at(0.005 * (1 - margin), "snapshot")
    )
    assert at(0.006, "sequential") > 0.05


@quick_and_long
def test_sis_with_five_contacts_has_the_published_prevalence(long):
    expected = theory.snapshot_prevalence(0.001, 5, 0.5, 0.004)
    assert expected == pytest.approx(0.143, abs=5e-4)
    model = adn.MemorylessModel(activities=np.full(30_000 if long else 8000, 0.001), contacts=5)
    process = adn.SIS(transmission=0.5, recovery=0.004, initial=0.14, **SNAPSHOT)
    found = prevalence(model, process, 20_000 if long else 8000, 20 if long else 6)
    assert found == pytest.approx(expected, abs=0.003 if long else 0.015)


@quick_and_long
def test_sparse_walkers_gather_on_the_active_nodes_as_published(long):
    a = theory.two_classes(30_000 if long else 5000)
    expected = theory.walker_shares(a[:: len(a) // 10], 6)[0]
    assert expected == pytest.approx(0.2976, abs=5e-5)
    # The theory's walkers never meet. Ours block each other, which lowers the share by about 0.75
    # times their density.
    density, realisations = (0.001, 6000) if long else (0.01, 100)
    job = {"steps": 300, "realisations": realisations, "seed": 1, "process_only": True}
    model = adn.MemorylessModel(activities=a, contacts=6)
    found = adn.simulate(model, process=adn.Walk(initial=density, **SNAPSHOT), **job, keep="states")
    assert (found.state_fraction.sel(state="walker") == density).all()
    by_activity = adn.prevalence(found).sel(state="walker")
    walkers = (by_activity.state_fraction * by_activity.members).sum("realisation")
    assert float(walkers[1] / walkers.sum()) == pytest.approx(expected, abs=0.004 if long else 0.02)


@pytest.mark.parametrize(("update", "expected"), [("snapshot", 0), ("sequential", 0.077)])
def test_with_a_large_recovery_sis_dies_only_under_the_snapshot(update, expected):
    model = adn.MemorylessModel(activities=np.full(10_000, 0.25))
    process = adn.SIS(transmission=0.9, recovery=0.5, initial=0.1, process_start=0, update=update)
    assert prevalence(model, process, 400) == pytest.approx(expected, abs=0.008)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize(
    ("update", "times"), [("sequential", [0, 1, 1, 1]), ("snapshot", [0, 1, 2, np.nan])]
)
def test_on_a_log_no_change_passes_along_contacts_that_share_a_step(update, times, backend):
    log = pd.DataFrame({"source": list("abcb"), "target": list("bcdc"), "time": [1, 1, 1, 2]})
    job = {"initial_nodes": ["a"], "realisations": 1, "keep": "states", "backend": backend}
    found = adn.spread(log, adn.SI(update=update), **job)
    np.testing.assert_array_equal(found.carrier_time.sel(node=list("abcd"))[0], times)


def test_a_node_changes_once_at_most_in_a_step():
    model = adn.MemorylessModel(nodes=30, epsilon=1, contacts=4)
    rules = {"A + B -> B + C": 0.5, "C > B -> A > A": 0.5, "C -> B": 0.5, "B -> A": 0.1}
    process = adn.Process(states=list("ABC"), transitions=rules, initial=0.5, **SNAPSHOT)
    changes = adn.read_changes(
        adn.simulate(model, process=process, steps=60, realisations=1, seed=1, keep="events")
    )
    assert len(changes) > 500
    assert not changes.duplicated(["step", "node"]).any()


@pytest.mark.parametrize(
    ("contacts", "values", "warns"),
    [
        (5, {}, True),
        (1, {"recovery": 0.5}, True),
        (1, {"recovery": 0.5, "recovery_shape": 2}, True),
        (1, {}, False),
        (5, {"update": "sequential"}, False),
        (5, {"update": "snapshot"}, False),
    ],
)
def test_a_run_in_which_the_update_matters_says_so_once(contacts, values, warns):
    job = {"sweep": {"transmission": [0.5, 1]}, "steps": 9, "realisations": 2}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        adn.simulate(adn.MemoryModel(nodes=9, contacts=contacts), process=adn.SIS(**values), **job)
    assert ["`update` snapshot" in str(each.message) for each in said] == [True] * warns


@open_update
def test_the_warning_names_the_flag_and_naming_the_default_resumes_the_same_store(cli):
    line = "run --out run.zarr --nodes 9 --steps 9 --realisations 2 --process si --contacts 3"
    assert "--update snapshot" in cli(line).output
    again = cli(f"{line} --update sequential").output
    assert "2 of them already stored" in again
    assert "Warning" not in again
    assert "different job" in cli(f"{line} --update snapshot").output
