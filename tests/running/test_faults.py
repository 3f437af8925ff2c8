"""Each fault ends with the undisturbed result or a clear error, and loses nothing finished."""

import ctypes
import errno
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import time

import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn.store.metadata import root_attributes
from gpu_adn.store.place import Place
from tests.running import jobs
from tests.running.jobs import FLAGS, assert_truthful, assert_undisturbed, files_of, run
from tests.support import COMMAND, assert_same_results, command


def killed(out, after, **changes):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["gpu_adn.running.simulate", "pytest", "hypothesis"])
    victim = context.Process(target=jobs.run_until_killed, args=(out, after, changes))
    victim.start()
    victim.join()
    assert victim.exitcode in (0, -signal.SIGKILL)
    return bool(victim.exitcode)


@pytest.mark.parametrize("before", ["nothing", "fewer realisations", "another job"])
def test_a_kill_at_any_write_loses_nothing(tmp_path, before):
    if before != "nothing":
        run(tmp_path / "first", realisations=120, seed=1 if before == "another job" else 9)
    moments, kills = random.Random(before), 0
    for after in [0, *(moments.randrange(low, low + 20) for low in range(2, 102, 20))]:
        out = tmp_path / str(after)
        if before != "nothing":
            shutil.copytree(tmp_path / "first", out)
        kills += killed(out, after, overwrite=before == "another job")
        replaced = (root_attributes(Place(out)) or {"seed": "9"})["seed"] == "9"
        if (out / "zarr.json").exists() and replaced:
            assert assert_truthful(out) >= (120 if before == "fewer realisations" else 0)
        assert_undisturbed(run(out, overwrite=not replaced))
    assert kills >= 3


DELTAS = list(range(16))
LONG = f"run --nodes 4000 --realisations 2 --delta {','.join(map(str, DELTAS))} --process si"
LONG += " --times 9 --backend cpu --threads 1 --out"


def started(out, parcels):
    """Starts a long run, and returns its process once it has finished `parcels` parcels."""
    process = subprocess.Popen([*COMMAND, *LONG.split(), out], stderr=subprocess.PIPE, text=True)
    while len(list(out.glob("completed/c.*[0-9]"))) < parcels:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process


def test_signals_stop_a_run_that_then_resumes_to_the_undisturbed_result(tmp_path):
    out, done, delays = tmp_path / "run.zarr", 0, random.Random(1)
    signals = {signal.SIGINT: 130, signal.SIGTERM: 143, signal.SIGKILL: -9}
    for number, code in signals.items():
        process = started(out, done // 2 + 1)
        time.sleep(delays.uniform(0, 0.03))
        process.send_signal(number)
        said = process.communicate()[1]
        assert process.returncode == code
        assert "Traceback" not in said
        assert "same command" in said or number == signal.SIGKILL
        partial = xr.open_zarr(out).load()
        before, done = done, int(partial.completed.sum())
        assert before < done < 32
        assert partial.clustering[-1, -1].isnull().all()
    assert command(*LONG.split(), out).returncode == 0
    job = {"realisations": 2, "process": adn.SI(), "seed": int(partial.attrs["seed"])}
    expected = adn.simulate(
        adn.CommunityModel(nodes=4000), **job, times=[9], sweep={"delta": DELTAS}
    )
    assert_same_results(xr.open_zarr(out), expected)


def test_a_second_run_on_a_store_is_refused(tmp_path, cli):
    first = started(tmp_path / "run.zarr", 1)
    first.send_signal(signal.SIGSTOP)
    try:
        for flag in ("", "--overwrite"):
            second = cli(f"{LONG} run.zarr {flag}")
            assert (second.exit_code, "Another run is writing" in second.stderr) == (1, True)
    finally:
        first.kill()
        first.communicate()
    assert adn.verify(tmp_path / "run.zarr", sample=2)["faults"] == []


def test_after_a_stop_the_advice_leaves_out_overwrite(cli, monkeypatch):
    def stop(path):
        raise KeyboardInterrupt

    with monkeypatch.context() as patches:
        jobs.disturb_writes(patches.setattr, 75, jobs.fill_disk)
        assert "without --overwrite" in cli(f"run --out a {FLAGS} --overwrite").stderr
    monkeypatch.setattr("gpu_adn.running.plan.run_parcels", lambda *arguments: stop(None))
    said = cli(f"run --out b {FLAGS} --overwrite").stderr
    assert ("without --overwrite" in said, "same command" in said) == (True, False)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_run_killed_on_another_host_resumes(tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    run(tmp_path, realisations=120)
    (tmp_path / ".gpu-adn.lock").write_text("4242\nanother-host\n")  # as a soft lock is left
    monkeypatch.setattr("fcntl.flock", flock)
    assert_undisturbed(run(tmp_path))


@pytest.mark.parametrize("after", [0, 20, 60, 75])
def test_a_full_disk_is_named_and_the_run_resumes(cli, tmp_path, monkeypatch, after):
    with monkeypatch.context() as patches:
        jobs.disturb_writes(patches.setattr, after, jobs.fill_disk)
        result = cli(f"run --out run.zarr {FLAGS}")
    assert result.exit_code == 1
    assert "No space left on device. Free some space" in result.stderr
    if (tmp_path / "run.zarr/zarr.json").exists():
        assert assert_truthful(tmp_path / "run.zarr") < 230
    assert_undisturbed(run(tmp_path / "run.zarr"))


def obey_permissions():
    ctypes.CDLL(None).prctl(24, 1)  # drops CAP_DAC_OVERRIDE, by which root ignores them


def test_a_read_only_folder_is_named(tmp_path):
    run(tmp_path / "old.zarr", realisations=5)
    before = files_of(tmp_path)
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    options = {"preexec_fn": obey_permissions if os.geteuid() == 0 else None}
    try:
        if subprocess.run(["test", "-w", tmp_path], **options).returncode == 0:
            pytest.skip("this user cannot be kept from writing")
        for name in ("new.zarr", "old.zarr"):
            result = command("run", "--out", tmp_path / name, *FLAGS.split(), **options)
            assert result.returncode == 1
            assert result.stderr.startswith(f"Error: Cannot write to {tmp_path / name}: Permission")
    finally:
        subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)
    assert files_of(tmp_path) == before


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize(
    ("key", "harm", "marked"),
    [
        ("clustering/c.1.0", truncate, 100),
        ("clustering/c.2.0", jobs.flip_a_bit, 30),
        ("t50/c.2", os.remove, 30),
        ("state_fraction/c.0.0.0", lambda path: path.write_bytes(b""), 100),
        ("networks/table/c.1.0.0", truncate, 100),
        ("networks/table/c.2.0.0", os.remove, 30),
        ("networks/span/c.0.0", os.remove, 100),
        ("completed/c.2", truncate, 0),
        ("time/c.0", truncate, 0),
        ("visited/zarr.json", truncate, 0),
        ("zarr.json", truncate, 0),
        ("zarr.json", os.remove, 0),
    ],
)
def test_verify_finds_a_harmed_file_and_a_rerun_repairs_it(cli, tmp_path, key, harm, marked):
    run(tmp_path)
    harm(tmp_path / key)
    result = cli("verify . --sample 2")
    assert result.exit_code == 1
    assert key.split("/")[0] in result.stdout
    assert f"Marked {marked} for repair" in result.stdout
    assert_undisturbed(run(tmp_path))
    assert "No fault found" in cli("verify . --sample 2").stdout


@pytest.mark.parametrize(
    ("key", "told"),
    [("clustering/c.0.0", "clustering"), ("events/table/c.1.0.0", "events")],
)
def test_verify_recomputes_and_finds_sound_but_wrong_data(tmp_path, key, told):
    job = {"realisations": 2, "keep": "events"}
    run(tmp_path / "a", **job)
    run(tmp_path / "b", **job, seed=10)
    shutil.copy(tmp_path / "b" / key, tmp_path / "a" / key)
    assert told in adn.verify(tmp_path / "a")["faults"][0]
    run(tmp_path / "a", **job)
    assert adn.verify(tmp_path / "a")["faults"] == []
