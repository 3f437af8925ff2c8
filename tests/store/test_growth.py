"""A store gains points and steps, and then holds what a fresh run gives."""

import contextlib
import dataclasses
import itertools
import shutil

import numpy as np
import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn.store import layout
from gpu_adn.store.writer import Writer
from tests.running import jobs
from tests.support import assert_same_results, assert_same_tables

MODEL = adn.CommunityModel(nodes=30, epsilon=0.2, p_delete=0.01)
PROCESS = adn.SIS(recovery=0.05, initial=4, process_start=20)
JOB = {"steps": 60, "realisations": 3, "seed": 2, "process": PROCESS, "keep": "all,states"}
KEPT = {"keep": "all,states,checkpoints"}


def run(out=None, model=MODEL, **changes):
    return adn.simulate(model, **JOB | {"backend": "cpu"} | changes, out=out)


@pytest.fixture(autouse=True)
def _short_chunks(monkeypatch):
    monkeypatch.setattr(layout, "LONGEST_CHUNK", 2048)


@pytest.fixture
def computed(monkeypatch):
    """A list that notes, for each task that the CPU takes up, how many steps it has to run."""
    steps = []
    jobs.watch_starts(monkeypatch.setattr, lambda task, step: steps.append(task.point.steps - step))
    return steps


def assert_fresh(out, **job):
    found, expected = adn.open_store(out), run(**job)
    assert_same_results(xr.open_zarr(out), expected)
    names = [*job.get("sweep", {})] if isinstance(job.get("sweep", {}), dict) else ["point"]
    for place in (0, -1):
        assert_same_tables(found, expected, 2, **{n: found[n][place].item() for n in names})
    assert adn.verify(out, sample=2)["faults"] == []
    assert [path.name for path in out.glob(".gpu-adn-[gl]*[nr]")] == []


@pytest.mark.parametrize(
    ("before", "after", "new_points"),
    [
        ({"delta": [0, 2]}, {"delta": [0, 1, 2, 3]}, 2),
        (None, {"delta": [3, 1]}, 1),
        ({"delta": [0, 2]}, {"recovery": [0.1, 0.05], "delta": [2, 0]}, 2),
        ({"nodes": [30, 20]}, {"nodes": [30, 20, 300]}, 1),
        ({"steps": [60, 35]}, {"steps": [35, 60, 1500]}, 1),
        ({"process_start": [20]}, {"process_start": [3, 20]}, 1),
        ({"initial": [4, 6]}, {"initial": [2, 4, 6]}, 1),
        ({"delta": [0, 2]}, {"delta": [2, 0]}, 0),
        ({"delta": [0, 2], "gamma": [2, 3]}, {"gamma": [3, 2], "delta": [0, 2]}, 0),
        (None, {"immune": [0.2, 0]}, 1),
        (None, {"update": ["snapshot", "sequential"]}, 1),
        (None, {"gaps": ["poisson", "pareto"], "gap_shape": [0.7]}, 1),
        (None, {"memory_exponent": [1, 2]}, 1),
        ({"delta": [0]}, [{"delta": 1, "gamma": 2}, {"delta": 0, "gamma": 2.8}], 1),
    ],
)
def test_a_store_gains_points_without_recomputing_any(
    tmp_path, before, after, new_points, computed
):
    measures = "all" if "nodes" in after else ()
    run(tmp_path, sweep=before, measures=measures)
    (tmp_path / "notes.txt").write_text("mine")
    computed.clear()
    run(tmp_path, sweep=after, measures=measures, seed=None)
    assert len(computed) == 3 * new_points
    assert_fresh(tmp_path, sweep=after, measures=measures)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert len(adn.info(tmp_path)["provenance"]) == 2


def test_an_estimate_counts_only_the_new_points_and_writes_nothing(tmp_path):
    run(tmp_path, sweep={"delta": [0, 2]})
    files = jobs.files_of(tmp_path)
    job = JOB | {"sweep": {"delta": [0, 1, 2]}, "realisations": 4}
    assert adn.estimate(MODEL, **job, out=tmp_path)["realisations"] == 4 + 2
    assert jobs.files_of(tmp_path) == files


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"sweep": {"delta": [0, 1]}}, "delta is"),
        (
            {"sweep": {"delta": [2]}},
            r"is \[0.0, 2.0\] there and 2.0 here. To add to it, [^`]*`out`.$",
        ),
        ({"sweep": [{"delta": 0, "gamma": 2.8}, {"delta": 2, "gamma": 2}]}, "lacks its point"),
        ({"sweep": {"delta": [0, 1, 2]}, "seed": 3}, "job: seed is 2 there and 3 here. "),
        ({"sweep": {"delta": [0, 1, 2]}, "model": dataclasses.replace(MODEL, gamma=2)}, "gamma is"),
        ({"sweep": {"delta": [0, 2], "p_triangle": [0.1, 0.2]}}, "p_triangle is"),
        ({"steps": 90}, "steps is 60 there and 90 here.*without `keep` checkpoints"),
        ({"steps": 90} | KEPT, "without `keep` checkpoints"),
        ({"steps": 90, "process": PROCESS.varied(process_start=30)}, "process_start is 20 there"),
    ],
)
def test_any_other_job_is_refused_and_changes_nothing(tmp_path, changes, told):
    run(tmp_path, sweep={"delta": [0, 2]})
    files = jobs.files_of(tmp_path)
    with pytest.raises(adn.InputError, match=told):
        run(tmp_path, **{"sweep": {"delta": [0, 2]}} | changes)
    assert jobs.files_of(tmp_path) == files


def sampled_as(found):
    return {"times": found.time.values, "process_times": found.process_time.values}


def test_more_steps_go_on_from_the_final_states(tmp_path, computed):
    first = run(tmp_path, **KEPT)
    for steps, more in ((700, 640), (750, 50)):
        computed.clear()
        found = run(tmp_path, **KEPT, steps=steps)
        assert computed == [more] * 3
    assert_same_results(found[["clustering"]].sel(time=first.time), first[["clustering"]])
    files = jobs.files_of(tmp_path)
    assert run(tmp_path, **KEPT, steps=750).equals(found)
    assert jobs.files_of(tmp_path) == files
    assert_fresh(tmp_path, steps=750, **sampled_as(found))


def test_points_and_steps_grow_together_and_in_turn(tmp_path, computed):
    run(tmp_path, **KEPT, sweep={"process_start": [20, 7]})
    computed.clear()
    run(tmp_path, **KEPT, sweep={"process_start": [20, 7, 9]}, steps=100)
    run(tmp_path, **KEPT, sweep={"process_start": [5, 20, 7, 9]}, steps=100)
    assert sorted(computed) == [40] * 3 + [100] * 6  # the first two points share their networks
    found = adn.open_store(tmp_path).sel(process_start=7)
    times = adn.info(tmp_path)["job"]
    samples = {name: times[name] for name in ("times", "process_times")}
    expected = run(sweep={"process_start": [5, 20, 7, 9]}, steps=100, **samples)
    assert_same_results(found, expected.sel(process_start=7))


def test_own_sample_times_hold_if_the_run_has_not_passed_them(tmp_path):
    run(tmp_path, **KEPT, times=[10, 30])
    with pytest.raises(adn.InputError, match="`times` has step 20, which"):
        run(tmp_path, **KEPT, times=[10, 20, 80], steps=90)
    found = run(tmp_path, **KEPT, times=[30, 80], steps=90)
    assert found.time.values.tolist() == [30, 80, 90]
    assert_fresh(tmp_path, steps=90, **sampled_as(found))


def test_what_is_damaged_is_computed_again(tmp_path, computed):
    run(tmp_path, **KEPT, sweep={"delta": [0, 2]})
    (tmp_path / "clustering/c.0.0.0").write_bytes(b"junk")
    shutil.rmtree(tmp_path / ".gpu-adn-checkpoints")
    computed.clear()
    run(tmp_path, **KEPT, sweep={"delta": [0, 1, 2]})
    assert len(computed) == 6
    assert_fresh(tmp_path, sweep={"delta": [0, 1, 2]})


def test_a_kill_at_any_write_loses_no_result(tmp_path, computed):
    run(first := tmp_path / "first", keep="networks", process=None)
    job = {"keep": "networks", "process": None, "sweep": {"delta": [0, 1]}}
    expected, refusals = run(**job), set()
    for after in range(0, 200, 13):
        out = shutil.copytree(first, tmp_path / str(after))
        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(adn.StoreError):
            jobs.disturb_writes(patch.setattr, after, jobs.fill_disk)
            run(out, **job)
        try:
            assert adn.open_store(out).completed.sum() >= 3
        except adn.StoreError as error:
            refusals.add(str(error).split(" ", 1)[1])
        computed.clear()
        assert_same_results(run(out, **job), expected)
        assert len(computed) <= 3
    assert refusals == {"is being enlarged. If that run has stopped, run its job again."}


def test_a_store_with_no_immune_gains_them_and_then_more_steps(tmp_path, computed):
    run(tmp_path, **KEPT)
    job = {"sweep": {"immune": [0, 0.2]}}
    run(tmp_path, **KEPT, **job)
    computed.clear()
    found = run(tmp_path, **KEPT, **job, steps=90)
    assert set(computed) == {30}
    assert_fresh(tmp_path, **job, steps=90, **sampled_as(found))


def test_values_that_differ_by_rounding_are_one_point(tmp_path, computed):
    grid = np.linspace(0.1, 0.5, 5)
    before = run(tmp_path, sweep={"p_triangle": grid})
    computed.clear()
    found = run(tmp_path, sweep={"p_triangle": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]})
    assert grid[2] != 0.3
    assert len(computed) == 3
    assert (found.clustering.sel(p_triangle=0.3) == before.clustering[2]).all()
    assert adn.read_network(found, 0, p_triangle=0.3).equals(
        adn.read_network(tmp_path, 0, p_triangle=0.3)
    )
    assert adn.info(tmp_path)["job"]["p_triangle"][2] == grid[2]  # the value that ran


def test_a_longer_run_continues_every_finished_realisation(tmp_path):
    run(tmp_path, **KEPT, realisations=5)
    found = run(tmp_path, **KEPT, realisations=2, steps=90)
    assert found.sizes["realisation"] == 2
    assert_fresh(tmp_path, realisations=5, steps=90, **sampled_as(found))


def stopped_after(commits, out, **job):
    count, real = itertools.count(), Writer.commit

    def commit(*arguments):
        if next(count) >= commits:
            raise KeyboardInterrupt
        real(*arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Writer, "commit", commit)
        run(out, **job, threads=1)


def test_the_old_results_stay_until_a_longer_run_is_whole(tmp_path, computed, caplog, cli):
    job = KEPT | {"sweep": {"delta": [0, 2]}}
    before = run(out := tmp_path / "run", **job)
    stopped_after(1, out, **job, steps=6000)
    assert_same_results(adn.open_store(out), before)
    assert adn.info(out)["longer"] == {"steps": 6000, "completed": 3, "total": 6}
    assert "a run of 6,000 steps, with 3 of 6" in cli("info", out).stdout
    assert_same_results(run(out, **job), before)
    stopped_after(1, out, **job, steps=600)
    assert "run of 6,000 steps" in caplog.text
    computed.clear()
    found = run(out, **job, steps=600)
    assert len(computed) <= 3
    assert adn.info(out)["longer"] is None
    assert_fresh(out, sweep=job["sweep"], steps=600, **sampled_as(found))


def test_a_kill_at_any_write_of_a_longer_run_leaves_one_whole_set_of_results(tmp_path):
    job = {"keep": "checkpoints", "process": None}
    old = run(first := tmp_path / "first", **job)
    new, seen = run(shutil.copytree(first, tmp_path / "whole"), **job, steps=90), set()
    for after in range(0, 150, 9):
        out = shutil.copytree(first, tmp_path / str(after))
        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(adn.StoreError):
            jobs.disturb_writes(patch.setattr, after, jobs.fill_disk)
            run(out, **job, steps=90)
        with contextlib.suppress(adn.StoreError):  # while the new ones are moved into place
            seen.add(last := (found := adn.open_store(out)).time[-1].item())
            assert_same_results(found, old if last == 60 else new)
        assert_same_results(run(out, **job, steps=90), new)
        assert not [*out.glob(".gpu-adn-l*r")]
    assert seen == {60, 90}


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at .gpu-adn")
@pytest.mark.parametrize("more", [{"realisations": 5}, {"sweep": {"delta": [0, 1]}}, {"steps": 90}])
def test_what_a_user_has_added_to_a_store_stays(tmp_path, more):
    run(tmp_path, **KEPT)
    mine = xr.Dataset({"mine": ("x", [1.0, 2.0])})
    mine.to_zarr(tmp_path, group="analysis")
    mine.assign_attrs(xr.open_zarr(tmp_path).attrs, note="kept").to_zarr(tmp_path, mode="a")
    found = run(tmp_path, **KEPT, **more)
    assert xr.open_zarr(tmp_path, group="analysis").equals(mine)
    assert (found.mine.values.tolist(), found.attrs["note"]) == ([1, 2], "kept")


def test_a_users_group_is_not_grown_over(tmp_path):
    run(tmp_path)
    xr.Dataset({"mine": ("x", [1.0])}).to_zarr(tmp_path, group="delta", consolidated=False)
    files = jobs.files_of(tmp_path)
    with pytest.raises(adn.InputError, match="your own 'delta'"):
        run(tmp_path, sweep={"delta": [0, 1]})
    assert jobs.files_of(tmp_path) == files


def test_final_states_need_a_store():
    with pytest.raises(adn.InputError, match="Add `out`"):
        run(**KEPT)
