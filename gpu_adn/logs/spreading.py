"""A process on a real log or its null models, under the rule that runs it on a model."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from gpu_adn.backends import BACKENDS
from gpu_adn.core.arguments import formerly, takes_arguments
from gpu_adn.core.checks import OneOf, chosen_seed, is_list, shown
from gpu_adn.core.files import PathLike
from gpu_adn.core.matching import spelt
from gpu_adn.description.cautions import warn_of_settings
from gpu_adn.description.job import PROCESS_SETTINGS, REALISATIONS, describe
from gpu_adn.description.sweep import Sweep, SweepLike
from gpu_adn.errors import InputError, unknown
from gpu_adn.logs import outbreaks
from gpu_adn.logs.clock import Clock, StepLike
from gpu_adn.logs.nulls import NULLS, Contacts
from gpu_adn.logs.replay import Replay
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.processes.presets import SI
from gpu_adn.processes.process import Process
from gpu_adn.reading.log import LogLike, read_log

NULL_NAMES = OneOf(("none", *NULLS))


@takes_arguments
@formerly(step="step_length")
def spread(
    log: LogLike,
    process: Process | None = None,
    *,
    null: str | Iterable[str] = "none",
    step_length: StepLike | None = None,
    initial_nodes: Iterable[Any] | None = None,
    sweep: SweepLike = None,
    realisations: int = REALISATIONS,
    seed: int | None = None,
    keep: str | Iterable[str] = (),
    process_times: Sequence[int] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Runs a process over the contacts of a log, or of its null models.

    Contacts act one after another: by time, and in the order of their rows if they share a time.
    With the process's `update="snapshot"`, no change passes along contacts that share a step.

    Args:
        log: A log from `read_log`, or a path or a DataFrame that it reads with no options.
        process: By default `SI()`. It starts before the first contact, or at its
            `process_start`. Numbers that its `initial` lists are ids of the log.
        null: `"none"` for the log itself, or one that `null_model` takes. A list of them, or
            `"all"`, adds the dimension `null`. Each realisation has a fresh sample.
        step_length: In the log's unit of time. For dates it is in seconds. For those and for Unix
            times it may be a length such as `"1h"`. By default 1. Spontaneous transitions have
            their probability in each step, and results count time in steps.
        initial_nodes: Ids of the nodes that start the process, in place of its `initial`.
        sweep: As in `simulate`, of the process's parameters, `process_start` and `initial`.
        realisations: How many to run at each point.
        seed: From 0 to 2^64 - 1. By default a random one, which `attrs["seed"]` reports.
        keep: `"changes"` adds who changed whose state and when, for `read_changes`.
            `"states"` adds each node's last state, and when it first became a carrier.
        process_times: Steps, counted from its start, at which to sample the process.
        out: A path or URL at which to save the results as Zarr.
        overwrite: Replace earlier results of `spread` at `out`. Nothing else is ever replaced.
        backend: As in `simulate`, with the same results on each. `"auto"` is the CPU, which runs a
            log in about the time that it takes to copy it to a GPU.
        threads: By default every usable core. Results do not depend on it.
        progress: Whether to show a bar. By default in a terminal or a notebook.

    Returns:
        `state_fraction`, `visited`, `t50`, `peak`, `peak_time`, `final_size` and `attack_rate`,
            with the dimensions that they have in a store.

    Raises:
        InputError: A value cannot be used, or `out` is taken. Nothing has been run.
        StoreError: The results cannot be saved.
    """
    process = _checked_process(process, sweep)
    nulls, backend = _checked_nulls(null), BACKENDS("backend", backend)
    kept = OneOf(("changes", "states"), all_means=("changes",)).several("keep", keep)
    place = None if out is None else outbreaks.free_place(out, overwrite)
    log = read_log(log)
    clock, ids = Clock.of(log), log["source"].cat.categories
    length = _usual_step(clock, process) if step_length is None else clock.checked_step(step_length)
    steps = clock.steps(length)
    if initial_nodes is not None and "initial" in Sweep.of(sweep).values:
        raise InputError("`initial_nodes` is given, and `initial` is swept. Leave one out.")
    _check_starts(process, sweep, int(steps[-1]))
    job = describe(
        RecordedModel(
            nodes=len(ids), length=len(steps), undirected=bool(log.attrs.get("undirected"))
        ),
        process=_with_numbered_nodes(process, initial_nodes, ids),
        sweep=sweep,
        steps=int(steps[-1]),
        realisations=realisations,
        seed=chosen_seed(seed),
        keep=[name for name in kept if name == "states"],
        times=[],
        process_times=process_times,
    )
    warn_of_settings(job)
    results = outbreaks.Outbreaks(job, nulls, ids)
    Replay(job, Contacts.of(log), steps, "changes" in kept).fill(
        results, backend, threads, progress
    )
    dataset = results.dataset(step=clock.told(length), origin=str(log["time"].iloc[0]))
    if isinstance(null, str) and nulls == (null,):
        dataset = dataset.squeeze("null", drop=True).assign_attrs(null=null)
    if place is not None:
        outbreaks.save(dataset, place, overwrite)
    return dataset


def _checked_process(process: Process | None, sweep: SweepLike) -> Process:
    process = SI() if process is None else process
    if not isinstance(process, Process):
        raise InputError(f"`process` is {shown(process)}. Give one such as SIR(recovery=0.01).")
    known = [*process.sweepable, *PROCESS_SETTINGS]
    for name in Sweep.of(sweep).values:
        if name not in known:
            raise unknown("parameter of the process to sweep", name, known)
    return process.varied(process_start=process.process_start or 0)


def _checked_nulls(null: str | Iterable[str]) -> tuple[str, ...]:
    if not (nulls := NULL_NAMES.several("null", "none" if null is None else null)):
        raise InputError(f"`null` is empty. Choose from: {', '.join(NULL_NAMES.options)}.")
    return nulls


def _usual_step(clock: Clock, process: Process) -> float:
    """Any step but 1 must be asked for if it changes what a probability means."""
    length = clock.usual_step()
    if length != 1 and (
        process.changes_by_itself or process.schedule or process.update == "snapshot"
    ):
        raise InputError(
            f"The log lasts {clock.told(clock.span)}, which steps of 1 do not suit, and the "
            f"process counts in steps. Give `step_length`, such as {length:g}."
        )
    return length


def _check_starts(process: Process, sweep: SweepLike, steps: int) -> None:
    for start in Sweep.of(sweep).values.get("process_start", [process.process_start]):
        if isinstance(start, int | float) and start >= steps:
            raise InputError(
                f"`process_start` is {start:,}, but the log ends at step {steps:,}. "
                "Start earlier: it counts steps from the first contact."
            )


def _with_numbered_nodes(process: Process, initial_nodes: Any, ids: pd.Index) -> Process:
    selections: dict[str, Any] = process.selections
    if initial_nodes is not None:
        listed = initial_nodes if is_list(initial_nodes) else [initial_nodes]
        selections[process.seeded] = tuple(listed)
    for state, selection in selections.items():
        if isinstance(selection, tuple):
            selections[state] = _numbers(selection, ids)
    return dataclasses.replace(process, initial=selections)


def _numbers(wanted: tuple, ids: pd.Index) -> list[int]:
    """Ids are compared as text, as the command line cannot tell 7 from "7"."""
    names = list(dict.fromkeys(map(spelt, wanted)))
    number = {str(name): place for place, name in enumerate(ids)}
    if not names:
        raise InputError("`initial_nodes` is empty. List one id or more.")
    for name in names:
        if name not in number:
            raise InputError(
                f"The initial node {name!r} is not in the log, whose ids are such as "
                f"{str(ids[0])!r} and {str(ids[-1])!r}. Give `initial_nodes` ids that it has."
            )
    return [number[name] for name in names]
