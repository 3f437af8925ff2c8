"""A process on a real log or its null models, as a job like any other."""

from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

from gpu_adn.core.arguments import formerly, takes_arguments
from gpu_adn.core.durations import Duration
from gpu_adn.core.files import PathLike
from gpu_adn.description import on_log
from gpu_adn.description.job import CHECKPOINT_SECONDS, REALISATIONS
from gpu_adn.description.sweep import SweepLike
from gpu_adn.errors import InputError
from gpu_adn.measures.links import ends_of
from gpu_adn.processes.per_node import matched
from gpu_adn.processes.process import Process
from gpu_adn.reading.clock import Clock, StepLike
from gpu_adn.reading.config import with_files_read
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.reading.recording import source_of
from gpu_adn.running.cluster import connected
from gpu_adn.running.plan import Plan
from gpu_adn.surrogates.config import FitLike
from gpu_adn.surrogates.standing_in import with_fit


@takes_arguments
@formerly(step="step_length")
def spread(
    log: LogLike,
    process: Process | None = None,
    *,
    null: str | Iterable[str] = "none",
    fit: FitLike | None = None,
    step_length: StepLike | None = None,
    day: float | None = None,
    steps: int | Duration | None = None,
    repeat: int | Duration | None = None,
    random_start: bool = False,
    initial_nodes: Iterable[Any] | None = None,
    sweep: SweepLike = None,
    realisations: int = REALISATIONS,
    outbreaks: int | None = None,
    seed: int | None = None,
    keep: str | Iterable[str] = (),
    process_times: Sequence[int | Duration] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Runs a process over the contacts of a log, or of its null models.

    Contacts act one after another: by time, and in the order of their rows if they share a time.
    With the process's `update="snapshot"`, no change passes along contacts that share a step.
    If the log's unit of time is known, any number of steps may be a duration such as `"2d"`.

    Args:
        log: A log from `read_log`, or a path or a DataFrame that it reads with no options.
        process: What spreads, by default `SI()`. It starts before the first contact, or at its
            `process_start`. Numbers that its `initial` lists are ids of the log.
        null: `"none"` for the log itself, or one that `null_model` takes. A list of them, or
            `"all"`, adds the dimension `null`. Each realisation has a fresh sample.
        fit: A fit of this log, or its config file. Its surrogates then follow the null models along
            `null`, as `"twin"` or `"fit"`. Name that alone in `null` to run nothing else.
        step_length: The length of a step, in the log's unit of time (seconds for dates) or as a
            duration such as `"20s"`. By default 1. Spontaneous transitions have their probability
            in each step.
        day: The length of a day in the log's unit of time. Dates and Unix times need none.
        steps: The length of the run. By default it ends with the step of the last contact.
        repeat: The steps after which the log begins again, up to `steps`. If they are more than
            the log has, the rest is silence.
        random_start: Delay each outbreak, with its end, by a random number of steps below
            `repeat` or the log's length. It adds the variable `start_step`.
        initial_nodes: Ids of the nodes that start the process, in place of its `initial`.
        sweep: Values of the process's parameters or of `steps`, in the forms that `simulate` takes.
        realisations: How many to run at each point. By default each is one outbreak.
        outbreaks: How many to run on each sample of a null model, along the dimension `outbreak`.
        seed: From 0 to 2^64 - 1. By default that of the store at `out`, or else a random one.
        keep: `"changes"` adds who changed whose state and when, for `read_changes`,
            `transmissions` and `epidemic_curves`. `"states"` adds each node's last state, and when
            it first became a carrier. `"checkpoints"` let a run with more `steps` go on.
        process_times: Steps, counted from its start, at which to sample the process. With an
            empty list, only the last is.
        out: A path or URL for the store. It resumes and grows as that of `simulate` does.
        overwrite: Replace earlier results of `spread` at `out`. Nothing else is ever replaced.
        checkpoint_every: Seconds after which unfinished work is saved into `out`.
        backend: `"cuda"`, `"cpu"` or `"reference"`, with the same results. `"auto"` is the CPU.
        threads: How many to use, by default one for every usable core. No result depends on it.
        devices: GPUs by number.
        scheduler: The address of a Dask scheduler, or a `Client` of it, to run on its cluster.
        progress: Whether to show a bar. By default in a terminal or a notebook.

    Returns:
        The variables of the process, as `simulate` gives them. Kept changes are also in the
            coordinates along `change`.

    Raises:
        InputError: A value cannot be used, or `out` holds something else. Nothing has been run.
        BackendError: The back end or the cluster cannot do the work.
        StoreError: The store cannot be written. Finished parcels are kept.
    """
    options = dict(locals())
    del options["progress"]
    with connected(options.pop("scheduler")) as reached:
        return plan_on_log(**options, client=reached).run(progress)


def plan_on_log(
    log: LogLike,
    process: Process | None = None,
    *,
    step_length: StepLike | None = None,
    day: float | None = None,
    fit: FitLike | None = None,
    **options: Any,
) -> Plan:
    """The plan for the arguments of `spread`, with a `client` in place of its scheduler."""
    process = on_log.checked_process(process, options.get("sweep"))
    if fit is None:
        on_log.checked_nulls(options.get("null"))
    keeps_ids = bool(
        {"changes", "states"} & {*on_log.KEEP.several("keep", options.get("keep", ()))}
    )
    log = read_log(log)
    clock = Clock.of(log, day).in_seconds_if(step_length)
    length = _usual_step(clock, process) if step_length is None else clock.checked_step(step_length)
    ids = ends_of(log)[2].tolist()
    process = matched(with_files_read(process, len(ids), ids), ids)
    numbers = {str(name): place for place, name in enumerate(ids)}
    model, contacts = source_of(log, clock, length, keeps_ids)
    if fit is not None:
        model, contacts = with_fit(model, contacts, fit, ids)
    plan = Plan.of(**on_log.description_of(model, numbers, process=process, **options))
    plan.contacts = contacts
    return plan


def _usual_step(clock: Clock, process: Process) -> float:
    """The default length of a step on this log.

    A length other than 1 would change the meaning of a process that counts in steps, so for such a
    process the user must give it.
    """
    length = clock.usual_step()
    if length != 1 and (
        process.changes_by_itself
        or process.schedule
        or process.interventions
        or process.update == "snapshot"
    ):
        raise InputError(
            f"The log lasts {clock.told(clock.span)}, which steps of 1 do not suit, and the "
            f"process counts in steps. Give `step_length`, such as {length:g}."
        )
    return length
