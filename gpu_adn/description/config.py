"""A job as flat settings: the keys of a config file, which are also the flags of `gpu-adn run`."""

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpu_adn.core.arguments import takes_arguments, warn
from gpu_adn.core.checks import MOST_NODES, Number, OneOf, Whole, is_list, shown
from gpu_adn.core.durations import is_duration
from gpu_adn.core.files import PathLike, read_toml
from gpu_adn.core.matching import has_several
from gpu_adn.description.job import Job
from gpu_adn.description.point import usual_start
from gpu_adn.description.sweep import completed_points
from gpu_adn.errors import InputError, both_given, unknown, unknown_parameter
from gpu_adn.models import DEFAULT_MODEL
from gpu_adn.models.model import FIELDS, MODELS, PARAMETERS, Model, is_per_node
from gpu_adn.processes.initial import Share
from gpu_adn.processes.interventions import ORDERS, table_of
from gpu_adn.processes.presets import PRESETS, ComplexContagion
from gpu_adn.processes.process import OPTIONS, PER_NODE, Process
from gpu_adn.processes.shorthands import MEAN_TIMES

Settings = dict[str, Any]

# The keys of a config that are arguments of `simulate` as they stand.
PASSED_ON = (
    *("realisations", "outbreaks", "seed", "keep", "measures", "times", "process_times"),
    *("process_only", "out", "backend", "threads", "devices", "checkpoint_every"),
)
INITIAL = ("initial", "initial_fraction", "initial_most_active", "initial_nodes")
PROCESS_KEYS = ("process_start", *INITIAL)
PRESET_PARAMETERS = (
    *("transmission", "recovery", "incubation", "recovery_shape", "incubation_shape"),
    *MEAN_TIMES,
)
# A list under these keys of a process is one value, and no sweep.
PROCESS_LISTS = ("interventions", *PER_NODE, "immune_nodes")
PROCESS_OPTIONS = (*OPTIONS, "schedule", "exposures", *PROCESS_LISTS)


def listed_keys() -> dict[str, str]:
    """The keys that take a list of values, and the parameter of each. A user's model adds some."""
    return {field.listed.key: name for name, field in FIELDS.items() if field.listed}


def known_keys() -> list[str]:
    general = "model", "steps", "process", "points"
    return [*general, *PARAMETERS, *listed_keys(), *PROCESS_KEYS, *PASSED_ON]


@takes_arguments
def read_process(path: PathLike) -> Process:
    """Reads a process from a TOML file whose keys are the attributes of `Process`."""
    table = read_toml(path)
    try:
        return _process_from({"name": Path(path).stem} | _with_files_beside(path, table))
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def read_settings(path: PathLike) -> Settings:
    """Reads a config file. The input files that it names are looked for beside it."""
    table = read_toml(path)
    if isinstance(table.get("sweep"), Mapping):
        table |= table.pop("sweep")
    settings = {key.replace("-", "_"): value for key, value in table.items()}
    if len(settings) < len(table):
        raise InputError(f"{path} has a key twice, with '-' and with '_'. Keep one.")
    for key in ("process", *listed_keys()):
        if isinstance(value := settings.get(key), str) and value.lower() not in PRESETS:
            beside = _beside(path, value)
            is_file = key != "process" or beside.is_file() or beside.suffix
            settings[key] = str(beside) if is_file else value
    if isinstance(settings.get("fit"), str) and "." in settings["fit"]:
        settings["fit"] = str(_beside(path, settings["fit"]))
    if isinstance(settings.get("process"), Mapping):
        settings["process"] = _with_files_beside(path, settings["process"])
    return _with_files_beside(path, settings)


def _beside(path: PathLike, name: str) -> Path:
    return Path(path).parent / Path(name.replace("\\", "/")).expanduser()


def _with_files_beside(path: PathLike, table: Mapping[str, Any]) -> Settings:
    """Copies a process's table, with the names of its files resolved beside the file at `path`."""
    own = dict(table)
    for key in (*PER_NODE, "by"):
        value = own.get(key)
        if isinstance(value, str) and value not in ORDERS and not is_duration(value):
            own[key] = str(_beside(path, value)) if "." in value else value
    if isinstance(listed := own.get("interventions"), list):
        own["interventions"] = [
            _with_files_beside(path, each) if isinstance(each, Mapping) else each for each in listed
        ]
    return own


def overridden(settings: Settings, overrides: Settings) -> Settings:
    """Applies overrides to settings. Each also removes other keys that set the same thing."""
    displaced = set(overrides)
    for group in (INITIAL, ("immune", "immune_nodes"), *listed_keys().items()):
        if displaced & set(group):
            displaced |= set(group)
    kept = {key: v for key, v in settings.items() if key in overrides or key not in displaced}
    if is_list(kept.get("points")) and all(isinstance(p, Mapping) for p in kept["points"]):
        points = [{k: v for k, v in p.items() if k not in displaced} for p in kept.pop("points")]
        kept |= {"points": points} if any(points) else {}
    return kept | overrides


def arguments_of(
    settings: Settings, *, zipped: bool = False, kind: type[Model] | None = None
) -> dict[str, Any]:
    """The arguments of `simulate`. A list sweeps its key; `zipped` pairs the lists into points.

    `kind` is the class of the model, in place of the one that the settings name.
    """
    values = _without_restated_initial(settings)
    if isinstance(values.get("fit"), Mapping):  # only surrogates read a fit's table
        del values["fit"]
    name = values.pop("model", DEFAULT_MODEL.name)
    kind = kind or MODELS[OneOf(tuple(MODELS))("model", name)]
    process = named_process(values.pop("process", None))
    if process == ComplexContagion() and "exposures" in values:
        process = ComplexContagion(exposures=values.pop("exposures"))
    own = process.names_with(values) if process else []
    of_process = [*PRESET_PARAMETERS, *PROCESS_OPTIONS, *(process.shorthands if process else ())]
    for key in values:
        if key in (*of_process, *PROCESS_KEYS) and process is None:
            raise InputError(f"`{key}` has no effect without a process. Add `process`.")
        if key not in (*known_keys(), *of_process, *own, *kind.unregistered):
            raise unknown_parameter(
                "key", key, [*known_keys(), *OPTIONS, *(own or PRESET_PARAMETERS)]
            )
    arguments = {key: values.pop(key) for key in PASSED_ON if key in values and key not in own}
    of_model = [key for key in (*PARAMETERS, *kind.unregistered) if key not in own]
    each = _lists_of_values(
        values, {key: name for key, name in listed_keys().items() if key not in own}
    )
    kind.refuse_unused([key for key in values if key in of_model], each)
    values, listed = _with_plain_initial(values)
    listed |= {key: values.pop(key) for key in PROCESS_LISTS if key in values and key not in own}
    if "immune_nodes" in listed:
        if "immune" in values:
            raise both_given("immune", "immune_nodes")
        listed["immune"] = nodes if is_list(nodes := listed.pop("immune_nodes")) else [nodes]
    defaults = {
        **(process.parameters if process else {}),
        **{n: values[n] for n in values.keys() & own},
    }
    points = completed_points(values.pop("points", None), defaults)
    lists = {key: value for key, value in values.items() if is_list(value)}
    # A swept parameter takes its first value here, as its default may not suit the others.
    first = points[0] if is_list(points) and points and isinstance(points[0], Mapping) else {}
    values |= {key: value[0] for key, value in lists.items() if len(value)}
    values |= {key: value for key, value in first.items() if key in of_model or key in own}
    arguments["sweep"] = _sweep(lists, points, zipped)
    arguments["model"] = kind(**{k: values.pop(k) for k in of_model if k in values} | each)
    if "steps" in values:
        arguments["steps"] = values.pop("steps")
    if process is not None:
        arguments["process"] = process.varied(**values, **listed)
    return arguments


def named_process(given: Any) -> Process | None:
    """The process that a preset's name, a TOML file's path or a table gives. "none" gives None."""
    if given is None or given == "none":
        return None
    if isinstance(given, Mapping):
        return _process_from(_with_shares(given))
    if isinstance(given, str) and given.lower() in PRESETS:
        return PRESETS[given.lower()]()
    if isinstance(given, str) and (Path(given).suffix or Path(given).is_file()):
        return read_process(given)
    raise unknown("`process`", given, [*PRESETS, "FILE.toml"])


def settings_of(job: Job) -> Settings:
    """The settings that rerun a model's job, with every default written out."""
    settings: Settings = {"model": job.model.recorded_name(), **model_settings(job.model)}
    settings |= {"steps": job.steps, "realisations": job.realisations, "seed": job.seed}
    settings |= {"keep": list(job.keep), "measures": list(job.measures)}
    settings |= {"times": job.times, "process_times": job.process_times}
    settings |= {"outbreaks": job.outbreaks, "process_only": job.process_only or None}
    if job.process is not None:
        start = job.process.process_start
        if start is None and "steps" not in job.sweep.values:
            start = usual_start(job.steps, job.model)
        settings |= process_settings(job.process) | {"process_start": start}
    for name, values in job.sweep.values.items():
        for key in INITIAL if name == "initial" else [name]:
            settings.pop(key, None)
        if name in job.sweep.dims:
            settings |= _initial_setting(list(values)) if name == "initial" else {name: values}
    if not job.sweep.is_grid:
        names = job.sweep.axes["point"]
        settings["points"] = [dict(zip(names, row, strict=True)) for row in job.sweep.rows("point")]
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in settings.items()
        if value is not None
    }


def _without_restated_initial(settings: Settings) -> Settings:
    """Copies the settings, without a key that only repeats the process table's `initial`.

    The first release's configs have such a key, for the state that the table lists first.
    """
    table = settings.get("process")
    if isinstance(table, Mapping) and isinstance(initial := table.get("initial"), Mapping):
        first = next(iter(initial.values()), None)
        restated = _initial_setting(tuple(first) if isinstance(first, list) else first)
        ((key, value),) = restated.items()
        if settings.get(key) == (first if isinstance(value, tuple) else value):
            return {name: value for name, value in settings.items() if name != key}
    return dict(settings)


def _with_shares(table: Mapping[str, Any]) -> Settings:
    """Marks each 1.0 in a table's `initial` as a share: when stored, it means every node."""
    if not isinstance(initial := table.get("initial"), Mapping):
        return dict(table)
    return {
        **table,
        "initial": {s: Share(n) if type(n) is float and n == 1 else n for s, n in initial.items()},
    }


def model_settings(model: Model) -> Settings:
    """A model's parameters as settings. An array goes under its list key, if it has one."""
    keys = {name: key for key, name in listed_keys().items()}
    settings: Settings = {}
    for name, value in model.values().items():
        if np.ndim(value):
            settings[keys.get(name, name)] = value.tolist()
        else:
            settings[name] = value
    return settings


def process_settings(process: Process) -> Settings:
    """A process as settings: a preset's name or else a table, and beside it what can be swept."""
    shape = ("name", "states", "transitions", "carriers", "reinserted")
    table = {name: getattr(process, name) for name in shape}
    beside = {**process.parameters, **_initial_setting(process.selections[process.seeded])}
    options = {name: getattr(process, name) for name in OPTIONS}
    options = {name: v for name, v in options.items() if v not in (None, "sequential", "random")}
    schedule = {name: {str(s): v for s, v in of.items()} for name, of in process.schedule.items()}
    whole: Settings = {"schedule": schedule} if schedule else {}
    if process.interventions:
        whole["interventions"] = [*map(table_of, process.interventions)]
    whole |= {name: own.values.tolist() for name in PER_NODE if (own := getattr(process, name))}
    immune = [*options.pop("immune")] if isinstance(process.immune, tuple) else None
    if process.name in PRESETS and not isinstance(process.initial, Mapping):
        with contextlib.suppress(InputError):
            named = {key: getattr(process, key) for key in whole.keys() - PER_NODE}
            preset = PRESETS[process.name]().varied(**{**named, **process.parameters})
            is_hidden = not process.parameters.keys().isdisjoint([*whole, *options])
            if not is_hidden and repr(table) == repr({n: getattr(preset, n) for n in shape}):
                return {"process": process.name, "immune_nodes": immune} | beside | options | whole
    table |= {"parameters": dict(process.parameters), "initial": process.selections}
    table |= {"initial_state": process.initial_state} if process.initial_state else {}
    table |= whole | {name: options[name] for name in options.keys() & process.parameters}
    return {"process": table, "immune_nodes": immune} | options | beside


def _initial_setting(selection: Any) -> Settings:
    """The setting that gives a selection of initial nodes, or a list of selections to sweep."""
    if isinstance(selection, tuple):
        return {"initial_nodes": selection}
    sample = selection[0] if isinstance(selection, list) else selection
    return {"initial_fraction" if isinstance(sample, float) else "initial": selection}


def _with_plain_initial(values: Settings) -> tuple[Settings, Settings]:
    """Replaces any of the `INITIAL` keys by `initial`.

    Returns the settings, and apart from them any list of initial nodes, which would otherwise be
    taken for a sweep.
    """
    given = [key for key in INITIAL if key in values]
    if len(given) > 1:
        raise InputError(f"`{given[0]}` and `{given[1]}` both choose initial nodes. Leave one out.")
    if given == ["initial_nodes"]:
        nodes = values.pop("initial_nodes")
        return values, {"initial": nodes if is_list(nodes) else [nodes]}

    def selection(key: str, value: Any) -> Any:
        if is_list(value):
            return [selection(key, item) for item in value]
        if key == "initial_fraction":
            return Share(Number(1e-9, 1)(key, value))
        if key == "initial" and isinstance(value, str):
            return value
        if key == "initial_most_active" and isinstance(value, str) and value.endswith("%"):
            return f"{value} most active"
        if key == "initial" and isinstance(value, float) and 0 < value < 1:
            raise InputError(f"`initial` is {value}, but counts nodes. Use `initial_fraction`.")
        count = Whole(int(key != "initial"), MOST_NODES)(key, value)
        return count if key == "initial" else f"{count} most active"

    pairs = [("initial", selection(k, v)) if k in given else (k, v) for k, v in values.items()]
    return dict(pairs), {}


def _sweep(lists: Settings, points: Any, zipped: bool) -> Any:
    if points is not None and lists:
        raise InputError(
            f"`{next(iter(lists))}` is a list, but the job also has points. "
            "Put its values into the points, or give it one value."
        )
    if zipped and not lists:
        warn("`zip` has no effect, as no parameter has a list of values.")
    if not zipped or not lists:
        return lists if points is None else points
    if len({len(values) for values in lists.values()}) > 1:
        sizes = ", ".join(f"`{key}` has {len(values)}" for key, values in lists.items())
        raise InputError(f"`zip` needs lists of one length, but {sizes}.")
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _lists_of_values(values: Settings, names: dict[str, str]) -> Settings:
    """Moves the keys of `names` out of `values`, and returns their lists by parameter.

    `reading.config` has already read any files that these keys named.
    """
    lists: Settings = {}
    for key in (key for key in names if key in values):
        name, value = names[key], values.pop(key)
        if name in values and name in PARAMETERS:
            raise both_given(name, key)
        if not has_several(value):
            what = "a value for each node" if is_per_node(name) else "a list of values"
            raise InputError(f"`{key}` is {shown(value)}, not {what}. Give a list or a file.")
        lists[name] = value
    return lists


def _process_from(table: Mapping[str, Any]) -> Process:
    known = [field.name for field in dataclasses.fields(Process)]
    for key in table:
        if key not in (*known, "start"):
            raise unknown("key of a process", key, known)
    for key in ("states", "transitions"):
        if key not in table:
            raise InputError(f"The process has no {key!r}. Add them.")
    if {"start", "process_start"} <= table.keys():
        raise both_given("start", "process_start")
    return Process(**table)
