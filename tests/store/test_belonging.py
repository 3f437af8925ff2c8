"""What a reader returns belongs to its job, and nothing finished is destroyed."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn import variables
from gpu_adn.measures.registry import MEASURES
from gpu_adn.running import plan
from gpu_adn.store.chunks import Chunks
from gpu_adn.store.metadata import read_header
from gpu_adn.store.place import Place
from tests.running.jobs import MODEL, assert_undisturbed, files_of, run, undisturbed
from tests.support import assert_same_results


def rerun(store, tmp_path, **changes):
    (tmp_path / "job.toml").write_text(adn.info(store)["config"])
    return adn.simulate(**adn.read_config(tmp_path / "job.toml") | changes)


@pytest.mark.parametrize("fate", ["replaced", "removed"])
def test_a_result_keeps_its_values_or_raises(tmp_path, monkeypatch, fate):
    small = run(tmp_path / "a")
    monkeypatch.setattr(plan, "LOADED_FILES", 0)
    lazy = [run(tmp_path / "a"), adn.open_store(tmp_path / "a")]
    if fate == "replaced":
        run(tmp_path / "a", seed=1, overwrite=True)
    else:
        shutil.rmtree(tmp_path / "a")
    assert_same_results(small, undisturbed())
    uses = [(use, result) for result in lazy for use in (xr.Dataset.load, adn.summarise, adn.plot)]
    for use, result in [*uses, (adn.read_network, small), (adn.info, small), (adn.verify, small)]:
        with pytest.raises(adn.StoreError, match="replaced or removed"):
            use(result)


def test_a_lost_chunk_is_an_error_in_every_reader(tmp_path):
    run(tmp_path)
    (tmp_path / "final_size/c.1").unlink()
    opened_by_xarray = xr.open_zarr(tmp_path, chunks=None)
    for use in (lambda store: adn.open_store(store).load(), adn.summarise, adn.plot):
        for store in (tmp_path, opened_by_xarray):
            with pytest.raises(adn.StoreError, match=r"final_size/c\.1 .* missing"):
                use(store)
    about = adn.info(tmp_path)
    assert (about["completed"], about["lost"]) == (130, ["final_size/c.1"])


@pytest.mark.parametrize("key", ["t50/c.1", "networks/span/c.1.0", "networks/table/c.1.0.0"])
def test_a_lost_chunk_stops_an_extension_before_it_can_hide_the_loss(tmp_path, key):
    run(tmp_path, realisations=120)
    (tmp_path / key).unlink()
    before = files_of(tmp_path)
    with pytest.raises(adn.StoreError, match="missing"):
        run(tmp_path)
    assert files_of(tmp_path) == before
    assert adn.verify(tmp_path)["marked"] == 20
    assert_undisturbed(run(tmp_path))


def test_a_write_that_lands_in_a_replaced_store_is_taken_back(tmp_path, monkeypatch):
    run(tmp_path, seed=1)
    old, real = Chunks(Place(tmp_path), read_header(Place(tmp_path)).identity), Place.write_all

    def stalled(place, files):
        monkeypatch.undo()
        run(tmp_path, overwrite=True)
        real(place, files)

    monkeypatch.setattr(Place, "write_all", stalled)
    with pytest.raises(adn.StoreError, match="replaced"):
        old.write({"t50/c.0": np.zeros(100)})
    with pytest.raises(adn.StoreError, match="missing"):
        adn.summarise(tmp_path)
    assert adn.verify(tmp_path)["marked"] == 100
    assert_undisturbed(run(tmp_path))


@pytest.mark.parametrize("left", [0, 0.01, 0.5])
@pytest.mark.parametrize("repair", [run, adn.verify], ids=["run", "verify"])
def test_a_root_that_is_cut_short_is_rebuilt_with_no_parcel_lost(tmp_path, left, repair):
    run(tmp_path)
    root, parcels = (tmp_path / "zarr.json").read_bytes(), files_of(tmp_path / "t50")
    (tmp_path / "zarr.json").write_bytes(root[: int(left * len(root))])
    with pytest.raises(adn.StoreError, match=r"zarr\.json .* damaged"):
        adn.open_store(tmp_path)
    repair(tmp_path)
    assert_undisturbed(adn.open_store(tmp_path))
    assert files_of(tmp_path / "t50") == parcels


def test_the_first_releases_root_is_rebuilt_from_what_is_left_of_it(first_release):
    expected, root = adn.open_store(first_release).load(), first_release / "zarr.json"
    root.write_bytes(root.read_bytes()[:5000])
    assert adn.verify(first_release)["marked"] == 0
    assert_same_results(adn.open_store(first_release), expected)


def test_a_store_with_no_job_left_says_so_and_can_be_replaced(first_release):
    (first_release / "zarr.json").write_bytes(b"")
    for use in (adn.open_store, run):
        with pytest.raises(adn.StoreError, match="its job is not known"):
            use(first_release)
    assert_undisturbed(run(first_release, overwrite=True))


def test_verify_takes_other_communities_for_no_fault(tmp_path, monkeypatch):
    run(tmp_path, realisations=2, measures="communities")
    measure = MEASURES["communities"]
    other = dataclasses.replace(measure, function=lambda network: measure.function(network) + 1)
    monkeypatch.setitem(MEASURES, "communities", other)
    assert adn.verify(tmp_path)["faults"] == []


def test_a_variable_of_a_later_release_is_not_missed_in_an_earlier_store(
    first_release, tmp_path, monkeypatch
):
    run(tmp_path / "new", realisations=120)
    added = variables.Variable((), "later", "Of a later release.")
    monkeypatch.setitem(variables.OF_NETWORK, "later", added)
    monkeypatch.setitem(variables.VARIABLES, "later", added)
    for store in (first_release, tmp_path / "new"):
        assert adn.verify(store)["faults"] == []
        count = 130 if "new" in store.name else 3
        assert rerun(store, tmp_path, out=store, realisations=count).completed.all()
        assert "later" not in adn.open_store(store)


def as_the_first_release_wrote(store, **replacements):
    root = json.loads((store / "zarr.json").read_text())
    layout = json.loads(root["attributes"]["layout"])
    del layout["variables"]
    root["attributes"]["layout"] = json.dumps(layout)
    for old, new in replacements.values():
        assert old in root["attributes"]["config"]
        root["attributes"]["config"] = root["attributes"]["config"].replace(old, new)
    (store / "zarr.json").write_text(json.dumps(root))
    (store / ".gpu-adn-header").unlink()


def test_a_store_that_counted_the_immune_is_not_finished_by_the_preset(tmp_path):
    right = adn.SIR(initial={"I": 1, "R": 20})
    run(tmp_path, process=dataclasses.replace(right, carriers=["I", "R"]), realisations=2)
    with pytest.raises(adn.InputError, match=r"process\.carriers is \('I', 'R'\)|carriers is"):
        run(tmp_path, process=right, realisations=4)


def test_a_store_that_swept_the_first_state_keeps_that_meaning(tmp_path):
    right, sweep = adn.SEIR(initial={"R": 20, "I": 1}), {"initial": [2, 5]}
    store, job = tmp_path / "old", {"sweep": sweep, "realisations": 2}
    run(store, process=dataclasses.replace(right, initial_state="R"), **job)
    as_the_first_release_wrote(store, state=('initial_state = "R"\n', ""))
    assert adn.verify(store)["faults"] == []
    with pytest.raises(
        adn.InputError, match=r"\['2 in R, 1 in I', .* there and \['20 in R, 2 in I'"
    ):
        run(store, process=right, **job | {"realisations": 4})
    assert_same_results(rerun(store, tmp_path), adn.open_store(store))


def test_the_first_releases_config_of_several_initial_states_runs_the_same(tmp_path):
    process = adn.SEIR(initial={"R": 20, "I": 1})
    run(tmp_path / "old", process=process, realisations=2)
    as_the_first_release_wrote(tmp_path / "old", restated=("initial = 1\n", "initial = 20\n"))
    extended = adn.simulate(
        MODEL, process=process, steps=60, realisations=4, keep="networks", out=tmp_path / "old"
    )
    assert_same_results(extended, run(process=process, realisations=4).drop_vars("attack_rate"))
