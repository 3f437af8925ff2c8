"""Parcels as Dask tasks. Workers write their own parcels, so only counts return to the client."""

import contextlib
import dataclasses
import importlib.metadata
import itertools
import logging
import math
import secrets
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gpu_adn import __version__
from gpu_adn.backends.choice import worker_backend
from gpu_adn.errors import BackendError, Error, StoreError, installing
from gpu_adn.models.recording import Recording, at_hand
from gpu_adn.running.pool import POLL_SECONDS
from gpu_adn.running.resources import runners_that_fit
from gpu_adn.running.saving import (
    CheckpointSchedule,
    can_take_termination,
    end_as_terminated,
    tell_of_unsaved,
)
from gpu_adn.running.turns import TurnSize, groups_of, turn_size, workload_of
from gpu_adn.running.work import run_parcels, work_of
from gpu_adn.store.checkpoints import Checkpoints
from gpu_adn.store.layout import Parcel, StoreLayout
from gpu_adn.store.metadata import Header
from gpu_adn.store.place import IDENTITY, OWN, Place
from gpu_adn.store.writer import Writer

GPU_REALISATIONS = 1000  # in one Dask task, enough to fill a device
CHECK_SECONDS = 2.0  # between a Dask task's checks that the store is still the same

# These two are filled only on a worker. A run is known there by a random name.
_tasks: dict[CheckpointSchedule, str] = {}  # the run of each Dask task, by the task's schedule
_stopped_runs: dict[str, list[str]] = {}  # for each stopped run, notes of what could not be saved


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Gives the user's client, or a temporary one if `client` is a scheduler's address."""
    if not isinstance(client, str):
        if client is not None and not hasattr(client, "scheduler_info"):
            raise BackendError(
                f"`scheduler` is {client!r}. Give an address, or a dask.distributed.Client."
            )
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise BackendError(f"A scheduler needs Dask. {installing('cluster')}") from None
    try:
        own = Client(client, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"No Dask scheduler answers at {client}: {error}. Check the address, as in tcp://host:8786."
        ) from None
    with own:
        yield own


def check_workers(client: Any, backend: str) -> dict[str, str]:
    """Checks each worker's version of gpu-adn, and returns the name of each one's back end.

    Workers that join later are checked by their first task.
    """
    if not client.nthreads():
        logging.getLogger("gpu_adn").warning("Waiting for the cluster's first worker.")
        client.wait_for_workers(1)
    # This function is in the standard library, so it runs on a worker with any gpu-adn, or none.
    versions = client.run(importlib.metadata.version, "gpu-adn", on_error="return")
    for worker, version in versions.items():
        _check_version(worker, version if isinstance(version, str) else None, __version__)
    return _on_every_worker(client, _backend_name, backend)


def run_on_cluster(
    client: Any,
    place: Place,
    header: Header,
    parcels: Sequence[Parcel],
    backend: str,
    checkpoint_every: float,
    report: Callable[[float], None],
) -> None:
    from distributed import KilledWorker, as_completed

    _on_every_worker(client, _check_access, place.address, header)
    workers = list(_on_every_worker(client, _backend_name, backend).values())
    groups = _orders_of(header.layout, parcels, sum(client.nthreads().values()), workers)
    numbers = {point: number for number, point in enumerate(header.layout.job.points)}
    orders = [
        [(numbers[parcel.point], parcel.realisations) for parcel in group] for group in groups
    ]
    run = secrets.token_hex(8)
    shared = place.address, header, backend, checkpoint_every, __version__, run
    contacts = log.recording if (log := header.layout.job.log) else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a log's contacts, sent once
        # The assignment is a task, not scattered data, so Dask can remake it if its workers die.
        job = client.submit(_Assignment, *shared, contacts, pure=False)
    client.register_plugin(_saving_plugin(), name=f"gpu-adn-{run}")
    futures = client.map(_run_order, orders, job=job, pure=False)
    try:
        done, finished = 0.0, as_completed(futures, loop=client.loop)
        while not finished.is_empty():
            if finished.has_ready():
                done += next(finished).result()
            else:
                time.sleep(POLL_SECONDS / 10)
            report(done)
    except KeyboardInterrupt:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.cancel(futures)
            while any(client.run(_stop, run).values()):
                time.sleep(POLL_SECONDS)
            for worker, notes in client.run(_unsaved, run).items():
                if notes:
                    logging.getLogger("gpu_adn").warning("On worker %s: %s", worker, notes[0])
        raise
    except KilledWorker as error:
        raise BackendError(
            "Several workers died on the same parcel, perhaps for lack of memory. Finished "
            "parcels are kept: give the workers more, and run the job again."
        ) from error
    except Error:
        raise
    except Exception as error:
        raise BackendError(
            f"The cluster failed: {error!r}. Finished parcels are kept: run the job again."
        ) from error
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.cancel([future for future in futures if not future.done()])
            client.unregister_worker_plugin(f"gpu-adn-{run}")


def _orders_of(
    layout: StoreLayout, parcels: Sequence[Parcel], threads: int, backends: list[str]
) -> list[list[Parcel]]:
    """Divides parcels into orders, each of which is one Dask task.

    Parcels that share their sources stay together, if enough tasks remain for all the threads. A
    GPU takes many sources at once.
    """
    on_gpus = set(backends) == {"cuda"}
    points = turn_size(layout, parcels, on_gpu=on_gpus).points
    places = len(backends) if on_gpus else threads
    while len(groups := groups_of(layout, parcels, TurnSize(points, 1))) < places and points > 1:
        points = math.ceil(points / 2)
    most = GPU_REALISATIONS // layout.parcel_size if on_gpus else 1
    together = max(1, min(most, len(groups) // len(backends)))
    firsts = range(0, len(groups), together)
    return [[*itertools.chain(*groups[first : first + together])] for first in firsts]


@dataclasses.dataclass
class _Assignment:
    """What all tasks of a run share."""

    address: str
    header: Header
    backend: str
    checkpoint_every: float
    version: str
    run: str
    contacts: Recording | None = None

    def __post_init__(self) -> None:
        if self.contacts and (log := self.header.layout.job.log):
            self.contacts = at_hand.setdefault(log.facts.key, self.contacts)
        self._writer: Writer | None = None

    def __reduce__(self) -> tuple:
        return _Assignment, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def writer(self) -> Writer:
        if self._writer is None:
            _check_version("A new one", __version__, self.version)
            _check_access(self.address, self.header)
            self._writer = Writer(Place(self.address), self.header)
        return self._writer


def _run_order(order: list[tuple[int, range]], job: _Assignment) -> float:
    """Runs an order on a worker, and returns the work done.

    It uses one thread or one device, as Dask gives a worker as many tasks as it has threads.
    """
    writer, checked = job.writer(), -CHECK_SECONDS
    parcels = [Parcel(writer.layout.job.points[number], block) for number, block in order]
    saving = CheckpointSchedule(Checkpoints(writer), job.checkpoint_every)

    def check(done: float) -> None:
        """Stops the task if its run was stopped or its store replaced, as it outlives its client.

        If the worker is closing, the task saves its work.
        """
        nonlocal checked
        if job.run in _stopped_runs:
            raise KeyboardInterrupt
        if _worker_is_closing():
            saving.hurry()
        if time.monotonic() > checked + CHECK_SECONDS:
            writer.chunks.check_writable()
            checked = time.monotonic()

    _tasks[saving] = job.run
    try:
        check(0)
        backend = worker_backend(job.backend, workload_of(writer.layout, parcels).kernels)
        run_parcels(parcels, writer, backend.runners, check, saving)
    except KeyboardInterrupt as stop:
        _stopped_runs.get(job.run, []).extend(getattr(stop, "__notes__", ()))
        return 0
    except StoreError as error:
        if saving.is_hurried:  # the worker is ending, and may never pass the error on
            tell_of_unsaved(error)
        raise
    finally:
        del _tasks[saving]
    return sum(work_of(parcel.point) * len(parcel.realisations) for parcel in parcels)


def _saving_plugin() -> Any:
    """A Dask plugin that makes every worker save on SIGTERM, also one that joins later.

    Its class is local, so that Dask sends its code. A worker without gpu-adn can then still join.
    """
    from distributed import WorkerPlugin

    class SaveOnTermination(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            with contextlib.suppress(ImportError):
                from gpu_adn.running.cluster import _save_on_termination

                _save_on_termination()

    return SaveOnTermination()


def _save_on_termination() -> None:
    """Makes SIGTERM wait for this worker's tasks to save their work, unless it has a handler."""

    def save_and_end(number: int, frame: object) -> None:
        try:
            for saving, waits in {saving: saving.waits() for saving in [*_tasks]}.items():
                for _ in waits:
                    if saving not in _tasks:
                        break
                    time.sleep(POLL_SECONDS / 10)
        except StoreError as error:
            tell_of_unsaved(error)
        end_as_terminated()

    if can_take_termination():
        signal.signal(signal.SIGTERM, save_and_end)


def _worker_is_closing() -> bool:
    """Whether this worker is closing, which takes a few seconds after Dask handles a signal."""
    from distributed import get_worker

    try:
        return get_worker().status.name.startswith("clos")
    except ValueError:  # called from outside a task
        return False


def _stop(run: str) -> bool:
    """Tells a run's tasks on this worker to save and end. Returns whether any is left."""
    _stopped_runs.setdefault(run, [])
    return run in [*_tasks.values()]


def _unsaved(run: str) -> list[str]:
    return _stopped_runs.get(run, [])


def _on_every_worker(client: Any, function: Callable, *arguments: Any) -> dict[str, Any]:
    answers = client.run(function, *arguments, on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, Exception):
            raise BackendError(f"On worker {worker}: {answer}") from answer
    return answers


def _check_version(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        found = f"gpu-adn {theirs}" if theirs else "no gpu-adn"
        raise BackendError(
            f"A worker ({worker}) has {found}, and this machine has {ours}. "
            "Install the same on all."
        )


def _backend_name(backend: str) -> str:
    return worker_backend(backend, {}).name


def _check_access(address: str, header: Header) -> None:
    """Raises unless this worker can read and write the store, and has memory for a realisation."""
    place, probe = Place(address), f"{OWN}-probe-{secrets.token_hex(8)}"
    if place.read(IDENTITY) != header.identity.encode():
        raise StoreError(
            f"The store {place.name} cannot be seen from here. Put `out` on a file system that all "
            "workers share, or at a URL."
        )
    place.write(probe, b"")
    place.discard(probe)
    runners_that_fit(header.layout, 1, in_memory=False)
