"""A real Dask cluster of several processes, on loopback."""

import os
import signal
import threading
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn.running import cluster
from gpu_adn.store.metadata import read_header
from gpu_adn.store.place import Place
from tests.running import test_checkpoints
from tests.running.jobs import FLAGS, assert_undisturbed, run
from tests.support import assert_same_results, log_of

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_workers_write_the_bits_of_a_local_run(client, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_adn.store.writer.Writer.commit", None)  # so only the workers can write
    found = run(tmp_path, scheduler=client)
    monkeypatch.undo()
    assert_undisturbed(found)
    assert "cluster (workers: 2 cpu)" in found.attrs["provenance"]


def test_workers_share_out_the_points_of_one_network(client, tmp_path):
    sweep = {"transmission": [0.1, 0.3, 0.6, 1]}
    job = {"sweep": sweep, "outbreaks": 3, "realisations": 1, "keep": "changes"}
    assert_same_results(run(tmp_path, **job, scheduler=client), expected := run(**job))
    choice = {"transmission": 0.6, "outbreak": 2}
    assert adn.read_changes(tmp_path, **choice).equals(adn.read_changes(expected, **choice))
    layout = read_header(Place(tmp_path)).layout
    orders = [cluster._orders_of(layout, [*layout.all_parcels()], n, ["cpu"]) for n in (1, 2)]
    assert [[*map(len, each)] for each in orders] == [[4], [2, 2]]


def test_workers_run_a_log_that_only_the_client_has(client, tmp_path):
    log = log_of(np.random.default_rng(1).integers(0, (300, 40, 40), (900, 3)))
    job = {"null": "none,times", "realisations": 20, "seed": 1, "keep": "changes"}
    found = adn.spread(log, adn.SIR(recovery=0.01), **job, scheduler=client, out=tmp_path)
    assert "cluster (workers: 2 cpu)" in found.attrs["provenance"]
    assert_same_results(found, adn.spread(log, adn.SIR(recovery=0.01), **job))


def test_the_command_resumes_a_local_store_on_a_scheduler(client, cli, tmp_path):
    run(tmp_path / "run.zarr", realisations=120)
    result = cli(f"run --out run.zarr {FLAGS} --scheduler {client.scheduler.address}")
    assert "120 of them already stored" in result.stdout
    assert_undisturbed(adn.open_store("run.zarr"))


def test_a_killed_worker_loses_nothing(client, tmp_path):
    victim = next(iter(client.run(os.getpid).values()))
    model = adn.CommunityModel(nodes=1000)
    job = {"steps": 40_000, "realisations": 20, "seed": 1, "sweep": {"delta": [0, 1, 2, 3, 4, 5]}}
    done_at_kill = []

    def kill():
        while not (done := list(tmp_path.glob("completed/c.*"))):
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        done_at_kill.append(len(done))

    threading.Thread(target=kill, daemon=True).start()
    found = adn.simulate(model, **job, scheduler=client, out=tmp_path)
    assert done_at_kill[0] < 6
    assert_same_results(found, adn.simulate(model, **job))
    client.wait_for_workers(2)


def assignment(out):
    return cluster._Assignment(str(out), read_header(Place(out)), "cpu", 240, adn.__version__, "")


def test_a_task_run_twice_changes_nothing(tmp_path):
    run(tmp_path)
    job = assignment(tmp_path)
    (tmp_path / "completed/c.0").unlink()  # its worker died just before the end
    for realisations in (range(100), range(100), range(120, 200), range(100, 120)):
        cluster._run_order([(0, realisations)], job)
        assert_undisturbed(adn.open_store(tmp_path))


def test_a_task_that_outlives_its_store_writes_nothing(tmp_path):
    run(tmp_path, seed=1, realisations=3)
    job = assignment(tmp_path)
    cluster._run_order([(0, range(3))], job)
    run(tmp_path, overwrite=True)
    with pytest.raises(adn.StoreError):
        cluster._run_order([(0, range(3))], job)
    assert_undisturbed(adn.open_store(tmp_path))


def test_an_interrupted_job_writes_nothing_into_the_store_that_replaces_it(client, tmp_path):
    job = {"steps": 30_000, "realisations": 20, "seed": 1, "sweep": {"delta": [0, 1, 2, 3]}}
    old, new = (adn.CommunityModel(nodes=1000, p_triangle=p) for p in (0, 1))

    def interrupt():
        while not list(tmp_path.glob("completed/c.*")):
            time.sleep(0.005)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        adn.simulate(old, **job, scheduler=client, out=tmp_path)
    found = adn.simulate(new, **job, scheduler=client, out=tmp_path, overwrite=True)
    assert_same_results(found, adn.simulate(new, **job))


def test_a_worker_with_another_version_is_caught_before_any_file(client, tmp_path):
    record = tmp_path / "gpu_adn-0.0.1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: gpu-adn\nVersion: 0.0.1\n")
    one = [*client.nthreads()][:1]
    client.run(exec, f"import sys; sys.path.insert(0, {str(tmp_path)!r})", workers=one)
    try:
        with pytest.raises(adn.BackendError, match=r"has gpu-adn 0\.0\.1"):
            run(tmp_path / "run.zarr", scheduler=client)
    finally:
        client.run(exec, "import sys; del sys.path[0]", workers=one)
    assert not (tmp_path / "run.zarr").exists()


@pytest.mark.skipif(not os.path.exists("/proc/self/cwd"), reason="needs Linux")  # noqa: PTH110
def test_a_worker_that_cannot_see_the_store_is_caught_before_the_work(
    client, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(adn.BackendError, match="cannot be seen"):
        run("/proc/self/cwd/run.zarr", scheduler=client)  # another folder in each process
    assert not xr.open_zarr(tmp_path / "run.zarr").completed.any()


def test_a_cluster_needs_a_store(client):
    with pytest.raises(adn.InputError, match="give `out`"):
        run(scheduler=client)


ENDLESS = {"model": adn.CommunityModel(nodes=3000), "steps": 2_000_000_000, "seed": 1}


def interrupted_after(action, client, **job):
    def act():
        try:
            action()
        finally:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=act, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        adn.simulate(**ENDLESS, **job, scheduler=client)


def test_ctrl_c_makes_the_workers_save(client, tmp_path):
    def wait():
        for worker in busy_workers(client, 2):
            test_checkpoints.wait_for_work(worker)

    client.wait_for_workers(2)
    interrupted_after(wait, client, realisations=2, out=tmp_path)
    assert len(test_checkpoints.saved_steps(tmp_path)) == 2
    assert not any(client.run(lambda: bool(cluster._tasks)).values())


def test_a_worker_saves_on_termination_and_so_does_one_that_joins_late(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    saved = []

    def terminate_two():
        for _ in range(2):  # the nanny starts the second, which the run has never met
            (worker,) = busy_workers(client, 1)
            test_checkpoints.wait_for_work(worker)
            os.kill(worker, signal.SIGTERM)
            while psutil.pid_exists(worker):
                time.sleep(0.05)
            saved.extend(test_checkpoints.saved_steps(tmp_path))

    with (
        distributed.LocalCluster(n_workers=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        interrupted_after(terminate_two, client, realisations=1, out=tmp_path)
    assert len(saved) == 2
    assert 0 < saved[0] < saved[1]


def busy_workers(client, count):
    """Waits until so many workers run a task, and returns their processes."""
    while True:
        found = client.run(lambda: bool(cluster._tasks) * os.getpid(), on_error="ignore").values()
        if len(busy := [*filter(None, found)]) == count:
            return busy
        time.sleep(0.05)


def test_workers_go_on_from_a_local_runs_checkpoint(client, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_adn.store.layout.LONGEST_CHUNK", 128)
    test_checkpoints.kill_after(13, tmp_path)
    # A worker that started afresh would write this chunk again.
    first = tmp_path / "events/table/c.0.0.0"
    written = first.stat().st_mtime_ns
    found = test_checkpoints.run(tmp_path, scheduler=client, threads=None)
    test_checkpoints.assert_undisturbed(found)
    assert first.stat().st_mtime_ns == written
