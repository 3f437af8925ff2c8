"""A whole job, and the checks of its settings."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_adn.core.arguments import is_same
from gpu_adn.core.checks import OneOf, Whole, checked_seed, is_list, shown
from gpu_adn.core.durations import checked_duration, is_duration
from gpu_adn.description import sampling
from gpu_adn.description.point import (
    STEP_COUNT,
    Point,
    Points,
    is_of_model,
    modules_of,
    takes_modules,
)
from gpu_adn.description.sweep import Sweep, SweepLike
from gpu_adn.errors import InputError, unknown, unknown_parameter
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.model import FIELDS, PARAMETERS, Model
from gpu_adn.models.past import PAST
from gpu_adn.processes.initial import in_plain_words
from gpu_adn.processes.interventions import CONFINING, names_of
from gpu_adn.processes.node_values import NodeValues
from gpu_adn.processes.per_node import matched, per_node
from gpu_adn.processes.process import OPTIONS, Process
from gpu_adn.processes.timing import in_steps, refuse_products_of_times

STEPS = 150_000
REALISATIONS = 100
MOST_OUTBREAKS = 10_000_000  # on one network
CHECKPOINT_SECONDS = 240
KEEP = OneOf(
    ("networks", "events", "changes", "states", "checkpoints"), all_means=("networks", "events")
)
PROCESS_SETTINGS = ("process_start", "initial")


@dataclass(frozen=True, eq=False)
class Job:
    """A job: all that decides the contents of a store. Build it with `describe`."""

    model: Model
    process: Process | None
    sweep: Sweep
    steps: int
    realisations: int
    seed: int | None
    keep: tuple[str, ...]
    measures: tuple[str, ...]
    times: sampling.Steps | None
    process_times: sampling.Steps | None
    points: Points
    outbreaks: int | None = None  # on each network; None for one, with no dimension for it
    process_only: bool = False

    @property
    def outbreak_count(self) -> int:
        return self.outbreaks or 1

    @property
    def keeps_changes(self) -> bool:
        return bool(self.process and {"events", "changes"} & {*self.keep})

    @property
    def log(self) -> RecordedModel | None:
        """The job's model if that is a log, and else None."""
        return self.model if isinstance(self.model, RecordedModel) else None

    @property
    def groups(self) -> NodeValues | None:
        """The groups by which the job reports results, or None. All points must share them.

        They are the process's own, or else the model's modules if the process takes those.
        """
        if not self.process:
            return None
        if self.process.groups:
            return self.process.groups
        is_fixed = not {"nodes", "module_size"} & {*self.sweep.values}
        if is_fixed and takes_modules(self.process, self.model):
            return modules_of(self.model)
        return None

    @property
    def models(self) -> list[Model]:
        """The models of the job's points. One that several points share is listed once."""
        return [*{id(point.model): point.model for point in self.points}.values()]

    def point_at(self, values: dict[str, Any]) -> Point:
        """The one point that has these values of the swept parameters, or this `point` number."""
        found = list(self.points)
        for name, value in values.items():
            if name == "point" and not self.sweep.is_grid:
                found = [point for point in found if point.index[-1] == value]
            elif name in self.sweep.values:
                wanted = in_plain_words(value) if name == "initial" else value
                counted = self.model.step.steps(name, wanted)
                near = [point for point in found if is_same(point.value_of(name), counted)]
                found = [point for point in near if point.swept[name] == wanted] or near
            else:
                raise unknown("swept parameter", name, {*self.sweep.values, *self.sweep.dims})
        if len(found) != 1:
            swept = "; ".join(f"{name}: {shown(v)}" for name, v in self.sweep.values.items())
            raise InputError(
                f"{len(found)} points of the sweep match. Choose one value of each parameter, as "
                f"NAME=VALUE (on the command line, after --point). {swept}"
            )
        return found[0]


def describe(model: Model, **settings: Any) -> Job:
    """Builds a job and checks every point, before anything runs. See `outline` for the settings."""
    job = outline(model, **settings)
    _refuse_idle(job.points)
    if job.process:
        _refuse_idle_options(job.process)
    sampling.check_within("times", job.times, max(point.steps for point in job.points))
    if job.log and job.log.random_start:
        last = max(point.steps for point in job.points) + job.log.cycle
        STEP_COUNT("steps after the latest random start", last)
    longest = max(point.steps - point.start for point in job.points)
    sampling.check_within("process_times", job.process_times, longest)
    return dataclasses.replace(job, sweep=_in_plain_values(job.sweep, job.points))


def redescribed(job: Job, **changes: Any) -> Job:
    """Describes a job again, with `changes` in place of some arguments of `describe`."""
    settings: dict[str, Any] = {
        name: value for name, value in vars(job).items() if name != "points"
    }
    return describe(**settings | changes)


def outline(
    model: Model,
    *,
    sweep: SweepLike | Sweep = None,
    process: Process | None = None,
    steps: Any = STEPS,
    realisations: int = REALISATIONS,
    seed: int | None = None,
    keep: str | Iterable[str] = (),
    measures: tuple[str, ...] = (),
    times: Any = None,
    process_times: Any = None,
    outbreaks: int | None = None,
    process_only: bool = False,
) -> Job:
    """Builds a job without making or checking its points, which is enough to read its store."""
    if not isinstance(model, Model):
        raise InputError(f"`model` is {shown(model)}. Give one such as CommunityModel(nodes=1000).")
    if process is not None and not isinstance(process, Process):
        raise InputError(f"`process` is {shown(process)}. Give one such as SI(process_start=1000).")
    given = _with_steps_counted(Sweep.of(sweep, process.parameters if process else {}), model)
    _check_swept(given, model, process)
    if process is not None:  # a swept option or shape is set in the process, at its first value
        added = {*process.sweepable} - {*process.parameters, *PARAMETERS}
        process = process.varied(**{n: v[0] for n, v in given.values.items() if n in added})
        refuse_products_of_times(process, given.values)
        process = in_steps(process, model.step)
        if per_node(process) and not isinstance(model, RecordedModel):
            process = matched(process, range(model.nodes), modules_of(model))
    kept = KEEP.several("keep", keep)
    if process is None and (of_process := sorted({"changes", "states"} & {*kept})):
        raise InputError(f"`keep` {of_process[0]} needs a process. Add `process`, or leave it out.")
    if outbreaks is not None:
        if process is None:
            raise _needs_process("outbreaks")
        outbreaks = _checked_outbreaks(outbreaks)
    _check_process_only(process_only, process, kept, measures, times)
    if process_times is not None and process is None:
        raise _needs_process("process_times")
    times = sampling.checked_times("times", times, model.step)
    process_times = sampling.checked_times("process_times", process_times, model.step)
    steps = STEP_COUNT(
        "steps", model.step.whole_steps("steps", given.values.get("steps", [steps])[0])
    )
    return Job(
        model=model,
        process=process,
        sweep=given,
        steps=steps,
        realisations=Whole(1, 100_000_000)("realisations", realisations),
        seed=None if seed is None else checked_seed(seed),
        # Keeping events keeps the changes too, so asking for both is the same job.
        keep=tuple(name for name in kept if name != "changes" or "events" not in kept),
        measures=measures,
        times=times,
        process_times=process_times,
        points=Points(given, model, process, steps, times, process_times),
        outbreaks=outbreaks,
        process_only=process_only,
    )


def sampled_at(job: Job, **samples: sampling.Steps | None) -> Job:
    """Copies a job, with other `times` or `process_times`."""
    own: dict[str, Any] = samples
    return dataclasses.replace(job, points=dataclasses.replace(job.points, **own), **own)


def _with_steps_counted(sweep: Sweep, model: Model) -> Sweep:
    """Turns swept durations into steps for parameters that count steps, and others into text."""

    def value_of(name: str, value: Any) -> Any:
        if name in ("steps", "process_start") or (name in FIELDS and FIELDS[name].counts_steps):
            return model.step.whole_steps(name, value)
        return checked_duration(name, value) if is_duration(value) and name != "initial" else value

    columns = {name: tuple(value_of(name, v) for v in of) for name, of in sweep.values.items()}
    return dataclasses.replace(sweep, values=columns)


def _refuse_idle(points: Points) -> None:
    """Refuses a parameter of the model that is set, but lacks another to act at any point."""
    first = points[0].model
    for name, lack in first.idle().items():
        if getattr(first, name) is not None and all(name in p.model.idle() for p in points):
            raise InputError(f"`{name}` has no effect without {lack}. Add that, or leave it out.")


def _refuse_idle_options(process: Process) -> None:
    if process.immune_by and not isinstance(process.immune, float):
        lack = "`immune`" if process.immune is None else "a share for `immune`"
        raise InputError(f"`immune_by` has no effect without {lack}. Add that, or leave it out.")
    if process.leak is not None and all(i is process.vaccination for i in process.interventions):
        raise InputError(
            f"`leak` has no effect without {names_of(CONFINING)}. Add one, or leave it out."
        )


def _needs_process(name: str) -> InputError:
    return InputError(f"`{name}` has no effect without a process. Add `process`, or leave it out.")


def _checked_outbreaks(outbreaks: Any) -> int:
    if is_list(outbreaks):
        raise InputError(
            f"`outbreaks` is {shown(outbreaks)}, but cannot be swept. Give the largest number: "
            "its first outbreaks are those of any smaller one."
        )
    return Whole(1, MOST_OUTBREAKS)("outbreaks", outbreaks)


def _check_process_only(
    given: Any, process: Process | None, keep: tuple[str, ...], measures: tuple, times: Any
) -> None:
    if not isinstance(given, bool):
        raise InputError(f"`process_only` is {shown(given)}. Give true or false.")
    if given and process is None:
        raise _needs_process("process_only")
    asked = [f"`keep` {name}" for name in keep if name in ("networks", "events")]
    asked += [f"`measures` {name}" for name in measures] + ["`times`"] * (times is not None)
    if given and asked:
        raise InputError(
            f"`process_only` stores nothing of the network, which {asked[0]} is of. Leave one out."
        )


def _check_swept(sweep: Sweep, model: Model, process: Process | None) -> None:
    of_process = [*PROCESS_SETTINGS, *process.sweepable] if process else []
    for name in sweep.values:
        if name in ("step_length", *PAST) and is_of_model(name, model, process):
            raise InputError(f"`{name}` cannot be swept, as all points share it. Give one.")
        if is_of_model(name, model, process):
            model.refuse_unused([name], model.lists())
            if np.ndim(getattr(model, name)):
                raise InputError(f"`{name}` is both given for each node and swept. Leave one out.")
        elif process is None and name in (*PROCESS_SETTINGS, *OPTIONS, "transmission", "recovery"):
            raise _needs_process(name)
        elif name not in ("steps", *of_process):
            known = [*model.parameter_names(), "steps", *of_process]
            raise unknown_parameter("parameter to sweep", name, known)


def _in_plain_values(sweep: Sweep, points: Points) -> Sweep:
    """The sweep with each value as its check returned it, so that a `delta` of 1 is 1.0."""
    columns = {}
    axis_of = {name: axis for axis, names in enumerate(sweep.axes.values()) for name in names}
    for name, axis in axis_of.items():
        by_place = {point.index[axis]: point.swept[name] for point in points}
        columns[name] = tuple(by_place.values())
        if len({float if isinstance(value, float) else type(value) for value in columns[name]}) > 1:
            raise InputError(
                f"The sweep of `{name}` mixes kinds of value: {shown(columns[name])}. Use only "
                "whole numbers, only fractions (write 1.0 for all nodes), or only durations."
            )
    plain = dataclasses.replace(sweep, values=columns)
    plain.refuse_repeats()
    return plain
