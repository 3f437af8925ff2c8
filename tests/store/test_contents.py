"""What a store holds, read as a user would."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import xarray as xr
import zarr

import gpu_adn as adn
from gpu_adn.store import layout
from tests.support import assert_same_results

MODEL = adn.CommunityModel(nodes=80, epsilon=0.05, p_delete=0.004, delta=0.5)
JOB = {"steps": 600, "realisations": 3, "seed": 2**64 - 1, "keep": "all"}
PROCESS_KEYS = ("recovery", "process_start", "initial")

WITHOUT_US = """
import sys, xarray
sys.modules["gpu_adn"] = None
for group in (None, "networks", "events", "changes"):
    xarray.open_zarr(sys.argv[1], group=group)
results = xarray.open_zarr(sys.argv[1]).load()
print(results.state_fraction.sel(state="I", focal_from="active").dims, results.completed.dtype)
"""


def test_xarray_opens_a_store_with_no_warning_and_without_the_package(tmp_path):
    sweep = {"p_triangle": [0, 1], "focal_from": ["active", "neighbour"]}
    adn.simulate(MODEL, **JOB, sweep=sweep, process=adn.SI(), measures="all", out=tmp_path / "a")
    line = [sys.executable, "-W", "error::UserWarning", "-W", "error::RuntimeWarning", "-c"]
    done = subprocess.run([*line, WITHOUT_US, tmp_path / "a"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (
        "('p_triangle', 'realisation', 'process_time') bool\n",
        "",
    )


def test_variables_have_their_promised_dimensions_and_descriptions():
    found = adn.simulate(MODEL, **JOB, process=adn.SI(process_start=100), sweep={"delta": [0, 1]})
    tails = dict.fromkeys(["mean_degree", "clustering", "created", "reinforced"], ("time",))
    tails |= dict.fromkeys(["mean_weight", "zero_overlap", "t50", "completed"], ())
    tails |= {"created_fraction": ("time",), "state_fraction": ("process_time", "state")}
    for name, tail in tails.items():
        assert found[name].dims == ("delta", "realisation", *tail)
    assert all(variable.attrs["description"] for variable in found.data_vars.values())
    assert (found.time[-1], found.process_time[0], found.process_time[-1]) == (600, 0, 500)
    assert found.state.values.tolist() == ["S", "I"]
    assert found.attrs["seed"] == "18446744073709551615"


@pytest.fixture(params=[1 << 17, 256], ids=["one chunk", "many chunks"])
def chunked(request, monkeypatch):
    monkeypatch.setattr(layout, "LONGEST_CHUNK", request.param)


@pytest.mark.usefixtures("chunked")
def test_replaying_the_events_rebuilds_the_network_and_the_outbreak():
    found = adn.simulate(MODEL, **JOB, process=adn.SI(process_start=200, initial=[7, 8]))
    graph, infected, curve = nx.empty_graph(80), {7, 8}, {0: 2}
    events = adn.read_events(found, 2)
    for step, rows in events.groupby("step"):
        for source, target, kind in rows[["source", "target", "kind"]].itertuples(index=False):
            if kind == "deleted":
                graph.remove_edges_from(list(graph.edges(source)))
                infected -= {source} if step > 200 else set()
                continue
            assert graph.has_edge(source, target) == (kind == "reinforced")
            weight = graph.get_edge_data(source, target, {"weight": 0.5})["weight"] + 0.5
            graph.add_edge(source, target, weight=weight)
            infected |= {source, target} if step > 200 and infected & {source, target} else set()
        curve[max(step - 200, 0)] = len(infected)
    network, stored = adn.read_network(found, 2), found.isel(realisation=2)
    links = zip(network.source.values, network.target.values, network.weight.values, strict=True)
    assert list(links) == sorted((*sorted(ends), w) for *ends, w in graph.edges(data="weight"))
    counts = np.array([curve[max(t for t in curve if t <= time)] for time in range(401)])
    np.testing.assert_array_equal(
        stored.state_fraction.sel(state="I"), counts[stored.process_time] / 80
    )
    assert stored.t50 == np.argmax(counts >= 40) > 0
    assert (stored.peak, stored.peak_time) == (counts.max() / 80, counts.argmax())
    kinds = events.kind.value_counts()
    assert (stored.created[-1], stored.reinforced[-1]) == (kinds["created"], kinds["reinforced"])
    last = events.query("step > 540 and kind != 'deleted'")
    assert stored.created_fraction[-1] == np.mean(last.kind == "created")
    np.testing.assert_array_equal(network.activity, stored.activity)


@pytest.mark.usefixtures("chunked")
def test_the_changes_tell_who_changed_whose_state_and_when():
    process = adn.SEIR(incubation=0.1, recovery=0.02, initial=[1, 2, 3], process_start=50)
    found = adn.simulate(MODEL, **JOB, process=process)
    changes, events = adn.read_changes(found, 1), adn.read_events(found, 1)
    contacts = {(step, *sorted(ends)) for step, *ends in events.iloc[:, :3].values.tolist()}
    states = np.array(["S", "I", "I", "I", *"S" * 76])
    for time, expected in zip(
        found.process_time.values, found.state_fraction[1].values, strict=True
    ):
        due, changes = changes[changes.step <= 50 + time], changes[changes.step > 50 + time]
        for change in due.itertuples():
            assert states[change.node] == change.before
            if change.cause == "contact":
                assert (states[change.other], change.after) == ("I", "E")
                assert (change.step, *sorted([change.node, change.other])) in contacts
            states[change.node] = change.after
        assert [np.mean(states == state) for state in "SEIR"] == expected.tolist()
    assert set(adn.read_changes(found, 1).cause) == {"contact", "deletion", "spontaneous"}


@pytest.mark.parametrize(
    "sweep",
    [
        {"p_triangle": [0, 1], "recovery": [0.01, 0.1]},
        {"nodes": [30, 80], "steps": [250, 600]},
        {"process_start": [0, 100], "initial": [1, 4]},
        [{"delta": 0, "focal_from": "neighbour"}, {"delta": 2, "focal_from": "active"}],
    ],
)
def test_a_point_of_a_sweep_equals_that_point_alone(sweep):
    job = JOB | {"measures": "degree_distribution"}
    swept = adn.simulate(MODEL, **job, process=adn.SIS(recovery=0.05), sweep=sweep)
    listed = isinstance(sweep, list)
    values = sweep[0] if listed else {name: values[0] for name, values in sweep.items()}
    found = swept.isel(point=0, drop=True) if listed else swept.sel(values, drop=True)
    of_process = {n.removeprefix("process_"): v for n, v in values.items() if n in PROCESS_KEYS}
    model = adn.CommunityModel(
        **MODEL.values() | {n: v for n, v in values.items() if n in MODEL.values()}
    )
    process = adn.SIS(**{"recovery": 0.05} | of_process)
    alone = adn.simulate(model, **job | {"steps": values.get("steps", 600)}, process=process)
    assert_same_results(found.sel({dim: alone[dim] for dim in alone.dims}), alone)
    assert adn.read_events(swept, 1, **values).equals(adn.read_events(alone, 1))
    assert adn.read_network(swept, 2, **values).equals(adn.read_network(alone, 2))
    assert found.clustering.count() == alone.clustering.size  # other points' times are not zeros


def test_one_realisation_is_read_without_the_others(tmp_path):
    expected = adn.read_events(adn.simulate(MODEL, **JOB, out=tmp_path), 1)
    for other in (0, 2):
        (tmp_path / f"events/table/c.{other}.0.0").unlink()
    assert adn.read_events(tmp_path, 1).equals(expected)
    with pytest.raises(adn.StoreError, match="damaged"):
        adn.read_events(tmp_path, 2)


def test_reading_names_what_is_not_there(tmp_path):
    found = adn.simulate(MODEL, steps=9, realisations=2, sweep={"delta": [0, 1]}, keep="events")
    for call, told in [
        (lambda: adn.read_network(found, delta=0), "holds no networks"),
        (lambda: adn.read_changes(found, delta=0), "and a process"),
        (lambda: adn.read_events(found), "Choose one value"),
        (lambda: adn.read_events(found, delta=3), "`delta` is 3"),
        (lambda: adn.read_events(found, 2, delta=0), "`realisation` is 2"),
        (lambda: adn.info(tmp_path / "none"), "not a store"),
    ]:
        with pytest.raises(adn.Error, match=told):
            call()
    assert not (tmp_path / "none").exists()


def test_results_can_be_saved_elsewhere_by_xarray(tmp_path):
    found = adn.simulate(MODEL, steps=50, realisations=2, process=adn.SI())
    found.sel(time=[50]).to_zarr(tmp_path / "copy", consolidated=False)
    assert_same_results(xr.open_zarr(tmp_path / "copy", consolidated=False), found.sel(time=[50]))


def test_a_store_of_format_1_opens_whole_and_can_be_extended(first_release, tmp_path):
    (tmp_path / "job.toml").write_text(adn.info(first_release)["config"])
    job = adn.read_config(tmp_path / "job.toml")
    old, new = adn.open_store(first_release), adn.simulate(**job)
    communities = ["modularity", "community_sizes"]  # these depend on igraph's release
    assert_same_results(old.drop_vars(communities), new.drop_vars([*communities, "attack_rate"]))
    assert old.modularity.min() > 0
    for read in (adn.read_network, adn.read_events, adn.read_changes):
        assert read(old, 1, delta=0.5).equals(read(new, 1, delta=0.5))
    assert adn.simulate(**job | {"realisations": 3}, out=first_release).completed.sum() == 6
    assert adn.verify(first_release, sample=6)["faults"] == []


def test_a_selection_reads_its_own_realisation_and_point():
    found = adn.simulate(MODEL, **JOB | {"steps": 50}, sweep={"delta": [0, 1]})
    expected = adn.read_events(found, 2, delta=1)
    assert not expected.equals(adn.read_events(found, 0, delta=1))
    assert adn.read_events(found.sel(realisation=2, delta=1)).equals(expected)
    assert adn.export.to_pandas(found.sel(realisation=[2], delta=[1])).equals(expected)
    with pytest.raises(adn.InputError, match="this Dataset has"):
        adn.read_events(found.sel(delta=0), delta=1)
    assert set(adn.summarise(found.isel(realisation=1))["count"]) == {1}


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_copy_saved_by_xarray_opens_but_is_never_written_to(tmp_path):
    job = JOB | {"steps": 20}
    adn.simulate(MODEL, **job).to_zarr(tmp_path / "copy")
    assert adn.open_store(tmp_path / "copy").completed.all()
    with pytest.raises(adn.StoreError, match="a copy that xarray saved"):
        adn.verify(tmp_path / "copy")
    with pytest.raises(adn.InputError, match="Choose a new path"):
        adn.simulate(MODEL, **job, out=tmp_path / "copy", overwrite=True)


def test_whole_parcels_have_the_bytes_that_zarr_would_write(tmp_path):
    job = {"steps": 50, "realisations": 100, "process": adn.SI(), "keep": "networks"}
    adn.simulate(adn.CommunityModel(nodes=30, epsilon=0.1), **job, out=tmp_path / "run")
    files = {path: path.read_bytes() for path in (tmp_path / "run").rglob("c.0*")}
    for name in ("completed", "clustering", "state_fraction", "t50", "networks/span"):
        with zarr.config.set({"array.write_empty_chunks": True}):
            array = zarr.open_array(tmp_path / "run" / name, mode="r+")
        (chunk,) = (tmp_path / "run" / name).glob("c.0*")
        values = array[:]
        chunk.unlink()
        array[:] = values
        assert chunk.read_bytes() == files[chunk], name
