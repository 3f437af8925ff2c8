"""Results that xarray has filtered, joined, reordered or saved again."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import gpu_adn as adn

MODEL = adn.CommunityModel(nodes=40, epsilon=0.05, p_delete=0.004)


@functools.cache
def result(seed=1, steps=200, deltas=(), transmission=0.3):
    job = {"steps": steps, "realisations": 6, "keep": "all", "sweep": deltas and {"delta": deltas}}
    job["sweep"] = job["sweep"] or None
    return adn.simulate(MODEL, **job, seed=seed, process=adn.SI(transmission=transmission))


def mean_of(dataset, name="mean_degree"):
    table = adn.summarise(dataset)
    return table[table.variable == name]["mean"].tolist()


def last_degree(dataset):
    return float(dataset.mean_degree.sel(time=dataset.time.max()).mean())


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


REARRANGED = {
    "reversed in time": lambda ds: ds.isel(time=slice(None, None, -1)),
    "transposed": lambda ds: ds.transpose("time", ..., "realisation"),
    "sorted by a variable": lambda ds: ds.sortby(-ds.mean_weight),
    "filtered": lambda ds: ds.where(ds.mean_weight > ds.mean_weight.median(), drop=True),
    "masked": lambda ds: ds.where(ds.mean_weight > ds.mean_weight.median()),
    "split and merged": lambda ds: xr.merge(
        [ds.sel(realisation=[4, 0]), ds.sel(realisation=[2])], join="outer", compat="no_conflicts"
    ),
    "labelled": lambda ds: ds.assign_coords(batch=("realisation", list("aabbcc"))),
}


@pytest.mark.parametrize("way", REARRANGED)
def test_summaries_figures_and_readers_go_by_the_coordinates(way):
    found = REARRANGED[way](result())
    kept = found.realisation[found.completed.fillna(0).astype(bool)].values
    assert mean_of(found) == pytest.approx([last_degree(result().sel(realisation=kept))])
    curve = adn.plot(found).axes[0].lines[0]
    assert np.all(np.diff(curve.get_xdata()) > 0)
    assert curve.get_ydata()[-1] == pytest.approx(mean_of(found)[0])
    for read in (adn.read_network, adn.read_changes):
        assert read(found, kept[-1]).equals(read(result(), kept[-1]))


def test_joined_runs_are_summarised_each_at_its_own_end():
    runs = result(), result(seed=2, steps=300)
    for dim in (pd.Index(["a", "b"], name="run"), "run"):
        joined = xr.concat(runs, dim, join="outer", data_vars="all")
        assert mean_of(joined) == pytest.approx([*map(last_degree, runs)])
        assert adn.plot(joined).get_suptitle().startswith("Several runs")


def test_merged_sweeps_are_summarised_by_their_values():
    halves = result(deltas=(2, 0)), result(deltas=(1,))
    merged = xr.merge(halves, join="outer", compat="no_conflicts")
    expected = [last_degree(halves[half].sel(delta=d)) for half, d in ((0, 0), (1, 1), (0, 2))]
    assert mean_of(merged) == pytest.approx(expected)
    adn.plot(merged)
    assert adn.read_events(merged, 1, delta=2).equals(adn.read_events(halves[0], 1, delta=2))
    with pytest.raises(adn.InputError, match="comes from another run"):
        adn.read_events(merged, 1, delta=1)


@pytest.mark.parametrize("other", [{"seed": 2}, {"transmission": 1}], ids=str)
def test_a_joined_dataset_never_gives_one_runs_tables_for_anothers(other):
    runs = result(), result(**other)
    along, beside = (xr.concat(runs, dim, data_vars="all") for dim in ("realisation", "run"))
    renumbered = along.assign_coords(realisation=range(12))
    for second in (along.isel(realisation=8), beside.isel(run=1), renumbered.sel(realisation=8)):
        with pytest.raises(adn.InputError, match="comes from another run"):
            adn.read_changes(second)
    for joined in (along, beside):
        with pytest.raises(adn.InputError, match="joined from several"):
            adn.read_network(joined, 1)
    assert adn.read_network(beside.isel(run=0), 1).equals(adn.read_network(runs[0], 1))


def test_renumbered_realisations_are_refused():
    with pytest.raises(adn.InputError, match="renumbered"):
        adn.read_network(result().sel(realisation=[3, 4]).assign_coords(realisation=[0, 1]), 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda ds: ds.where(ds.mean_degree > 1), "varies along 'time'"),
        (lambda ds: ds.expand_dims(x=[1]).stack(both=["x", "realisation"]), "unstack"),
    ],
)
def test_what_has_no_meaning_is_refused_with_its_cause(change, cause):
    for use in (adn.summarise, adn.plot):
        with pytest.raises(adn.InputError, match=cause):
            use(change(result()))


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_copy_is_summarised_and_drawn_and_says_why_it_has_no_tables(tmp_path):
    result().sel(realisation=[5, 2]).to_zarr(tmp_path / "copy")
    assert mean_of(tmp_path / "copy") == mean_of(result().sel(realisation=[5, 2]))
    assert adn.plot(tmp_path / "copy").axes
    with pytest.raises(adn.StoreError, match="a copy that xarray saved"):
        adn.read_network(tmp_path / "copy", 2)
