"""A job on a log: its description from the arguments of `spread`, and back as flat settings."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gpu_adn.core.checks import MOST_STEPS, OneOf, Whole, is_list, shown
from gpu_adn.core.durations import day_in_unit, duration_text, is_duration
from gpu_adn.core.matching import spelt
from gpu_adn.description.config import (
    INITIAL,
    PROCESS_KEYS,
    PROCESS_OPTIONS,
    Settings,
    arguments_of,
    named_process,
    settings_of,
)
from gpu_adn.description.job import PROCESS_SETTINGS, Job
from gpu_adn.description.sweep import Sweep, SweepLike
from gpu_adn.errors import InputError, unknown
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.recording import FITS, NO_NULL, NULL_MODELS
from gpu_adn.processes.presets import SI
from gpu_adn.processes.process import Process

KEEP = OneOf(("changes", "states", "checkpoints"), all_means=("changes",))
# The keys of a config that are arguments of `spread` as they stand.
PASSED_ON = (
    *("null", "step_length", "day", "repeat", "random_start", "realisations", "outbreaks", "seed"),
    *("keep", "process_times", "out", "backend", "threads", "devices", "checkpoint_every"),
)
JOB_KEYS = (*PASSED_ON, "steps", "process", "points", *PROCESS_KEYS)


def checked_process(process: Process | None, sweep: SweepLike) -> Process:
    """The process of a job on a log, which by default starts before the first contact."""
    process = SI() if process is None else process
    if not isinstance(process, Process):
        raise InputError(f"`process` is {shown(process)}. Give one such as SIR(recovery=0.01).")
    known = [*process.sweepable, *PROCESS_SETTINGS, "steps"]
    for name in Sweep.of(sweep, process.parameters).values:
        if name not in known:
            raise unknown("parameter of the process to sweep", name, known)
    return process.varied(process_start=process.process_start or 0)


def checked_nulls(null: Any, fit_kind: str = "") -> tuple[str, ...]:
    """Checks `null`, and returns the null models to run. A fit's kind, if any, comes last."""
    names = NO_NULL if null is None else null
    names = names.split(",") if isinstance(names, str) else names
    if is_list(names) and (fits := [n for n in names if str(n).strip() in FITS]):
        if not fit_kind or {name.strip() for name in fits} != {fit_kind}:
            found = f"`fit` is called {fit_kind!r} there" if fit_kind else "no `fit` is given"
            raise InputError(f"`null` has {fits[0]!r}, but {found}. Leave it out, and give `fit`.")
        if "all" not in names:
            return OneOf((*NULL_MODELS, fit_kind)).several("null", names)
        names = [name for name in names if name not in fits]
    if not (nulls := OneOf(NULL_MODELS).several("null", names)):
        raise InputError(f"`null` is empty. Choose from: {', '.join(NULL_MODELS)}.")
    return (*nulls, *filter(None, [fit_kind]))


def description_of(
    model: RecordedModel,
    numbers: Mapping[str, int],
    *,
    process: Process,
    null: Any = NO_NULL,
    initial_nodes: Any = None,
    sweep: SweepLike = None,
    steps: Any = None,
    repeat: Any = None,
    random_start: Any = False,
    keep: Any = (),
    **others: Any,
) -> dict[str, Any]:
    """Turns the arguments of `spread` into those of `describe`. `numbers` maps ids to nodes."""
    points = Sweep.of(sweep, process.parameters)
    nulls, kept = checked_nulls(null, model.facts.fit_kind), KEEP.several("keep", keep)
    if initial_nodes is not None and "initial" in points.values:
        raise InputError("`initial_nodes` is given, and `initial` is swept. Leave one out.")
    if not isinstance(random_start, bool):
        raise InputError(f"`random_start` is {shown(random_start)}. Give true or false.")
    if random_start and "checkpoints" in kept:
        raise InputError(
            "Outbreaks with a `random_start` end at different steps, so `keep` checkpoints cannot "
            "let them go on. Leave one out."
        )
    if repeat is not None:
        repeat = _checked_period(model, repeat)
        if steps is None and "steps" not in points.values:
            raise InputError("`repeat` needs `steps`. Say how long the run is, such as '8w'.")
    process, listed = _with_numbered_nodes(process, initial_nodes, numbers)
    facts = dataclasses.replace(model.facts, listed=listed)
    own = {"null": nulls[0], "repeat": repeat, "random_start": random_start, "facts": facts}
    is_single = isinstance(null, str) and nulls == (null,)
    return others | {
        "model": dataclasses.replace(model, **own),
        "process": process,
        "sweep": points if is_single else points.within("null", nulls),
        "steps": facts.steps if steps is None else steps,
        "keep": kept,
        "process_only": True,
    }


def spread_arguments(settings: Settings, *, zipped: bool = False) -> dict[str, Any]:
    """The arguments of `spread`, from the keys of a config file or the flags of its command."""
    settings = {"process": "si"} | settings
    if (process := named_process(settings["process"])) is None:
        raise InputError("`process` is none, so there is nothing to run. Choose one, such as si.")
    passed = {key: settings.pop(key) for key in PASSED_ON if key in settings}
    passed |= {"fit": settings.pop("fit")} if isinstance(settings.get("fit"), str) else {}
    own = [*process.names_with(settings), *process.shorthands]
    for name in settings.keys() - {*JOB_KEYS, *PROCESS_OPTIONS, *own}:
        process.varied(**{name: settings[name]})  # refuses what a run would take for the model's
    if (ids := settings.pop("initial_nodes", None)) is not None:
        if others := sorted(settings.keys() & INITIAL):
            raise InputError(
                f"`{others[0]}` and `initial_nodes` both choose initial nodes. Leave one out."
            )
        words = ids if is_list(ids) else filter(None, map(str.strip, str(ids).split(",")))
        passed["initial_nodes"] = [*words]
    arguments = arguments_of(settings, zipped=zipped)
    del arguments["model"]
    return arguments | passed


def log_settings(job: Job) -> Settings:
    """The settings that rerun a job on its log, with initial nodes by their ids."""
    assert job.log
    assert job.process
    facts, process = job.log.facts, job.process
    ids = {
        number: int(name) if facts.has_whole_ids else name for name, number in facts.listed.items()
    }
    selections: dict[str, Any] = process.selections
    seeded = selections[process.seeded]
    for state, chosen in selections.items():
        # The seeded state's nodes go into `initial_nodes` below, so 1 only holds its place. Other
        # states' ids came from a table, which takes only numbers.
        if isinstance(chosen, tuple):
            selections[state] = 1 if state == process.seeded else [int(ids[n]) for n in chosen]
    shown_job = dataclasses.replace(job, process=dataclasses.replace(process, initial=selections))
    settings = settings_of(shown_job)
    # Drop the keys that `spread` does not take, and any parameter of the process that is named like
    # one of its keys. The process's table holds that parameter anyway.
    unused = {"fit", "model", "log", "measures", "process_only", "duration of a step"}
    for name in ({*JOB_KEYS} & {*process.parameters}) | (unused - {*process.parameters}):
        settings.pop(name, None)
    own: Settings = {
        "steps": job.steps,
        "realisations": job.realisations,
        "seed": job.seed,
        "keep": [*job.keep],
    }
    own |= {"step_length": facts.step, "null": job.log.null}
    own |= {"fit": facts.fit} if facts.fit else {}
    if seconds := job.log.step.seconds:
        own["day"] = day_in_unit(facts.step, seconds)
    settings |= {name: value for name, value in own.items() if name not in job.sweep.values}
    if isinstance(seeded, tuple) and "initial" not in job.sweep.values:
        del settings["initial"]
        settings["initial_nodes"] = [ids[number] for number in seeded]
    if "immune_nodes" in settings and isinstance(process.immune, tuple):
        settings["immune_nodes"] = [ids[number] for number in process.immune]
    return {name: value for name, value in settings.items() if value is not False}


def _checked_period(model: RecordedModel, repeat: Any) -> int:
    """Checks `repeat`, and returns the steps after which the log begins again."""
    step, length = model.step, model.facts.steps
    steps = step.steps("repeat", repeat)
    if is_duration(repeat) and abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"`repeat` is {shown(repeat)}, which is no whole number of steps of {step.text}, so "
            "the repeats would drift. Change it, or `step_length`."
        )
    period = Whole(1, MOST_STEPS)("repeat", round(steps) if is_duration(repeat) else steps)
    if period < length:
        lasts = f"{length:,} steps" + (
            f", or {duration_text(length * step.seconds)}" if step.seconds else ""
        )
        raise InputError(
            f"`repeat` is {shown(repeat)}, which is shorter than the log: that lasts {lasts}. "
            "Give that or more, or cut the log."
        )
    return period


def _with_numbered_nodes(
    process: Process, initial_nodes: Any, numbers: Mapping[str, int]
) -> tuple[Process, dict[str, int]]:
    """Replaces the ids of a process's initial and immune nodes by the nodes' numbers.

    Returns that process, and the number of each id that it listed. Ids are compared as text, as the
    command line cannot tell 7 from "7".
    """
    selections: dict[str, Any] = process.selections
    if initial_nodes is not None:
        selections[process.seeded] = tuple(
            initial_nodes if is_list(initial_nodes) else [initial_nodes]
        )
    listed: dict[str, int] = {}

    def numbered(ids: tuple, kind: str, argument: str) -> list[int]:
        names = [*dict.fromkeys(map(spelt, ids))]
        if absent := [name for name in names if name not in numbers]:
            known = [*numbers]
            raise InputError(
                f"The {kind} node {absent[0]!r} is not in the log, whose ids are such as "
                f"{known[0]!r} and {known[-1]!r}. Give `{argument}` ids that it has."
            )
        listed.update({name: numbers[name] for name in names})
        return [numbers[name] for name in names]

    for state, chosen in selections.items():
        if chosen == ():
            raise InputError("`initial_nodes` is empty. List one id or more.")
        if isinstance(chosen, tuple):
            selections[state] = numbered(chosen, "initial", "initial_nodes")
    immune = process.immune
    immune = numbered(immune, "immune", "immune") if isinstance(immune, tuple) else immune
    return dataclasses.replace(process, initial=selections, immune=immune), listed
