"""A small job of several parcels, and ways to disturb it."""

import errno
import functools
import itertools
import os
import signal

import zarr.storage

import gpu_adn as adn
from gpu_adn.backends import cpu
from gpu_adn.store.place import Place
from tests.support import assert_same_results

MODEL = adn.CommunityModel(nodes=30, epsilon=0.1, p_delete=0.01)
JOB = {"steps": 60, "realisations": 230, "seed": 9, "process": adn.SI(), "keep": "networks"}
FLAGS = "--nodes 30 --epsilon 0.1 --p-delete 0.01 --steps 60 --realisations 230 --seed 9"
FLAGS += " --process si --keep networks --backend cpu"


def run(out=None, **changes):
    return adn.simulate(MODEL, **JOB | {"backend": "cpu"} | changes, out=out)


@functools.cache
def undisturbed():
    return run()


def assert_undisturbed(found):
    assert_same_results(found, undisturbed())
    for realisation in (0, 119, 120, 229):
        expected = adn.read_network(undisturbed(), realisation)
        assert adn.read_network(found, realisation).equals(expected)


def assert_truthful(out):
    """Asserts that the realisations marked as completed are right, and returns their number."""
    found = adn.open_store(out).load()
    done = found.realisation[found.completed]
    assert_same_results(found.sel(realisation=done), undisturbed().sel(realisation=done))
    assert adn.verify(out, sample=0)["faults"] == []
    return len(done)


def files_of(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in found}


def disturb_writes(patch, after, fault):
    """Calls `fault(path)` before every change to a folder's store but the first `after`."""
    count = itertools.count()
    for name in ("set", "delete", "delete_dir"):
        real = getattr(zarr.storage.LocalStore, name)

        async def disturbed(store, key, *rest, real=real):
            if next(count) >= after:
                fault(store.root / key)
            return await real(store, key, *rest)

        patch(zarr.storage.LocalStore, name, disturbed)

    for name in ("write", "write_durably", "copy"):
        real = getattr(Place, name)

        def directly(place, key, *data, real=real):
            if place.folder and next(count) >= after:
                with place.errors("write to"):
                    fault(place.folder / key)
            real(place, key, *data)

        patch(Place, name, directly)


def save_at_every_pause(patch, stretch_events=30):
    """Makes a run save its realisations and results as often as it can, however fast it is."""
    patch("gpu_adn.backends.sizing.STRETCH_EVENTS", stretch_events)
    patch("gpu_adn.running.saving.CheckpointSchedule.is_due", lambda saving, work: True)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def watch_starts(patch, note):
    """Calls `note(task, first_step)` for each task that the CPU takes up."""
    real = cpu.first_state

    def watched(task, *others):
        note(task, task.resumes.step if task.resumes else 0)
        return real(task, *others)

    patch(cpu, "first_state", watched)


def fill_disk(path):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def run_until_killed(out, after, changes):
    def kill(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".0123.partial").write_bytes(b"half")  # as Zarr leaves one
        os.kill(os.getpid(), signal.SIGKILL)

    disturb_writes(setattr, after, kill)
    run(out, **changes)
