"""Every public function takes NumPy's, pandas' and xarray's values, and what a result reports."""

import inspect
import warnings
from collections import deque

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_adn as adn
from tests.support import assert_same_results, open_update, read_numbers

pytestmark = open_update

MODEL = adn.CommunityModel(nodes=40, epsilon=0.1)
LOG = pd.DataFrame({"time": [1, 2, 3, 4], "source": [7, 8, 9, 8], "target": [8, 9, 7, 7]})
SINGLES = [np.int64, np.uint8, np.float32, float, np.array, xr.DataArray]
COLLECTIONS = [tuple, set, deque, iter, np.array, pd.Index, pd.Series, xr.DataArray]
COLLECTIONS += [lambda items: dict.fromkeys(items).keys()]


def run(model=MODEL, **options):
    return adn.simulate(model, **{"steps": 30, "realisations": 2, "seed": 1} | options)


def test_every_public_function_with_options_converts_its_arguments():
    modules = [adn, adn.export, adn.figures, adn.measures]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    functions = [each for each in public if inspect.isfunction(each)]
    plain = [each for each in functions if not hasattr(each, "__wrapped__")]
    assert len(functions) > 30
    assert [each for each in plain if list(inspect.signature(each).parameters) != ["network"]] == []


@pytest.mark.parametrize("single", SINGLES)
def test_any_kind_of_number_will_do(single):
    def job(n):
        model = adn.CommunityModel(nodes=n(40), delta=n(2), contacts=n(2), epsilon=0.1)
        process = adn.SI(initial=n(3), process_start=n(5), transmission=n(1))
        options = {"steps": n(30), "realisations": n(2), "seed": n(7), "threads": n(1)}
        found = run(model, process=process, times=[n(9)], keep="events", **options)
        return found, adn.export.to_network(found, step=n(9), realisation=n(1))

    for found, expected in zip(job(single), job(int), strict=True):
        assert_same_results(found, expected)


@pytest.mark.parametrize("many", COLLECTIONS)
def test_any_collection_will_do_for_a_list(many):
    def job(c):
        lists = {"keep": c(["events", "networks"]), "measures": c(["degree_distribution"])}
        process = adn.Process(
            states=c(["A", "B"]), transitions={"A + B -> B + B": 1}, initial=c([1, 2])
        )
        spread = adn.spread(
            LOG, null=c(["none", "times"]), initial_nodes=c([7]), keep=c(["changes"]), seed=1
        )
        return run(process=process, times=c([5, 9]), sweep={"delta": c([0, 1])}, **lists), spread

    for found, expected in zip(job(many), job(list), strict=True):
        assert_same_results(found, expected)


def test_large_seeds_keep_every_digit():
    for seed in np.random.default_rng(0).integers(2**64, size=5, dtype=np.uint64):
        assert run(seed=seed, steps=1).attrs["seed"] == str(seed)


def test_what_a_result_reports_can_be_given_back():
    first = run(seed=None, sweep={"delta": [0, 0.5]}, keep="networks", process=adn.SI())
    axes = {"times": first.time, "process_times": first.process_time, "steps": first.time[-1]}
    job = {"sweep": {"delta": first.delta}, "keep": "networks", "process": adn.SI()}
    assert_same_results(run(seed=first.attrs["seed"], **job, **axes), first)
    network = adn.read_network(first, first.realisation[1], delta=first.delta[1])
    assert adn.MemoryModel(activities=network.activity).nodes == 40
    log = adn.read_log(LOG)
    assert adn.read_log(LOG, **log.attrs["columns"]).equals(log)
    measured = adn.measure_log(log)
    assert adn.MemoryModel(activities=measured.activity).activities.tolist() == [0.25, 0.5, 0.25]
    spread = adn.spread(log, step=2, initial_nodes=8.0)
    again = {"seed": spread.attrs["seed"], "step": spread.attrs["step"]}
    assert_same_results(adn.spread(log, initial_nodes=measured.node[1], **again), spread)
    sample = adn.null_model(log, "times", seed=spread.attrs["seed"])
    assert adn.null_model(log, "times", seed=sample.attrs["seed"]).equals(sample)


def test_grids_that_are_off_by_a_last_bit_work():
    grids = {"nodes": np.geomspace(5, 80, 5), "p_triangle": np.arange(0.8, 1.01, 0.05)}
    grids |= {"p_delete": np.arange(1, -0.01, -0.1), "delta": np.linspace(0, 1, 11)}
    ends = {"nodes": [5, 10, 20, 40, 80], "p_triangle": [1], "p_delete": [0], "delta": [1]}
    for name, grid in grids.items():
        found = run(sweep={name: grid}, keep="networks", realisations=1, steps=5)
        assert found[name].values.tolist()[-len(ends[name]) :] == ends[name]
    assert found.delta[3] != 0.3
    for store in (found, found.isel(delta=[3, 4])):
        assert adn.read_network(store, delta=0.3).equals(adn.read_network(found.isel(delta=3)))
    for wrong in ({"nodes": 40.000001}, {"p_triangle": 1.000001}, {"p_delete": 1e-16}):
        with pytest.raises(adn.InputError):
            adn.CommunityModel(**wrong)


def test_values_for_each_node_go_by_their_index():
    shuffled = pd.Series([0.3, 0.1, 0.2], index=[2, 0, 1])
    for values in (shuffled, shuffled.to_xarray()):
        model = adn.MemoryModel(activities=values, memory=values)
        assert model.activities.tolist() == model.memory.tolist() == [0.1, 0.2, 0.3]
    for index in ([0, 1, 5], list("abc"), [0, 0, 1]):
        with pytest.raises(adn.InputError, match=r"has the index .*to_numpy"):
            adn.MemoryModel(activities=pd.Series([0.3, 0.1, 0.2], index=index))


@pytest.mark.parametrize(
    "values", [[0.12, 0.0, 0.3], [0.5, 1.5, 2.5], [0, 1, 2], [3, 0, 2]], ids=str
)
@pytest.mark.parametrize(
    "style", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"decimal": ","}]
)
def test_a_file_that_pandas_wrote_is_read_rightly_or_refused(tmp_path, values, style):
    read = 0
    for index, header, name in np.ndindex(2, 2, 2):
        series = pd.Series(values, name="c" if name else None)
        series.to_csv(tmp_path / "v.csv", index=bool(index), header=bool(header), **style)
        try:
            found = read_numbers(tmp_path / "v.csv")
        except adn.InputError:
            continue
        assert found.tolist() == values, (tmp_path / "v.csv").read_text()
        read += 1
    assert read >= 3


@pytest.mark.parametrize(
    ("text", "cause"), [("0\n0.12\n0.05\n", "header that pandas"), ("0,5\n1,5\n", "decimal comma")]
)
def test_a_file_that_reads_two_ways_is_refused_with_both(tmp_path, text, cause):
    (tmp_path / "v.txt").write_text(text)
    with pytest.raises(adn.InputError, match=cause):
        read_numbers(tmp_path / "v.txt")


def starts(**job):
    return run(**job).visited.sel(process_time=0, realisation=0).values.tolist()


def test_an_initial_float_of_one_is_every_node_and_warns_once_at_the_users_line(cli):
    with pytest.warns(UserWarning, match="means every node") as said:
        assert starts(process=adn.SI(initial=1.0)) == 40
    assert [warning.filename for warning in said] == [__file__]
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert starts(process=adn.SI(), sweep={"initial": [0.5, 1.0]}) == [20, 40]
        assert starts(process=adn.SI(), sweep={"initial": np.geomspace(1, 4, 3)}) == [1, 2, 4]
    line = "run --out a --nodes 9 --steps 9 --realisations 1 --process si --initial-fraction 1"
    assert cli(line).stderr == ""


def test_an_integer_label_is_still_a_position_and_says_so():
    frame = pd.DataFrame([[5, 1, 2, 3], [6, 2, 3, 1]])
    with pytest.warns(UserWarning, match="labelled [123] is at position [234]"):
        assert adn.read_log(frame, time=1, source=2, target=3).time.tolist() == [5, 6]


@pytest.mark.parametrize(
    "text", ['nodes = "1200"', 'delta = ["0.5"]', 'times = ["5"]', 'process = "si"\ninitial = "5"']
)
def test_a_quoted_number_is_told_of_its_quotes(tmp_path, text):
    (tmp_path / "job.toml").write_text(text)
    with pytest.raises(adn.InputError, match="without the quotes"):
        adn.estimate(**adn.read_config(tmp_path / "job.toml"))


@pytest.mark.parametrize(
    ("preset", "initial"),
    [
        (adn.SI, {"S": 39, "I": 1}),
        (adn.SIR, {"R": 20, "I": 1}),
        (adn.SEIR, {"R": 20, "I": 1}),
        (adn.Rumour, {"stifler": 20, "spreader": 1}),
    ],
)
def test_a_preset_counts_and_sweeps_its_carriers_whatever_else_starts(preset, initial):
    process = preset(transmission=0, initial=initial)
    found = run(process=process)
    assert found.final_size.values.tolist() == found.peak.values.tolist() == [1 / 40] * 2
    if preset is not adn.SI:
        assert starts(process=process, sweep={"initial": [2, 5]}) == [2, 5]
        small = preset(transmission=0, initial=dict.fromkeys(initial, 1))
        assert adn.spread(LOG, small, initial_nodes=[7, 8], realisations=1).visited[0, 0] == 2


def test_a_table_that_starts_several_states_and_names_no_carriers_is_warned():
    with pytest.warns(UserWarning, match="all of them count as cases"):
        adn.Process(states=list("SIR"), transitions={"I -> R": 0.1}, initial={"I": 1, "R": 5})


@pytest.mark.parametrize(
    ("step", "time"),
    [
        (1, "{}.3"),
        (0.001, "1700000000.{:03}"),
        (0.1, "{}e-1"),
        (10, "{}0.7"),
        (1, "17000000{:02}.1"),
    ],
)
def test_contacts_one_step_apart_fall_in_successive_steps(step, time):
    times = [float(time.format(k)) for k in range(60)]
    log = pd.DataFrame({"time": times, "source": range(60), "target": range(1, 61)})
    found = adn.spread(log, step=step, initial_nodes=[0], realisations=1, keep="changes")
    assert found.change_step.values.tolist() == list(range(1, 61))


def test_mutual_acts_on_the_rows_of_a_slice():
    ends = [(1, 2), (2, 1), (1, 3), (3, 1)]
    frame = pd.DataFrame([(k, *pair) for k, pair in enumerate(ends)], columns=LOG.columns)
    whole = adn.read_log(frame, mutual=True)
    assert len(adn.read_log(whole.iloc[:3], mutual=True)) == 2
    changed = whole.assign(target=whole.target.where(whole.time < 3, 2))
    assert len(adn.read_log(changed, mutual=True)) == 2
    assert adn.read_log(whole, mutual=True) is whole


@pytest.mark.parametrize("line", ["{},", "{}"])
def test_a_column_that_counts_the_nodes_is_not_taken_for_their_missing_values(tmp_path, line):
    (tmp_path / "v.csv").write_text("\n".join(["node,memory", *map(line.format, range(4))]))
    with pytest.raises(adn.InputError, match="only counts the nodes"):
        read_numbers(tmp_path / "v.csv")
