"""A job with its place and its back end: checked in full before any file is made."""

import dataclasses
import datetime
import importlib.metadata
import platform
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from gpu_adn.backends.choice import backend_for, choose_backend
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.runners import Backend
from gpu_adn.backends.sizing import expected_size
from gpu_adn.core.arguments import warn
from gpu_adn.core.checks import Number
from gpu_adn.core.machine import MOST_THREADS, free_memory, memory_errors
from gpu_adn.description.cautions import warn_of_settings
from gpu_adn.description.config import PASSED_ON, PROCESS_KEYS, model_settings
from gpu_adn.description.job import CHECKPOINT_SECONDS, Job, describe
from gpu_adn.description.on_log import JOB_KEYS
from gpu_adn.description.point import modules_of
from gpu_adn.description.sweep import Sweep
from gpu_adn.errors import InputError, StoreError
from gpu_adn.measures.registry import MEASURE_NAMES
from gpu_adn.models.model import Model
from gpu_adn.models.own import parts_without_kernel
from gpu_adn.models.recording import Recording
from gpu_adn.processes.process import Process
from gpu_adn.reading.config import with_files_read
from gpu_adn.running import cluster, probe, resources, turns
from gpu_adn.running.progress import progress_bar
from gpu_adn.running.saving import CheckpointSchedule, termination_as_interrupt
from gpu_adn.running.work import run_parcels, work_of
from gpu_adn.store.change_columns import with_change_columns
from gpu_adn.store.checkpoints import Checkpoints, remove_leftovers
from gpu_adn.store.inspection import Inspection, inspect
from gpu_adn.store.layout import TABLES, StoreLayout, variables_of
from gpu_adn.store.lifecycle import conclude, prepare
from gpu_adn.store.place import Place
from gpu_adn.store.publishing import publish
from gpu_adn.store.reader import dataset_at
from gpu_adn.store.writer import Writer
from gpu_adn.variables import AXES, OF_CONFINEMENT, OF_GROUPS, OF_NODES, OF_RANDOM_START, VARIABLES

# Names that no parameter of a process may have. A name that is newer than the first release must
# not break existing processes, so `_refuse_taken_names` refuses it only in a job that uses it.
RESERVED = """
    model steps process points nodes p_triangle delta p_delete memory gamma epsilon eta contacts
    focal_from activities node_memory start store sweep self zip config row field entry bound span
    table
"""
# A result within both of these limits is read into memory at once, and so outlives its store.
LOADED_FILES, LOADED_BYTES = 500, 100e6
INTERVAL = Number(0.001, 1e9)  # the seconds that `checkpoint_every` may be
WITHOUT_OVERWRITE = (
    "To go on, run it without `overwrite`, which would discard the finished parcels."
)


@dataclass
class Plan:
    """A checked job, with what its store already holds and the back end that will run the rest."""

    job: Job
    place: Place
    overwrite: bool
    inspection: Inspection
    backend: Backend
    asked_backend: str
    client: Any
    checkpoint_every: float
    contacts: Recording | None = None  # the job's log, held so that `at_hand` keeps it

    @classmethod
    def of(
        cls,
        model: Model,
        *,
        measures: str | Iterable[str] = (),
        out: Any = None,
        overwrite: bool = False,
        checkpoint_every: float = CHECKPOINT_SECONDS,
        backend: str = "auto",
        threads: int | None = None,
        devices: Sequence[int] | None = None,
        client: Any = None,
        **description: Any,
    ) -> "Plan":
        if isinstance(model, Model) and isinstance(description.get("process"), Process):
            process, modules = description["process"], modules_of(model)
            description["process"] = with_files_read(process, model.nodes, modules=modules)
        job = describe(model, measures=MEASURE_NAMES.several("measures", measures), **description)
        _refuse_taken_names(job)
        every = INTERVAL("checkpoint_every", checkpoint_every)
        if out is None and "checkpoints" in job.keep:
            raise InputError("`keep` checkpoints has no effect without a store. Add `out`.")
        warn_of_settings(job, description.get("process"))
        if out is None and overwrite:
            warn("`overwrite` has no effect without a store. Add `out`.")
        if out is None and every != CHECKPOINT_SECONDS:
            warn("`checkpoint_every` has no effect without a store. Add `out`.")
        if client is None or not job.log:  # for a log on a cluster, each worker chooses
            backend = backend_for(backend, model, devices)
        place = Place(out)
        if client is None:
            fitting = resources.runners_that_fit(
                StoreLayout.of(job), MOST_THREADS, in_memory=out is None
            )
            inspection = inspect(place, job, overwrite)
            load = turns.workload_of(inspection.header.layout, inspection.missing)
            chosen = choose_backend(backend, load, threads, devices, most_threads=fitting)
        else:
            if out is None or threads is not None or devices is not None:
                raise InputError(
                    "On a cluster, give `out`, which workers write to, and leave out `threads` and "
                    "`devices`, which are set where the workers are started."
                )
            inspection = inspect(place, job, overwrite)
            load = turns.workload_of(inspection.header.layout, inspection.missing)
            kinds = Counter(cluster.check_workers(client, backend).values())
            detail = ", ".join(f"{count} {name}" for name, count in kinds.items())
            chosen = Backend("cluster", f"workers: {detail}", ())
        layout, missing = inspection.header.layout, inspection.missing
        resources.check_disk(
            place,
            layout,
            missing,
            inspection.replaces,
            lambda: probe.cost_of(inspection.header, missing).disk,
        )
        turns.advise_process_only(job, load)
        return cls(job, place, overwrite, inspection, chosen, backend, client, every)

    @property
    def missing(self) -> int:
        """How many realisations are left to run, over all points."""
        return sum(len(parcel.realisations) for parcel in self.inspection.missing)

    def run(self, progress: bool | None = None) -> xr.Dataset:
        if self.inspection.missing or self.inspection.is_stale:
            with termination_as_interrupt(), self.place.locked(), memory_errors():
                # Another run may have come and gone since the first look, or be starting just now.
                target, self.inspection = prepare(self.place, self.job, self.overwrite)
                try:
                    self._run_missing(target, progress)
                except BaseException as error:
                    if self.overwrite:
                        error.add_note(WITHOUT_OVERWRITE)
                    raise
                conclude(self.place, self.inspection)
        dataset = _labelled(dataset_at(self.place, self.inspection.header), self.job.sweep)
        dataset = dataset.isel(realisation=slice(self.job.realisations))
        completed = dataset["completed"].load().to_numpy()
        if not completed.all() or dataset.sizes["realisation"] < self.job.realisations:
            raise StoreError(f"Another run has disturbed {self.place.name}. Run the job again.")
        return with_change_columns(
            self._loaded(dataset), self.inspection.header.parcels(self.place), loads=True
        )

    def _loaded(self, dataset: xr.Dataset) -> xr.Dataset:
        """The results, read into memory if they are small or have no store, and otherwise lazy."""
        layout, is_small = self.inspection.header.layout, dataset.nbytes <= LOADED_BYTES
        if self.job.log and self.place.address is None and not is_small:
            # The courses of many outbreaks take far less memory as they are stored.
            for variable in dataset.variables.values():
                if "process_time" not in variable.dims:
                    variable.load()
            return dataset
        files = len(self.job.points) * self.job.realisations / layout.parcel_size * len(dataset)
        fits = (
            dataset.nbytes < free_memory() / 4
            if self.job.log
            else is_small and files <= LOADED_FILES
        )
        return dataset.load() if fits or self.place.address is None else dataset

    def _run_missing(self, target: Place, progress: bool | None) -> None:
        header, parcels = self.inspection.header, self.inspection.missing
        header = dataclasses.replace(header, runs=(*header.runs, _provenance(self.backend)))
        self.inspection = dataclasses.replace(self.inspection, header=header)
        publish(target, header)
        writer = Writer(target, header)
        remove_leftovers(writer)
        if parcels:
            total = sum(work_of(parcel.point) * len(parcel.realisations) for parcel in parcels)
            label = f"{self.backend.name}, seed {header.layout.job.seed}"
            with progress_bar(total, label, progress) as report:
                if self.client is None:
                    saving = CheckpointSchedule(Checkpoints(writer), self.checkpoint_every)
                    saves = self.place.address is not None
                    run_parcels(
                        parcels, writer, self.backend.runners, report, saving if saves else None
                    )
                else:
                    settings = self.asked_backend, self.checkpoint_every
                    cluster.run_on_cluster(self.client, target, header, parcels, *settings, report)
            remove_leftovers(writer)

    def estimate(self) -> dict[str, Any]:
        layout, parcels = self.inspection.header.layout, self.inspection.missing
        load = turns.workload_of(layout, parcels)
        runners = sum(self.client.nthreads().values()) if self.client else len(self.backend.runners)
        gain = load.gain_of_spare(runners) if self.backend.name == "cpu" else 1
        cost = probe.cost_of(self.inspection.header, parcels)
        held = resources.held_memory(layout, in_memory=self.place.address is None)
        size = turns.turn_size_on(self.backend.runners or [CpuRunner()], layout, parcels)
        runners = max(1, min(runners, self.missing * layout.job.outbreak_count))
        largest = max(
            resources.runner_memory(layout, point, size.points, size.outbreaks)
            for point in layout.job.points
        )
        if layout.job.log:  # the log's contacts, in the reader's copy and in the kernels'
            held += 40 * layout.job.log.facts.contacts
        timed = self.backend.name == "cpu" or self.client is not None
        timed = timed or bool(parts_without_kernel(self.job.model))
        # The turns on a log shrink until every runner has one.
        tasks = self.missing if layout.job.log else load.count
        speed = max(1, min(runners, tasks)) * gain if timed else 1
        return {
            "realisations": self.missing,
            "events": sum(expected_size(task.point).events * n for task, n in load.tasks.items()),
            "memory": resources.BASE_BYTES + held + largest * (1 if self.client else runners),
            "disk": cost.disk,
            "seconds": cost.shared_seconds / speed
            + cost.serial_seconds / (speed if self.client else 1),
            "timed_on": self.backend.name if timed else "one core of the cpu back end",
        }


def _refuse_taken_names(job: Job) -> None:
    """Refuses a parameter of the process whose name its config or its store needs."""
    names = {*(job.process.parameters if job.process else ())}
    if job.log:
        layout = StoreLayout(job, 1, {}, variables_of(job))
        taken = {*JOB_KEYS, *layout.variables, *layout.axes, "completed", "realisation", "point"}
        taken = (taken | {"changes", "change"}) & ({*job.sweep.values} | {"null", "initial"})
    else:
        taken = {*RESERVED.split(), *PROCESS_KEYS, *PASSED_ON, *VARIABLES, *AXES, *TABLES}
        taken -= {"checkpoint_every", "attack_rate", *OF_RANDOM_START}
        taken -= set() if job.outbreaks else {"outbreak", "outbreaks"}
        taken -= set() if job.process_only else {"process_only"}
        taken -= set() if "states" in job.keep else {*OF_NODES}
        taken -= {*OF_CONFINEMENT, *OF_GROUPS} - {*variables_of(job)}
        taken -= set() if job.groups else {"group", "group_size"}
        taken |= {*model_settings(job.model)}
    if clashes := sorted(taken & names):
        raise InputError(f"The process has a parameter {clashes[0]!r}, a name in use. Rename it.")


def _labelled(dataset: xr.Dataset, sweep: Sweep) -> xr.Dataset:
    """The results, labelled with the swept values as given. The store's may differ by rounding."""
    encoding = dataset.encoding
    for name, values in sweep.values.items():
        if isinstance(values[0], float) and dataset[name].values.tolist() != [*values]:
            dataset = dataset.assign_coords(
                {name: (dataset[name].dims, [*values], dataset[name].attrs)}
            )
    dataset.encoding = encoding
    return dataset


def _provenance(backend: Backend) -> dict[str, str]:
    libraries = ("gpu-adn", "numpy", "zarr", "igraph")
    return {
        "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "backend": f"{backend.name} ({backend.detail})",
        "platform": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in libraries},
    }
