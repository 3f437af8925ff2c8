"""A run that is stopped or killed goes on from what it has saved."""

import contextlib
import functools
import itertools
import resource
import signal
import subprocess
import sys
import threading
import time
import types
import zipfile
from pathlib import Path

import psutil
import pytest

import gpu_adn as adn
from gpu_adn.backends import cpu
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.runners import Backend, Queue
from gpu_adn.running import plan, saving
from gpu_adn.running.pool import run_runners
from gpu_adn.store import layout
from gpu_adn.store.bundles import Bundle
from gpu_adn.store.checkpoints import Checkpoints
from gpu_adn.store.place import CHECKPOINTS
from tests.backends.cuda.emulation import EmulatedDevice
from tests.running import jobs
from tests.support import COMMAND, assert_same_results, assert_same_tables

MODEL = adn.CommunityModel(nodes=40, epsilon=0.2, p_delete=0.01)
PROCESS = adn.SIS(transmission=0.6, recovery=0.05, initial=5)
JOB = {"steps": 120, "realisations": 3, "seed": 4, "process": PROCESS, "keep": "all,states"}


class Killed(Exception):
    pass


def run(out=None, **changes):
    return adn.simulate(MODEL, **JOB | {"backend": "cpu", "threads": 1} | changes, out=out)


undisturbed = functools.cache(run)


def assert_undisturbed(found):
    assert_same_results(found, undisturbed())
    for realisation in range(3):
        assert_same_tables(found, undisturbed(), realisation)


@pytest.fixture(autouse=True)
def _short_chunks(monkeypatch):
    monkeypatch.setattr(layout, "LONGEST_CHUNK", 128)


@pytest.fixture
def resumed(monkeypatch):
    """A dict that notes, by realisation, the step at which the CPU takes it up."""
    undisturbed()
    steps = {}
    jobs.watch_starts(
        monkeypatch.setattr, lambda task, step: steps.update({task.stream.realisation: step})
    )
    return steps


@contextlib.contextmanager
def on(backend):
    with pytest.MonkeyPatch.context() as patch:
        if backend == "emulated":
            runner = CudaRunner(EmulatedDevice(), threads=32, budget=50)
            patch.setattr(plan, "choose_backend", lambda *_, **__: Backend("cuda", "", (runner,)))
        yield {"backend": "cpu" if backend == "emulated" else backend}


def kill_after(saves, out, backend="cpu"):
    """Runs the job, and kills it just before the checkpoint that follows `saves` others.

    By then the run has written events that no checkpoint covers.
    """
    count, real = itertools.count(), Checkpoints.save_state

    def save(*arguments):
        if next(count) >= saves:
            raise Killed
        real(*arguments)

    with pytest.MonkeyPatch.context() as patch, on(backend) as options, pytest.raises(Killed):  # noqa: PT012
        jobs.save_at_every_pause(patch.setattr, 200)
        patch.setattr(Checkpoints, "save_state", save)
        run(out, **options)


def saved_steps(out):
    files = sorted((out / CHECKPOINTS).glob("*.state"))
    return [Bundle(path.read_bytes()).manifest["numbers"]["step"] for path in files]


@pytest.mark.parametrize("saves", [1, 4, 8, 13])
def test_a_killed_run_goes_on_with_no_event_lost_or_doubled(tmp_path, saves, resumed):
    kill_after(saves, tmp_path)
    (step,) = saved_steps(tmp_path)
    assert_undisturbed(run(tmp_path))
    assert resumed[0] == step > 0
    assert not (tmp_path / CHECKPOINTS).exists()
    assert adn.verify(tmp_path, sample=3, backend="reference")["faults"] == []


@pytest.mark.parametrize(
    "backends", [("emulated", "cpu", "emulated"), ("cpu", "emulated", "reference")]
)
def test_a_killed_run_goes_on_with_any_back_end(tmp_path, backends):
    kill_after(11, tmp_path, backends[0])
    before = sum(saved_steps(tmp_path))
    kill_after(5, tmp_path, backends[1])
    assert sum(saved_steps(tmp_path)) > before > 0  # on a GPU, any realisation may have the saves
    with on(backends[2]) as options:
        assert_undisturbed(run(tmp_path, **options))


def test_a_finished_realisation_that_waits_for_its_parcel_is_not_run_again(tmp_path, resumed):
    real = cpu.first_state

    def stopped_at_the_last(task, *others):
        while task.stream.realisation == 2 and len([*tmp_path.glob("*/*.result")]) < 2:
            time.sleep(0.01)
        if task.stream.realisation == 2:
            raise Killed
        return real(task, *others)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
        patch.setattr(cpu, "first_state", stopped_at_the_last)
        run(tmp_path, checkpoint_every=0.05)
    resumed.clear()
    assert_undisturbed(run(tmp_path))
    assert resumed == {2: 0}


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        (f"{CHECKPOINTS}/0.state", jobs.flip_a_bit),
        (f"{CHECKPOINTS}/0.state", lambda path: path.write_bytes(path.read_bytes()[:-1])),
        (f"{CHECKPOINTS}/0.state", lambda path: path.write_bytes(b"")),
        (f"{CHECKPOINTS}/0.state", lambda path: path.rename(path.with_name("1.state"))),
        ("events/table/c.0.0.1", lambda path: path.unlink()),
    ],
)
def test_a_checkpoint_that_cannot_be_trusted_is_passed_over(tmp_path, name, harm, resumed, caplog):
    kill_after(13, tmp_path)
    harm(tmp_path / name)
    assert_undisturbed(run(tmp_path))
    assert resumed == {0: 0, 1: 0, 2: 0}
    assert "passed over" in caplog.text


EARLIER = {
    "seir": {
        "process": adn.SEIR(
            incubation=0.2, recovery=0.05, recovery_shape=2, initial=5, update="snapshot"
        ),
        "sweep": {"transmission": [0.3, 0.6]},
        "keep": "changes,states,checkpoints",
    },
    "si": {"process": adn.SI(transmission=0.1), "keep": ()},
}


@pytest.mark.parametrize("backend", ["cpu", "emulated"])
@pytest.mark.parametrize("name", EARLIER)
def test_checkpoints_of_version_1_go_on(tmp_path, name, backend, resumed, caplog):
    """The archive has two runs that commit 3ab8dca was stopped in, during realisation 1."""
    zipfile.ZipFile(Path(__file__).with_name("checkpoints-1.zip")).extractall(tmp_path)
    expected = run(tmp_path / "fresh", **EARLIER[name])
    resumed.clear()
    with on(backend) as options:
        found = run(tmp_path / f"{name}.zarr", **EARLIER[name], **options)
    assert_same_results(found, expected.drop_vars("attack_rate"))
    assert "passed over" not in caplog.text
    assert backend != "cpu" or (resumed[1] > 70 and 0 not in resumed)
    assert adn.verify(tmp_path / f"{name}.zarr", sample=6, backend="cpu")["faults"] == []


def test_overwrite_discards_checkpoints_and_a_late_one_is_not_used(tmp_path, resumed):
    kill_after(8, tmp_path)
    late = (tmp_path / CHECKPOINTS / "0.state").read_bytes()
    run(tmp_path, overwrite=True, seed=5, realisations=1)
    assert not (tmp_path / CHECKPOINTS).exists()
    (tmp_path / "completed/c.0").unlink()
    (tmp_path / CHECKPOINTS).mkdir()
    (tmp_path / CHECKPOINTS / "0.state").write_bytes(late)
    assert_same_results(run(tmp_path, seed=5), run(seed=5))


def test_what_a_kill_left_behind_goes_with_the_next_run(tmp_path):
    run(tmp_path)
    (tmp_path / CHECKPOINTS).mkdir()
    for name in ("1.state", "2.result", ".gpu-adn-0a.partial"):
        (tmp_path / CHECKPOINTS / name).write_bytes(b"old")
    run(tmp_path)
    assert not (tmp_path / CHECKPOINTS).exists()


def test_a_wrong_result_is_not_repaired_from_its_own_final_state(tmp_path, monkeypatch):
    real, keep = cpu.first_state, "all,states,checkpoints"

    def faulty(*arguments):
        state = real(*arguments)
        state["progress.created"] += 1
        return state

    with monkeypatch.context() as patch:
        patch.setattr(cpu, "first_state", faulty)
        run(tmp_path, keep=keep)
    assert adn.verify(tmp_path, sample=3, backend="cpu")["marked"] == 3
    assert_undisturbed(run(tmp_path, keep=keep))


def test_ctrl_c_does_not_wait_for_a_back_end_that_cannot_save(tmp_path):
    threading.Timer(2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr("gpu_adn.running.saving.PATIENCE_SECONDS", None)  # to wait would fail
        run(tmp_path, backend="reference", steps=10**6, keep=())


def test_a_short_run_saves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Checkpoints, "_save", None)
    assert_undisturbed(run(tmp_path))


@pytest.mark.parametrize("every", [0, -1, "soon", float("nan")])
def test_a_bad_interval_is_refused(tmp_path, every):
    with pytest.raises(adn.InputError, match="`checkpoint_every` is"):
        run(tmp_path, checkpoint_every=every)


ENDLESS = "run --nodes 3000 --steps 2000000000 --realisations 2 --seed 1 --backend cpu --out"
SCRIPT = """import sys, gpu_adn as adn
job = {"steps": 2_000_000_000, "realisations": 2, "seed": 1, "backend": "cpu", "threads": 2}
adn.simulate(adn.CommunityModel(nodes=3000), **job, out=sys.argv[1])"""


@pytest.mark.parametrize(
    ("program", "number", "code"),
    [
        ([*COMMAND, *ENDLESS.replace("run", "run --threads 2").split()], signal.SIGINT, 130),
        ([*COMMAND, *ENDLESS.replace("run", "run --threads 2").split()], signal.SIGTERM, 143),
        ([sys.executable, "-c", SCRIPT], signal.SIGTERM, -signal.SIGTERM),
    ],
)
def test_a_signal_saves_every_realisation_under_way(tmp_path, program, number, code):
    process = under_way([*program, tmp_path], tmp_path)
    for _ in range(5 if number == signal.SIGTERM else 1):  # as `timeout` and SLURM repeat it
        process.send_signal(number)
        time.sleep(0.002)
    said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said) == (code, False)
    assert len(saved_steps(tmp_path)) == 2
    assert min(saved_steps(tmp_path)) > 0


def under_way(line, out, **options):
    """Starts a run, and waits until it has work that is worth saving, however busy the machine."""
    process = subprocess.Popen(line, stderr=subprocess.PIPE, text=True, **options)
    while not (out / "zarr.json").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    wait_for_work(process.pid)
    return process


def wait_for_work(pid):
    process = psutil.Process(pid)
    began = process.cpu_times().user
    while process.cpu_times().user < began + 2:
        time.sleep(0.05)


def test_a_last_checkpoint_that_cannot_be_written_is_reported(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    process = under_way([*COMMAND, *ENDLESS.split(), tmp_path], tmp_path, preexec_fn=limit)
    process.terminate()
    said = process.communicate()[1]
    assert (process.returncode, saved_steps(tmp_path)) == (143, [])
    assert "could not be saved" in said
    assert "File too large" in said


def test_saving_that_stalls_is_reported(monkeypatch, caplog):
    monkeypatch.setattr(saving, "PATIENCE_SECONDS", 0.05)
    schedule, stuck = saving.CheckpointSchedule(None, 240), threading.Event()
    schedule.since["work"] = time.monotonic() - 100

    def interrupt():
        raise KeyboardInterrupt

    runner = types.SimpleNamespace(run=lambda queue: stuck.wait())
    with pytest.raises(KeyboardInterrupt):
        run_runners(Queue(iter([None]), 1), [runner], interrupt, schedule.waits)
    stuck.set()
    assert "could not be saved, so some work will be done again. None has been" in caplog.text


def test_checkpoint_every_saves_again_and_again(tmp_path):
    line = [*COMMAND, *ENDLESS.split(), tmp_path, "--checkpoint-every", "0.05"]
    process, seen = subprocess.Popen(line), set()
    try:
        while len(seen) < 3:
            assert process.poll() is None
            seen |= {*saved_steps(tmp_path)[:1]}
            time.sleep(0.02)
    finally:
        process.kill()
        process.wait()
    assert saved_steps(tmp_path)[0] >= max(seen)
