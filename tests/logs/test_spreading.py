from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_adn as adn
from tests.support import (
    PRESETS,
    assert_same_results,
    every_node,
    log_of,
    open_update,
    outside_file,
)

VARIABLES = ["state_fraction", "visited", "t50", "peak", "peak_time", "final_size"]
CHAIN = [(100, "a", "b"), (110, "c", "b"), (120, "d", "e"), (130, "c", "d")]


def once(log, process=None, **options):
    return adn.spread(log, process, realisations=1, seed=1, **options).isel(realisation=0)


def changes_of(result):
    return result.filter_by_attrs(table="changes").to_dataframe()


@pytest.fixture(scope="module")
def busy():
    random = np.random.default_rng(1)
    return log_of(random.integers(0, (300, 80, 80), (400, 3)))


@pytest.mark.parametrize("process", PRESETS, ids=lambda process: process.name)
@open_update
def test_a_process_gives_on_the_log_of_a_simulation_what_it_gave_in_that_simulation(process):
    process = process.varied(process_start=0)
    model = adn.MemorylessModel(activities=np.full(20, 0.6))
    run = adn.simulate(model, process=process, steps=300, realisations=1, seed=5, keep="events")
    log = adn.read_log(adn.read_events(run), quiet=True)
    result = adn.spread(log, process, realisations=1, seed=5)
    for name in [*VARIABLES, "completed"]:
        assert result[name].variable.identical(run[name].variable), name
    np.testing.assert_array_equal(result.process_time, run.process_time)


def test_si_on_real_messages_follows_the_paths_that_respect_time():
    table = pd.read_csv(outside_file("contact-logs/sms.csv")).iloc[:, :3]
    reached = dict.fromkeys(table.iloc[:400, 1].tolist(), 0)
    initial = list(reached)
    for time, *ends in table.itertuples(index=False):
        for end in ends if reached.keys() & ends else ():
            reached.setdefault(end, time - table.iloc[0, 0] + 1)
    result = once(outside_file("contact-logs/sms.csv"), initial_nodes=initial)
    times = np.array(list(reached.values()))
    assert result.visited.values.tolist() == [
        np.sum(times <= t) for t in result.process_time.values
    ]
    assert result.t50 == times[568 // 2 - 1]


def test_changes_say_who_infected_whom_and_when():
    result = adn.spread(log_of(CHAIN), initial_nodes=["a"], realisations=2, keep="changes")
    changes = changes_of(result).query("change_realisation == 1")
    found = changes[["change_step", "change_other", "change_node", "change_after"]]
    assert found.values.tolist() == [[1, "a", "b", "I"], [11, "b", "c", "I"], [31, "c", "d", "I"]]


@pytest.mark.parametrize(("order", "reached"), [(1, 3), (-1, 2)])
def test_contacts_that_share_a_time_act_in_the_order_of_their_rows(order, reached):
    log = log_of([(5, "a", "b"), (5, "b", "c")][::order])
    assert once(log, initial_nodes="a").visited[-1] == reached


def test_a_one_way_transition_goes_from_source_to_target():
    process = adn.Process(states=["S", "I"], transitions={"I > S -> I > I": 1})
    assert once(log_of(CHAIN), process, initial_nodes="a").visited[-1] == 2


@pytest.mark.parametrize(
    ("times", "step", "t50"),
    [
        ([100, 110, 120, 130], None, 11),
        ([100, 110, 120, 130], 10, 2),
        ([100, 110, 120, 130], 11, 1),
        ([0.0, 0.3, 0.5, 0.7], 0.1, 4),
        ([0.0, 0.3, 0.5, 0.7], None, 3001),
        ([0, 10**10, 10**11, 10**12], None, 10**7 + 1),
        (pd.date_range("2020-01-01", periods=4, freq="h"), None, 3601),
        (pd.date_range("2020-01-01", periods=4, freq="h"), "20min", 4),
        (pd.date_range("2020-01-01", periods=4, freq="h"), "1800", 3),
    ],
)
def test_time_is_counted_in_steps_from_the_first_contact(times, step, t50):
    log = log_of([(time, *row[1:]) for time, row in zip(times, CHAIN, strict=True)])
    assert once(log, initial_nodes="a", step_length=step).t50 == t50


@every_node
def test_spontaneous_transitions_have_their_probability_in_each_step():
    log = log_of([(1000 * (k > 0), 2 * k, 2 * k + 1) for k in range(2000)])
    result = once(log, adn.SIR(recovery=0.1, initial=1.0), step_length=100)
    infected = result.state_fraction.sel(state="I", process_time=10)
    assert infected == pytest.approx(0.9**10, abs=0.03)


def test_a_later_start_skips_the_contacts_before_it():
    result = once(log_of(CHAIN), adn.SI(process_start=15), initial_nodes="c")
    assert (result.visited[-1], result.peak_time) == (2, 16)


def test_numbers_that_a_process_lists_are_ids_and_not_positions():
    log = log_of([(1, 2, 50), (2, 50, 70), (3, 1, 80)])
    assert once(log, adn.SI(initial=[2])).visited[-1] == 3
    assert once(log, adn.SI(initial=[1])).visited[-1] == 2


def test_the_most_active_node_is_the_one_that_starts_most_contacts():
    log = log_of([(1, "a", "b"), (2, "z", "x"), (3, "z", "y"), (4, "c", "b"), (5, "d", "b")])
    result = adn.spread(log, adn.SI(initial="1 most active"), realisations=1, keep="changes")
    assert set(changes_of(result).change_other) == {"z"}


@pytest.mark.parametrize("kind", ["times", "timelines", "links"])
def test_each_realisation_runs_on_its_own_null_sample(busy, kind):
    options = {"realisations": 3, "seed": 4, "initial_nodes": [0]}
    result = adn.spread(busy, null=kind, **options)
    for r in range(3):
        alone = adn.spread(adn.null_model(busy, kind, seed=4, realisation=r), **options)
        np.testing.assert_array_equal(result.visited[r], alone.visited[r])
    assert len(np.unique(result.visited, axis=0)) == 3


def test_a_point_of_a_sweep_equals_that_point_alone_on_any_number_of_threads(busy):
    sweep = {"transmission": [0.2, 1], "process_start": [0, 50]}
    swept = adn.spread(busy, null="all", sweep=sweep, realisations=4, seed=2, threads=3)
    process = adn.SI(transmission=0.2, process_start=50)
    alone = adn.spread(busy, process, null="times", realisations=4, seed=2, threads=1)
    assert swept.t50.dims == ("null", "transmission", "process_start", "realisation")
    point = swept.sel(null="times", transmission=0.2, process_start=50, drop=True)
    assert_same_results(point.dropna("process_time"), alone)


def test_a_drawn_seed_is_reported(busy):
    first = adn.spread(busy, realisations=5)
    assert_same_results(adn.spread(busy, realisations=5, seed=int(first.attrs["seed"])), first)


def test_the_panels_draw_a_curve_for_each_null_model(busy):
    result = adn.spread(busy, null="all", realisations=3)
    assert len(adn.figures.curves(result, "visited").get_legend().get_texts()) == 4


@pytest.mark.filterwarnings("error")
def test_saved_results_open_in_xarray(busy, tmp_path):
    sweep = [{"transmission": 0.5, "initial": 2}, {"transmission": 1, "initial": 3}]
    options = {"null": "all", "sweep": sweep, "keep": "changes", "realisations": 2}
    result = adn.spread(busy, adn.SIR(recovery=0.1), out=tmp_path / "out.zarr", **options)
    saved = xr.open_zarr(tmp_path / "out.zarr", chunks=None)
    assert saved.attrs == result.attrs
    assert_same_results(saved, result.drop_dims("change"))
    assert_same_results(adn.open_store(tmp_path / "out.zarr"), result)


@pytest.mark.filterwarnings("error")
def test_results_in_which_nothing_changes_are_saved_too(busy, tmp_path):
    once(busy, adn.SI(transmission=0), keep="changes", out=tmp_path / "out.zarr")
    assert changes_of(adn.open_store(tmp_path / "out.zarr")).empty


def test_only_earlier_results_are_replaced_and_only_when_asked(busy, tmp_path):
    out = tmp_path / "out.zarr"
    once(busy, out=out)
    with pytest.raises(adn.InputError, match="replace it with `overwrite`"):
        once(busy, adn.SIR(), out=out)
    once(busy, adn.SIR(), out=out, overwrite=True)
    assert xr.open_zarr(out, chunks=None).attrs["process"] == "sir"
    (out / "notes.txt").write_text("mine")
    adn.simulate(adn.MemoryModel(nodes=9), steps=1, realisations=1, out=tmp_path / "run.zarr")
    with pytest.raises(adn.InputError, match="is not the store of a model"):
        adn.simulate(adn.MemoryModel(nodes=9), steps=1, realisations=1, out=out, overwrite=True)
    for taken in (out / "notes.txt", tmp_path, tmp_path / "run.zarr"):
        with pytest.raises(adn.InputError, match="Choose a new path"):
            once(busy, out=taken, overwrite=True)
    assert "state_fraction" in once(busy, out=out, overwrite=True)
    assert (out / "notes.txt").read_text() == "mine"
    (out / "t50/c.0").unlink()
    with pytest.raises(adn.StoreError, match=r"t50.* is missing"):
        adn.summarise(out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step_length": 0}, "`step_length` is 0"),
        ({"step_length": 1e-9}, "more than 2,000,000,000 steps"),
        ({"step_length": "1h"}, "no known unit"),
        ({"null": "time"}, "Did you mean 'times'"),
        ({"process": "si"}, "`process` is 'si'"),
        ({"process": adn.SI(process_start=31)}, "the run ends at step 31"),
        ({"initial_nodes": ["q"]}, "'q' is not in the log"),
        ({"initial_nodes": "a", "sweep": {"initial": [1, 2]}}, "Leave one out"),
        ({"sweep": {"nodes": [5, 6]}}, "Unknown parameter of the process"),
    ],
)
def test_unusable_values_are_refused(options, message):
    with pytest.raises(adn.InputError, match=message):
        adn.spread(log_of(CHAIN), **options)


def test_no_step_but_1_is_assumed_for_probabilities_per_step():
    with pytest.raises(adn.InputError, match="Give `step_length`, such as 1000"):
        adn.spread(log_of([(0, "a", "b"), (10**12, "b", "c")]), adn.SIR())


def test_the_command_takes_ids_as_text_and_prints_a_row_for_each_point(cli):
    Path("log.csv").write_text("time,from,to\n1,007,08\n2,08,09\n3,7,10\n")
    result = cli("spread log.csv --initial-nodes 007 --transmission 0,1 --seed 9 --out out.zarr")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["0.0", "never", "half", "at", "once", "0.2", "100", "of", "100"] in rows
    assert ["1.0", "2", "0.6", "100", "of", "100"] in rows
    assert ["seed", "9"] in rows
    assert xr.open_zarr("out.zarr", chunks=None).final_size.shape == (2, 100)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--keep changes", "--keep has no effect without --out"),
        ("--initial 2 --initial-nodes a", "both choose initial nodes"),
        ("--set nodes=5", "does not use nodes"),
        ("--recovery 0.1", "does not use --recovery"),
        ("--process none", "nothing to run"),
    ],
)
def test_the_command_refuses_flags_that_would_have_no_effect(cli, flags, message):
    Path("log.csv").write_text("time,from,to\n1,a,b\n2,b,c\n")
    result = cli(f"spread log.csv {flags}")
    assert result.exit_code == 2
    assert message in result.stderr


def test_saved_results_are_drawn_and_summarised(cli):
    rows = "".join(f"{time},{time % 7},{7 + time % 5}\n" for time in range(200))
    with open("log.csv", "w") as file:  # noqa: PTH123
        file.write("time,source,target\n" + rows)
    cli("spread log.csv --null none,times --realisations 6 --seed 1 --out spread.zarr")
    assert "Wrote" in cli("plot spread.zarr").stdout
    results = adn.open_store("spread.zarr")
    assert adn.plot(results).get_suptitle().startswith("Contact log")
    means = adn.summarise("spread.zarr").query("variable == 't50'").set_index("null")["mean"]
    assert means.to_dict() == pytest.approx(results.t50.mean("realisation").to_series().to_dict())
    assert "recomputed 5.\nNo fault found." in cli("verify spread.zarr").stdout
