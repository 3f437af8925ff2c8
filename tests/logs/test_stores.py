"""The store of `spread` resumes, grows and is verified as that of a run is."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn.models.recording import at_hand
from gpu_adn.reading import recording
from tests.running.jobs import disturb_writes, files_of, fill_disk, flip_a_bit
from tests.support import assert_same_outbreaks, assert_same_results

SIR = adn.SIR(transmission=0.4, recovery=0.02)
JOB = {"realisations": 130, "seed": 7, "keep": "changes,states", "progress": False}


@pytest.fixture
def file(tmp_path):
    ends = np.random.default_rng(1).integers(0, (200, 30, 30), (600, 3))
    rows = "".join(f"{time},n{a},n{b},{'xy'[time % 2]}\n" for time, a, b in ends)
    (path := tmp_path / "log.csv").write_text("time,source,target,kind\n" + rows)
    return path


@pytest.mark.parametrize("after", [75, 95, 110])
def test_a_run_that_fails_is_finished_by_the_same_call(file, tmp_path, after):
    job = JOB | {"sweep": {"transmission": [0.2, 0.6]}, "null": "none,times", "realisations": 9}
    with pytest.MonkeyPatch.context() as patch:
        disturb_writes(patch.setattr, after, fill_disk)
        with pytest.raises(adn.StoreError, match="Free some space"):
            adn.spread(file, SIR, **job, out=tmp_path / "out")
    assert 0 < adn.estimate(file, SIR, **job, out=tmp_path / "out")["realisations"] <= 36
    found = adn.spread(file, SIR, **job, out=tmp_path / "out")
    assert_same_outbreaks(found, adn.spread(file, SIR, **job))
    before = files_of(tmp_path / "out")
    adn.spread(file, SIR, **job | {"seed": None}, out=tmp_path / "out")
    assert files_of(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({"realisations": 30}, {}),
        ({}, {"sweep": {"transmission": [0.1, 0.4]}, "realisations": 300}),
        ({"null": "times"}, {"null": "none,times"}),
        (
            {"sweep": [{"transmission": 0.5, "initial": 2}]},
            {
                "sweep": [{"transmission": 1, "initial": 1}, {"transmission": 0.5, "initial": 2}],
                "null": ["none", "timelines"],
            },
        ),
    ],
)
def test_a_store_grows_into_that_of_the_larger_job(file, tmp_path, first, then):
    adn.spread(file, SIR, **JOB | {"realisations": 20} | first, out=tmp_path / "out")
    job = JOB | then | ({"realisations": 25} if "null" in then else {})
    fresh, missing = (
        adn.spread(file, SIR, **job),
        adn.estimate(file, SIR, **job, out=tmp_path / "out"),
    )
    assert missing["realisations"] == fresh.completed.size - first.get("realisations", 20)
    grown = adn.spread(file, SIR, **job, out=tmp_path / "out")
    assert_same_outbreaks(grown, fresh)
    assert grown.attrs.get("null") == fresh.attrs.get("null")
    assert adn.verify(grown)["faults"] == []


def test_a_repeated_log_goes_on_for_more_steps(file, tmp_path):
    job = JOB | {
        "realisations": 3,
        "repeat": 250,
        "keep": "changes,checkpoints",
        "process_times": [],
    }
    process = adn.SIS(transmission=0.4, recovery=0.02, initial=5)
    adn.spread(file, process, **job, steps=300, out=tmp_path / "grown")
    grown, fresh = (
        adn.spread(file, process, **job, steps=900, out=tmp_path / n) for n in ("grown", "fresh")
    )
    assert_same_outbreaks(grown, fresh)


def test_the_store_records_the_whole_job_and_its_config_reruns_it(file, cli):
    table = {"I + S -> I + I": 0.123, "I -> R": "gamma"}
    process = adn.Process(states=["S", "I", "R"], transitions=table, parameters={"gamma": 0.01})
    job = JOB | {
        "null": "none,times",
        "repeat": "5min",
        "steps": "11min",
        "random_start": True,
        "realisations": 4,
    }
    found = adn.spread(
        file, process, **job, day=86_400, step_length="2s", initial_nodes=["n3"], out="first"
    )
    about = adn.info("first")
    assert "0.123" in found.attrs["config"]
    assert (found.attrs["log"], len(found.attrs["log_checksum"])) == ("log.csv", 64)
    assert about["job"]["initial_nodes"] == ["n3"]
    assert about["provenance"][0]["gpu-adn"] == adn.__version__
    Path("job.toml").write_text(cli("info first --print-config").stdout)
    assert "8 of them already stored" in cli(f"spread {file} --config job.toml --out first").stdout
    cli(f"spread {file} --config job.toml --out second")
    assert_same_outbreaks(adn.open_store("second"), found)


@pytest.mark.parametrize("name", ["seed", "nodes", "peak", "day"])
def test_a_parameter_may_have_the_name_of_a_setting(file, tmp_path, name):
    def run(name, **more):
        table = {"states": ["S", "I"], "transitions": {"I + S -> I + I": name}}
        return adn.spread(file, adn.Process(**table, parameters={name: 0.2}), **JOB, **more)

    run(name, out=tmp_path / "out")
    assert_same_results(adn.open_store(tmp_path / "out"), run("chance"))
    assert adn.verify(tmp_path / "out")["faults"] == []


def test_a_changed_log_is_refused_before_any_work(file, tmp_path):
    adn.spread(file, SIR, **JOB, out=tmp_path / "out")
    before = files_of(tmp_path / "out")
    file.write_text(file.read_text().replace("n7,", "n8,", 1))
    with pytest.raises(adn.InputError, match=r"on another log: log.csv, .* has changed"):
        adn.spread(file, SIR, **JOB, out=tmp_path / "out")
    with pytest.raises(adn.InputError, match="on another log"):
        adn.verify(tmp_path / "out")
    assert files_of(tmp_path / "out") == before


def test_verify_reads_the_log_again_as_it_was_read(file, tmp_path):
    log = adn.read_log(file, where={4: "x"}, undirected=True, quiet=True)
    adn.spread(log, SIR, **JOB, null="none,times", out=(out := tmp_path / "out"))
    moved = file.rename(tmp_path / "moved.csv")
    recording._latest.clear()
    assert not [key for key in at_hand if key[0] == adn.info(out)["job"]["log_checksum"]]
    with pytest.warns(UserWarning, match="log.csv, is not at hand"):
        assert adn.verify(out)["recomputed"] == 0
    for given in (moved, log):
        assert adn.verify(out, log=given, sample=9, backend="reference") == adn.verify(
            out, log=given, sample=9
        )
    flip_a_bit(next((out / "changes/table").glob("c.*")))
    assert adn.verify(out, log=moved)["marked"] == 130
    assert_same_outbreaks(
        adn.spread(log, SIR, **JOB, null="none,times", out=out),
        adn.spread(log, SIR, **JOB, null="none,times"),
    )


def test_a_result_holds_none_of_the_logs_contacts(file):
    found = adn.spread(file, SIR, **JOB)
    records = next(iter(recording._latest)).records
    assert records[:8].tobytes() not in pickle.dumps(found)


def test_where_leaves_the_table_of_changes_as_it_is(file):
    found = adn.spread(file, SIR, **JOB, sweep={"transmission": [0.1, 0.5]})
    kept = found.where(found.final_size > 0.1)
    assert kept.change_node.dims == ("change",)
    assert kept.change_node.equals(found.change_node)


def test_the_changes_outlive_their_store_and_are_in_a_copy(file, tmp_path):
    found = adn.spread(file, SIR, **JOB, out=tmp_path / "out")
    expected = adn.read_changes(found, 77)
    shutil.rmtree(tmp_path / "out")
    with pytest.warns(UserWarning, match="Consolidated"):
        found.to_zarr(tmp_path / "copy")
    assert len(expected) > 9
    for results in (found, tmp_path / "copy"):
        assert adn.read_changes(results, 77).equals(expected)


def test_the_courses_of_many_outbreaks_are_read_when_they_are_used(file, monkeypatch):
    expected = adn.spread(file, SIR, **JOB)
    monkeypatch.setattr("gpu_adn.running.plan.LOADED_BYTES", 1000)
    found = adn.spread(file, SIR, **JOB)
    assert (found.visited._in_memory, found.t50._in_memory) == (False, True)
    assert_same_results(pickle.loads(pickle.dumps(found)), expected)


def test_an_estimate_writes_nothing_and_counts_the_contacts(file, cli):
    needs = adn.estimate(file, SIR, realisations=50, repeat=200, steps=2000, null="times")
    contacts = len(adn.read_log(file))
    assert (needs["realisations"], needs["events"]) == (50, 50 * 10 * contacts)
    assert min(needs["seconds"], needs["disk"]) > 0
    assert "100 to run" in cli(f"spread {file} --dry-run").stdout
    assert [path.name for path in Path().iterdir()] == ["log.csv"]


def test_what_the_second_release_saved_still_opens(tmp_path, cli):
    shutil.unpack_archive(Path(__file__).with_name("spread-1.zip"), old := tmp_path / "old")
    log = pd.DataFrame({"time": [1, 2, 3], "source": ["a", "c", "c"], "target": ["b", "b", "d"]})
    job = {"null": "none,times", "sweep": {"transmission": [0, 1]}, "realisations": 2, "seed": 1}
    job |= {"process": adn.SIR(recovery=0), "initial_nodes": ["a"], "keep": "changes,states"}
    saved, today = adn.open_store(old), adn.spread(log, **job)
    for name in saved.variables:
        np.testing.assert_array_equal(today[name], saved[name].values.tolist(), name)
    same = saved.attrs.keys() - {"format", "format_version", "settings"}
    assert {name: today.attrs[name] for name in same} == {name: saved.attrs[name] for name in same}
    assert json.loads(today.attrs["settings"]) == json.loads(saved.attrs["settings"])
    which = {"null": "none", "transmission": 1}
    assert adn.read_changes(old, 1, **which).equals(adn.read_changes(today, 1, **which))
    xr.testing.assert_equal(adn.prevalence(old).members, adn.prevalence(today).members)
    assert "8 of 8 realisations" in cli("info old").stdout
    assert "Wrote" in cli("plot old").stdout
    for refused in (adn.verify, adn.transmissions):
        with pytest.raises(adn.Error, match="earlier release"):
            refused(old)
    with pytest.raises(adn.InputError, match="replace it with `overwrite`"):
        adn.spread(log, **job, out=old)
    assert_same_results(adn.spread(log, **job, out=old, overwrite=True), today)
