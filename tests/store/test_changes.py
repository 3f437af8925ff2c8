"""`keep="changes"`, `read_changes` and `info` are the same for `simulate` and `spread`."""

import pandas as pd
import pytest

import gpu_adn as adn
from tests.support import open_update

MODEL = adn.CommunityModel(nodes=60, epsilon=0.1, p_delete=0.002)
JOB = {"process": adn.SIS(recovery=0.02, initial=5), "steps": 300, "realisations": 3, "seed": 1}
CHAIN = pd.DataFrame({"time": [1, 2, 3], "source": [7, 9, 9], "target": [8, 8, -5]})
SWEEP = {"transmission": [0, 1]}


def test_a_run_keeps_its_changes_without_its_events(tmp_path):
    alone = adn.simulate(MODEL, **JOB, keep="changes", out=tmp_path / "alone")
    both = adn.simulate(MODEL, **JOB, keep="events", out=tmp_path / "both")
    assert len(adn.read_changes(alone, 2)) > 100
    assert adn.read_changes(alone, 2).equals(adn.read_changes(both, 2))
    assert not (tmp_path / "alone/events").exists()
    assert adn.verify(alone)["faults"] == []
    again = adn.estimate(MODEL, **JOB, keep="events,changes", out=tmp_path / "both")
    assert again["realisations"] == 0


def test_changes_alone_go_on_from_a_checkpoint(tmp_path):
    job = JOB | {"process": JOB["process"].varied(process_start=50), "keep": "changes,checkpoints"}
    adn.simulate(MODEL, **job | {"steps": 170}, out=tmp_path / "grown")
    grown, fresh = (adn.simulate(MODEL, **job, out=tmp_path / name) for name in ("grown", "fresh"))
    assert adn.read_changes(grown, 1).equals(adn.read_changes(fresh, 1))


def test_changes_need_a_process():
    with pytest.raises(adn.InputError, match="`keep` changes needs a process"):
        adn.simulate(MODEL, keep="changes")


@pytest.fixture(scope="module")
def outbreaks(tmp_path_factory):
    out = tmp_path_factory.mktemp("spread") / "chain.zarr"
    job = {"initial_nodes": [7], "null": "none,times", "sweep": SWEEP, "realisations": 2}
    log = adn.read_log(CHAIN, missing="nobody", quiet=True)
    return adn.spread(log, **job, keep="changes", seed=1, out=out), out


def test_the_changes_on_a_log_are_read_by_its_ids(outbreaks):
    result, out = outbreaks
    which = {"null": "none", "transmission": 1}
    for found in (
        adn.read_changes(result, **which),
        adn.read_changes(out, 1, **which),
        adn.read_changes(result.sel(**which, realisation=1)),
    ):
        assert found.to_dict("list") == {
            "step": [1, 2, 3],
            "node": [8, 9, -5],
            "other": [7, 8, 9],
            "before": ["S"] * 3,
            "after": ["I"] * 3,
            "cause": ["contact"] * 3,
        }
    assert adn.read_changes(result, null="none", transmission=0).empty


@open_update
def test_a_spontaneous_change_on_a_log_has_no_other_end():
    log = CHAIN.assign(source=["a", "b", "b"], target=["c", "d", "d"])
    result = adn.spread(log, adn.SIR(transmission=0, recovery=1), initial_nodes="a", keep="changes")
    (change,) = adn.read_changes(result, 99).itertuples()
    assert (change.node, change.other is pd.NA, change.cause) == ("a", True, "spontaneous")


@pytest.mark.parametrize(
    ("narrow", "which", "message"),
    [
        (lambda r: r, {}, "4 points of the sweep match"),
        (lambda r: r, {"null": "links"}, "`null` is 'links'"),
        (lambda r: r, {"recovery": 1}, "Unknown swept parameter 'recovery'"),
        (lambda r: r, {"realisation": 2}, "`realisation` is 2"),
        (lambda r: r.sel(null="none", drop=True), {"transmission": 1}, "2 points of the sweep"),
    ],
)
def test_an_unclear_choice_of_outbreak_is_refused(outbreaks, narrow, which, message):
    with pytest.raises(adn.InputError, match=message):
        adn.read_changes(narrow(outbreaks[0]), **which)


def test_info_describes_what_spread_saved(outbreaks, cli):
    about = adn.info(outbreaks[1])
    assert (about["points"], about["completed"], about["total"]) == (4, 8, 8)
    assert about["job"].items() >= {"null": ["none", "times"], "seed": 1, **SWEEP}.items()
    assert (about["job"]["initial_nodes"], about["job"]["process_start"]) == ([7], 0)
    assert about["bytes"] == sum(p.stat().st_size for p in outbreaks[1].rglob("*") if p.is_file())
    assert adn.info(outbreaks[0])["variables"][-1] == "changes"
    assert "8 of 8 realisations" in cli("info", outbreaks[1]).output
