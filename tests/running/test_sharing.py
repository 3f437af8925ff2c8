"""Points and outbreaks that share a network each get the results that they have alone."""

import functools
import itertools
import logging
import shutil
import threading
import types

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends import cpu
from gpu_adn.description.job import describe
from gpu_adn.running import probe, resources, turns, work
from gpu_adn.store import layout
from gpu_adn.store.checkpoints import Checkpoints
from gpu_adn.store.place import CHECKPOINTS
from gpu_adn.variables import OF_NETWORK
from tests.running import jobs
from tests.running.test_checkpoints import Killed, on
from tests.support import assert_same_results, assert_same_tables, fresh_clocks, open_update

BUSY = {"nodes": 50, "epsilon": 0.1, "p_delete": 0.005}
MODEL = adn.CommunityModel(**BUSY)
SIS = adn.SIS(transmission=0.6, recovery=0.05, initial=5, process_start=20)
SWEEP = {"transmission": [0.2, 0.5, 1]}
JOB = {"process": SIS, "steps": 120, "realisations": 2, "seed": 4, "backend": "cpu", "threads": 1}
MANY = {"sweep": SWEEP, "outbreaks": 70, "keep": "all,states"}


def run(out=None, model=MODEL, **changes):
    return adn.simulate(model, **JOB | changes, out=out)


@functools.cache
def many():
    return run(**MANY)


def assert_as_many(found):
    assert_same_results(found, many())
    for realisation, outbreak in itertools.product(range(2), (0, 63, 64, 69)):
        for read in (adn.read_changes, adn.read_events, adn.read_network):
            choice = {"realisation": realisation, "outbreak": outbreak, "transmission": 0.5}
            assert read(found, **choice).equals(read(many(), **choice))


@pytest.fixture
def tasks(monkeypatch):
    """The tasks that the CPU takes up."""
    many()
    seen = []
    jobs.watch_starts(monkeypatch.setattr, lambda task, step: seen.append(task))
    return seen


def count_of(task):
    return sum(len(some.numbers) for some in task.outbreaks)


def with_turns(patch, points, outbreaks):
    patch(work, "turn_size_on", lambda *_: turns.TurnSize(points, outbreaks))


@pytest.mark.parametrize(
    "model",
    [MODEL, adn.MemorylessModel(**BUSY, gaps="gamma"), adn.KumpulaModel(nodes=30, p_delete=0.01)],
    ids=lambda model: model.name,
)
@pytest.mark.parametrize(
    "sweep",
    [
        {"transmission": [0, 0.3, 1], "update": ["sequential", "snapshot"]},
        {"recovery_shape": [0.5, 3], "process_start": [0, 20, 77], "initial": [1, 9]},
        {"immune": [0, 0.3], "immune_by": ["random", "acquaintance"], "lockdown": [0, 0.5]},
    ],
    ids=["updates", "waits and starts", "interventions"],
)
@fresh_clocks
def test_each_point_of_a_sweep_has_the_bits_that_it_has_alone(model, sweep, tasks):
    process = SIS.varied(schedule={"transmission": {15: "lockdown"}}, lockdown=0.4)
    job = {"model": model, "process": process, "keep": "all,states", "measures": "communities"}
    together = run(sweep=sweep, **job)
    assert len(tasks) == 2
    for values in itertools.product(*sweep.values()):
        point = dict(zip(sweep, values, strict=True))
        alone = run(**job | {"process": process.varied(**point)})
        own = together.sel(point, drop=True).sel(process_time=alone.process_time)
        assert_same_results(own, alone)
        for read in (adn.read_network, adn.read_events, adn.read_changes):
            assert read(together, 1, **point).equals(read(alone, 1))


def test_only_points_with_one_model_and_length_share_a_source(tasks):
    run(sweep={"p_triangle": [0, 1], **SWEEP, "steps": [60, 90]})
    assert [count_of(task) for task in tasks] == [3] * 8


def test_outbreak_0_has_the_bits_of_a_run_without_outbreaks():
    plain = run(sweep=SWEEP, keep="all,states")
    assert "outbreak" not in plain.dims
    assert_same_results(many().sel(outbreak=0, drop=True), plain)
    assert_same_tables(many(), plain, 1, transmission=0.5)
    assert many().state_fraction.dims[:3] == ("transmission", "realisation", "outbreak")
    assert "outbreak" not in many().clustering.dims


def test_fewer_outbreaks_are_the_first_of_more_on_any_back_end():
    for backend in ("reference", "emulated"):
        with on(backend) as options:
            found = run(**MANY | {"outbreaks": 3}, **options)
        assert_same_results(found, many().isel(outbreak=slice(3)))
        choice = {"outbreak": 2, "transmission": 1}
        assert adn.read_changes(found, **choice).equals(adn.read_changes(many(), **choice))


def test_an_outbreaks_changes_lead_to_its_own_last_states():
    one = many().sel(transmission=0.5, realisation=1, outbreak=65)
    last = adn.read_changes(one).groupby("node").after.last()
    assert len(last) > 30
    np.testing.assert_array_equal(last.cat.codes, one.last_state[last.index])
    with pytest.raises(adn.InputError, match="`outbreak` is 3, and this Dataset has"):
        adn.read_changes(one, outbreak=3)
    with pytest.raises(adn.InputError, match="`outbreak` is 70"):
        adn.read_changes(many(), outbreak=70, transmission=1)


def test_a_dataset_that_has_lost_its_outbreaks_number_does_not_read_the_first_ones_changes():
    one = many().sel(transmission=0.5, realisation=1).sel(outbreak=65, drop=True)
    with pytest.raises(adn.InputError, match="no outbreaks left"):
        adn.read_changes(one)
    last = adn.read_changes(one, outbreak=65).groupby("node").after.last()
    np.testing.assert_array_equal(last.cat.codes, one.last_state[last.index])
    assert 2 * adn.read_network(one).sizes["link"] == round(50 * one.mean_degree[-1].item())


def test_outbreaks_on_one_network_are_independent():
    """From one case, SIR with R = 2 is major with probability 1/2, and then reaches 0.797."""
    model = adn.MemorylessModel(activities=np.full(2000, 0.005))
    process = adn.SIR(transmission=0.4, recovery=0.002, process_start=0)
    job = {"process": process, "steps": 30_000, "realisations": 4, "process_only": True}
    sizes = run(model=model, **job, outbreaks=150).final_size.values
    major = sizes > 0.2
    assert major.mean() == pytest.approx(0.5, abs=0.07)
    assert sizes[major].mean() == pytest.approx(0.797, abs=0.015)
    assert np.mean(major[:, 1:] == major[:, :-1]) == pytest.approx(0.5, abs=0.07)


def test_ten_thousand_outbreaks_make_few_tasks_and_files(tmp_path, tasks):
    found = run(tmp_path, outbreaks=10_000, realisations=1, steps=40, process_only=True)
    assert found.final_size.shape == (1, 10_000)
    assert (len(tasks), sum(map(count_of, tasks))) == (10, 10_000)
    assert adn.info(tmp_path)["files"] < 40


@pytest.mark.parametrize("model", [MODEL, adn.MemorylessModel(**BUSY)], ids=lambda m: m.name)
@pytest.mark.parametrize("immune_by", ["random", "acquaintance"])
def test_process_only_gives_the_process_the_same_bits(model, immune_by, tasks):
    job = {"process": SIS.varied(immune=0.1, immune_by=immune_by), "keep": "changes,states"}
    whole = run(model=model, sweep=SWEEP, **job)
    alone = run(model=model, sweep=SWEEP, **job, process_only=True)
    assert_same_results(alone, whole.drop_vars([*OF_NETWORK, "time"]))
    assert adn.read_changes(alone, transmission=1).equals(adn.read_changes(whole, transmission=1))
    has_network = "network.rows" in cpu.first_state(tasks[-1]).arrays
    assert has_network == (model is MODEL or immune_by == "acquaintance")


@pytest.mark.parametrize("backend", ["cpu", "emulated"])
@pytest.mark.parametrize(
    ("process", "last"),
    [
        (adn.SIR(recovery=0.5, transmission=0), [0.98, 0, 0.02]),
        (adn.SI(), [0, 1]),
        (adn.SI(transmission=0.001, schedule={"transmission": {1: 0}}), [0.98, 0.02]),
    ],
    ids=["recovered", "everyone has it", "stopped by a schedule"],
)
@open_update
def test_the_source_stops_with_its_last_outbreak(backend, process, last):
    """A source that went on for all of these steps would take hours."""
    model = adn.CommunityModel(nodes=50, epsilon=1, p_delete=0)
    job = {"process": process.varied(start=0), "steps": 2_000_000_000, "outbreaks": 3}
    with on(backend) as options:
        found = run(model=model, **job, process_only=True, **options)
    assert (found.state_fraction.isel(process_time=slice(-90, None)) == last).all()


@open_update
def test_an_outbreak_goes_on_while_deletions_can_change_it():
    process = adn.SIR(recovery=0.5, transmission=0, initial=0.5, process_start=0)
    found = run(process=process, steps=5000, process_only=True)
    assert (found.state_fraction.sel(state="S", process_time=5000) == 1).all()


def test_cores_share_the_points_of_one_network(tasks):
    found = run(**MANY | {"keep": "states"}, realisations=1, threads=4)
    assert len(tasks) >= 4
    assert_same_results(found, many().isel(realisation=[0]))


def test_outbreaks_that_do_not_fit_in_memory_together_go_in_turns(tasks, monkeypatch):
    job = describe(MODEL, process=SIS, steps=120, **MANY)
    smallest = resources.runner_memory(layout.StoreLayout.of(job), job.points[0])
    monkeypatch.setattr(turns, "free_memory", lambda: 2 * smallest)
    assert_as_many(run(**MANY))
    assert sorted(map(count_of, tasks)) == [6] * 6 + [64] * 6


@pytest.mark.parametrize("saves", [3, 17, 40])
@pytest.mark.parametrize(("first", "then"), [((3, 70), (1, 64)), ((2, 64), (3, 70))])
def test_a_killed_run_goes_on_in_turns_of_another_size(tmp_path, first, then, saves, tasks, caplog):
    count, real = itertools.count(), Checkpoints.save_state

    def save(*arguments):
        threading.Event().wait(0.005)  # so that waiting results are saved too
        if next(count) >= saves * (1 if first == (2, 64) else 0.4):
            raise Killed
        real(*arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
        jobs.save_at_every_pause(patch.setattr, 200)
        with_turns(patch.setattr, *first)
        patch.setattr(Checkpoints, "save_state", save)
        run(tmp_path, **MANY)
    tasks.clear()
    with pytest.MonkeyPatch.context() as patch:
        with_turns(patch.setattr, *then)
        assert_as_many(run(tmp_path, **MANY))
    assert any(task.resumes for task in tasks)
    assert "passed over" not in caplog.text
    assert not (tmp_path / CHECKPOINTS).exists()
    assert adn.verify(tmp_path, sample=6, backend="cpu")["faults"] == []


@pytest.mark.parametrize("process_only", [False, True])
def test_a_store_gains_points_realisations_and_steps(tmp_path, process_only, tasks):
    job = {"outbreaks": 70, "keep": "changes,checkpoints", "process_only": process_only}
    job |= {"process_times": [30, 60]} | ({} if process_only else {"times": [80]})
    run(tmp_path, **job, sweep={"transmission": [1, 0.2]}, steps=80, realisations=1)
    run(tmp_path, **job, sweep=SWEEP, steps=80)
    assert len([*(tmp_path / CHECKPOINTS).iterdir()]) == 3
    tasks.clear()
    found = run(tmp_path, **job, sweep=SWEEP)
    assert [task.resumes.step for task in tasks] == [80] * 3
    assert_same_results(found, run(**job | {"keep": "changes"}, sweep=SWEEP))
    assert adn.verify(tmp_path, sample=6, backend="cpu")["faults"] == []


def test_verify_finds_a_fault_in_a_later_block_of_changes_and_a_run_repairs_it(tmp_path):
    run(tmp_path, **MANY)
    jobs.flip_a_bit(tmp_path / "changes/table/c.1.3.0.0")
    assert adn.verify(tmp_path, sample=0)["marked"] == 2
    assert_as_many(run(tmp_path, **MANY))


def test_verify_recomputes_every_realisation_that_it_counts(tmp_path, tasks):
    run(tmp_path, sweep=SWEEP, realisations=4)
    tasks.clear()
    assert adn.verify(tmp_path, sample=7, backend="cpu")["recomputed"] == 7
    assert sum(map(count_of, tasks)) == 7


def test_a_config_reruns_its_job(tmp_path, cli):
    line = "--model memoryless --nodes 50 --steps 300 --realisations 2 --process sis --seed 1"
    printed = cli(f"run {line} --outbreaks 5 --process-only --transmission 0.5,1 --out a").output
    assert "5 on each" in printed
    (tmp_path / "job.toml").write_text(cli("info a --print-config").output)
    assert cli("run --config job.toml --out b").exit_code == 0
    assert_same_results(adn.open_store("b"), adn.open_store("a"))
    assert (adn.info("a")["format_version"], adn.info(run())["format_version"]) == (2, 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--outbreaks 5", "--outbreaks has no effect without a process"),
        ("--process-only", "--process-only has no effect without a process"),
        ("--process si --outbreaks 0", "--outbreaks is 0"),
        ("--process si --outbreaks 2,3", "cannot be swept"),
        ("--process si --process-only --measures communities", "--measures communities is of"),
        ("--process si --process-only --keep networks", "--keep networks is of"),
        ("--process si --process-only --keep events", "--keep events is of"),
        ("--process si --process-only --times 5", "--times is of"),
        ("--process si --outbreaks 10000000", "fewer --process-times"),
        ("--process si --outbreaks 9000 --keep states --nodes 900000", "do not --keep states"),
        ("--process sir --outbreaks 20000 --realisations 1000", "on disk, and 1 GB is free"),
        # Each outbreak infects nearly all of 10,000 nodes, and a change takes over 2 bytes.
        ("--process si --outbreaks 2000 --realisations 60 --keep changes", "on disk, and 1 GB"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: types.SimpleNamespace(free=10**9))
    result = cli(f"run --out run.zarr {flags}")
    assert (result.exit_code > 0, [*tmp_path.iterdir()]) == (True, [])
    assert message in " ".join(result.output.split())


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        (adn.MemorylessModel(), {}, 1),
        (adn.MemorylessModel(), {"sweep": {"gamma": [2.5, 2.8]}}, 1),
        (adn.MemorylessModel(), {"process_only": True}, 0),
        (adn.MemorylessModel(), {"measures": "communities"}, 0),
        (adn.MemorylessModel(nodes=50), {"steps": 100}, 0),
        (adn.CommunityModel(), {}, 0),
    ],
)
def test_a_run_that_process_only_would_speed_up_says_so_once(
    model, options, said, caplog, monkeypatch
):
    monkeypatch.setattr("gpu_adn.running.probe.cost_of", lambda *_: probe.Cost(0, 0, 0))
    with caplog.at_level(logging.WARNING):
        adn.estimate(model, process=adn.SIS(), **options)
    assert caplog.text.count("--process-only") == said


def test_an_estimate_counts_a_shared_network_once():
    alone, swept = (adn.estimate(MODEL, **JOB, sweep=sweep) for sweep in (None, SWEEP))
    assert (swept["realisations"], swept["events"]) == (6, alone["events"])


@pytest.mark.parametrize("name", ["outbreak", "outbreaks", "process_only"])
def test_a_parameter_may_still_have_a_name_that_its_job_does_not_use(tmp_path, name):
    table = {"states": ["S", "I"], "transitions": {"I + S -> I + I": name}}
    job = {"process": adn.Process(**table, parameters={name: 1}), "sweep": {name: [0.1, 1]}}
    run(tmp_path, **job, keep="changes")
    means = adn.summarise(tmp_path).query("variable == 'final_size'")
    assert means[name].tolist() == [0.1, 1]
    assert len(adn.read_changes(tmp_path, **{name: 1})) > len(
        adn.read_changes(tmp_path, **{name: 0.1})
    )
    with pytest.raises(adn.InputError, match="a name in use"):
        run(**job, outbreaks=2, process_only=True)
