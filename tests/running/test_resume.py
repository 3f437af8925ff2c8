"""Running a job again, at a place that already holds something."""

import json

import pytest
import xarray as xr

import gpu_adn as adn
from tests.running.jobs import FLAGS, MODEL, assert_undisturbed, files_of, run, watch_starts


@pytest.fixture
def computed(monkeypatch):
    """The realisations that the CPU runs."""
    seen = []
    watch_starts(monkeypatch.setattr, lambda task, _: seen.append(task.stream.realisation))
    return seen


def test_a_finished_store_is_not_touched_by_its_job(tmp_path, computed):
    run(tmp_path, realisations=5)
    before = files_of(tmp_path)
    assert run(tmp_path, realisations=5, seed=None).attrs["seed"] == "9"
    assert run(tmp_path, realisations=2).sizes["realisation"] == 2
    assert (files_of(tmp_path), len(computed)) == (before, 5)


def test_more_realisations_extend_a_store_on_any_back_end(tmp_path, computed):
    run(tmp_path, realisations=3, backend="reference")
    run(tmp_path, realisations=120, seed=None)
    extended = run(tmp_path, threads=1)
    assert sorted(computed) == list(range(3, 230))
    assert_undisturbed(extended)
    backends = [entry["backend"].split()[0] for entry in adn.info(tmp_path)["provenance"]]
    assert backends == ["reference", "cpu", "cpu"]


def test_a_seed_is_drawn_shown_and_stored(cli):
    seeds = []
    for name in "ab":
        shown = cli(f"run --out {name} --nodes 20 --steps 20 --realisations 2").stdout
        seeds.append(xr.open_zarr(name).attrs["seed"])
        assert seeds[-1] in shown
    assert seeds[0] != seeds[1]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"seed": 10}, "seed is 9 there and 10 here"),
        ({"steps": 45}, "steps is 60 there and 45 here"),
        ({"process": adn.SI(transmission=0.5)}, "transmission is 1.0 there and 0.5 here"),
        ({"process": None}, "process is 'si' there and not set here"),
        ({"sweep": {"delta": [3, 2]}}, r"delta is 1.0 there and \[3.0, 2.0\] here"),
        ({"keep": "all"}, "keep is"),
    ],
)
def test_a_different_job_is_refused_by_what_differs(tmp_path, changes, told):
    run(tmp_path, realisations=2)
    before = files_of(tmp_path)
    with pytest.raises(adn.InputError, match=told):
        run(tmp_path, **changes)
    assert files_of(tmp_path) == before


def test_the_order_of_the_ways_out_of_one_state_belongs_to_the_job(tmp_path):
    def job(order):
        rules = dict([("I -> S", 0.04), ("I -> R", 0.05)][::order])
        return {"process": adn.Process(states=list("SIR"), transitions=rules), "realisations": 1}

    run(tmp_path, **job(1))
    with pytest.raises(adn.InputError, match=r"process\.transitions out of I is \['S: 0.04', 'R"):
        run(tmp_path, **job(-1))


def set_attribute(folder, name, value):
    root = json.loads((folder / "zarr.json").read_text())
    root["attributes"][name] = value
    (folder / "zarr.json").write_text(json.dumps(root))


def test_another_stream_version_is_read_but_not_resumed(tmp_path):
    run(tmp_path, realisations=2)
    set_attribute(tmp_path, "stream_version", 7)
    with pytest.raises(adn.StoreError, match="stream version 7"):
        run(tmp_path)
    assert adn.read_network(tmp_path, 1).sizes["node"] == MODEL.nodes


def test_a_newer_format_is_refused_by_name(tmp_path):
    run(tmp_path, realisations=2)
    set_attribute(tmp_path, "format_version", 3)
    for use in (run, adn.open_store, adn.info, adn.verify, adn.read_network):
        with pytest.raises(adn.StoreError, match=r"format version 3.*Upgrade"):
            use(tmp_path)


@pytest.mark.parametrize("flag", ["", "--overwrite"])
@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_what_is_not_ours_is_never_touched(cli, tmp_path, kind, flag):
    if kind == "zarr":
        xr.Dataset({"x": ("i", [1])}).to_zarr(tmp_path / "mine", consolidated=False)
    else:
        path = tmp_path / ("mine" if kind == "file" else "mine/notes.txt")
        path.parent.mkdir(exist_ok=True)
        path.write_text("a year of work")
    before = files_of(tmp_path)
    result = cli(f"run --out mine {FLAGS} {flag}")
    assert (result.exit_code, files_of(tmp_path)) == (2, before)
    assert "Choose a new path" in result.stderr


def test_overwrite_replaces_our_store_and_leaves_the_users_files(tmp_path):
    run(tmp_path, seed=1, realisations=2, measures="degree_distribution", sweep={"delta": [1, 2]})
    (tmp_path / "notes.txt").write_text("mine")
    assert_undisturbed(run(tmp_path, overwrite=True))
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "degree_distribution").exists()


def test_overwrite_keeps_the_store_if_the_new_job_is_bad(tmp_path):
    run(tmp_path, realisations=2)
    before = files_of(tmp_path)
    with pytest.raises(adn.InputError):
        run(tmp_path, overwrite=True, threads=0)
    assert files_of(tmp_path) == before
