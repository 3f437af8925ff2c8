"""A whole job, and the points that it consists of."""

import dataclasses
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpu_adn.core.arguments import is_same, warn
from gpu_adn.core.checks import MOST_STEPS, OneOf, Whole, checked_seed, is_list, shown
from gpu_adn.description import sampling
from gpu_adn.description.sweep import Sweep, SweepLike
from gpu_adn.errors import InputError, unknown, unknown_parameter
from gpu_adn.models.model import PARAMETERS, Model
from gpu_adn.processes.initial import check_fit
from gpu_adn.processes.process import OPTIONS, Process
from gpu_adn.processes.seeding import needs_links

STEPS = 150_000
REALISATIONS = 100
MOST_OUTBREAKS = 10_000_000  # on one network
CHECKPOINT_SECONDS = 240
KEEP = OneOf(
    ("networks", "events", "changes", "states", "checkpoints"), all_means=("networks", "events")
)
LARGE_RATE = 0.1  # of leaving a state in a step
PROCESS_SETTINGS = ("process_start", "initial")


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of parameters. Its process, if any, has a definite start."""

    index: tuple[int, ...]
    swept: dict[str, Any]
    model: Model
    process: Process | None
    steps: int
    own_times: tuple[int, ...] | None = None
    own_process_times: tuple[int, ...] | None = None

    @property
    def start(self) -> int:
        return (self.process.process_start or 0) if self.process else 0

    @cached_property
    def source_key(self) -> Hashable:
        """A key that is equal for the points of a job that differ only in their process."""
        return self.steps, *(v for name, v in self.swept.items() if is_of_model(name, self.process))

    @cached_property
    def times(self) -> np.ndarray:
        return sampling.network_times(self.steps, self.own_times)

    @cached_property
    def process_times(self) -> np.ndarray:
        return sampling.process_times(self.steps - self.start, self.own_process_times)

    def value_of(self, name: str) -> Any:
        if is_of_model(name, self.process):
            return getattr(self.model, name)
        if self.process is None or name == "steps":
            return self.steps
        if name == "initial":
            return self.process.selections[self.process.seeded]
        if name in self.process.parameters:
            return self.process.parameters[name]
        return self.start if name == "process_start" else getattr(self.process, name)


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides the contents of a store. Build it with `describe`."""

    model: Model
    process: Process | None
    sweep: Sweep
    steps: int
    realisations: int
    seed: int | None
    keep: tuple[str, ...]
    measures: tuple[str, ...]
    times: tuple[int, ...] | None
    process_times: tuple[int, ...] | None
    points: tuple[Point, ...]
    outbreaks: int | None = None  # on each network; None for one, with no dimension for it
    process_only: bool = False

    @property
    def outbreak_count(self) -> int:
        return self.outbreaks or 1

    @property
    def keeps_changes(self) -> bool:
        return bool(self.process and {"events", "changes"} & {*self.keep})

    def point_at(self, values: dict[str, Any]) -> Point:
        """The one point that has these values of the swept parameters, or this `point` number."""
        found = list(self.points)
        for name, value in values.items():
            if name == "point" and not self.sweep.is_grid:
                found = [point for point in found if point.index == (value,)]
            elif name in self.sweep.values:
                found = [point for point in found if is_same(point.swept[name], value)]
            else:
                raise unknown("swept parameter", name, {*self.sweep.values, *self.sweep.dims})
        if len(found) != 1:
            swept = "; ".join(f"{name}: {shown(v)}" for name, v in self.sweep.values.items())
            raise InputError(
                f"{len(found)} points of the sweep match. Choose one value of each parameter, as "
                f"NAME=VALUE (on the command line, after --point). {swept}"
            )
        return found[0]


def describe(
    model: Model,
    *,
    sweep: SweepLike = None,
    process: Process | None = None,
    steps: int = STEPS,
    realisations: int = REALISATIONS,
    seed: int | None = None,
    keep: str | Iterable[str] = (),
    measures: tuple[str, ...] = (),
    times: Any = None,
    process_times: Any = None,
    outbreaks: int | None = None,
    process_only: bool = False,
) -> Job:
    """Checks every point of a job, before anything runs."""
    if not isinstance(model, Model):
        raise InputError(f"`model` is {shown(model)}. Give one such as CommunityModel(nodes=1000).")
    if process is not None and not isinstance(process, Process):
        raise InputError(f"`process` is {shown(process)}. Give one such as SI(process_start=1000).")
    given = Sweep.of(sweep)
    _check_swept(given, model, process)
    if process is not None:  # an option or a shape that is swept is part of the process
        added = {*process.sweepable} - {*process.parameters, *PARAMETERS}
        process = process.varied(**{n: v[0] for n, v in given.values.items() if n in added})
    kept = KEEP.several("keep", keep)
    for name in {"changes", "states"} & {*kept} if process is None else ():
        raise InputError(f"`keep` {name} needs a process. Add `process`, or leave it out.")
    if outbreaks is not None:
        if process is None:
            raise _needs_process("outbreaks")
        outbreaks = _checked_outbreaks(outbreaks)
    _check_process_only(process_only, process, kept, measures, times)
    indices = np.ndindex(given.shape)
    points = [
        _point(index, values, model, process, steps)
        for index, values in zip(indices, given.points(), strict=True)
    ]
    _refuse_idle(points)
    if process is not None and process.immune_by and process.immune is None:
        raise InputError("`immune_by` has no effect without `immune`. Add that, or leave it out.")
    if times is not None:
        times = sampling.checked_times("times", times, max(point.steps for point in points))
    if process_times is not None:
        if process is None:
            raise _needs_process("process_times")
        longest = max(point.steps - point.start for point in points)
        process_times = sampling.checked_times("process_times", process_times, longest)
    points = [
        dataclasses.replace(
            point,
            swept={name: point.value_of(name) for name in given.values},
            own_times=times,
            own_process_times=process_times,
        )
        for point in points
    ]
    return Job(
        model=model,
        process=process,
        sweep=_in_plain_values(given, points),
        steps=points[0].steps,
        realisations=Whole(1, 100_000_000)("realisations", realisations),
        seed=None if seed is None else checked_seed(seed),
        # Events bring their changes, so asking for both is the same job.
        keep=tuple(name for name in kept if name != "changes" or "events" not in kept),
        measures=measures,
        times=times,
        process_times=process_times,
        points=tuple(points),
        outbreaks=outbreaks,
        process_only=process_only,
    )


def sampled_at(job: Job, **samples: Any) -> Job:
    """The same job with other `times` or `process_times`."""
    own = {f"own_{name}": steps for name, steps in samples.items()}
    points = tuple(dataclasses.replace(point, **own) for point in job.points)
    return dataclasses.replace(job, points=points, **samples)


def is_of_model(name: str, process: Process | None) -> bool:
    """If a process and a model share a parameter's name, it is the process's."""
    return name in PARAMETERS and not (process and name in process.parameters)


def _refuse_idle(points: list[Point]) -> None:
    """A value must have an effect at some point."""
    first = points[0].model
    for name, lack in first.idle().items():
        if getattr(first, name) is not None and all(name in p.model.idle() for p in points):
            raise InputError(f"`{name}` has no effect without {lack}. Add that, or leave it out.")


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
        if is_of_model(name, process):
            model.refuse_unused([name], model.lists())
            if np.ndim(getattr(model, name)):
                raise InputError(f"`{name}` is both given for each node and swept. Leave one out.")
        elif process is None and name in (*PROCESS_SETTINGS, *OPTIONS, "transmission", "recovery"):
            raise _needs_process(name)
        elif name not in ("steps", *of_process):
            known = [*model.parameter_names(), "steps", *of_process]
            raise unknown_parameter("parameter to sweep", name, known)


def _point(
    index: tuple[int, ...],
    values: dict[str, Any],
    model: Model,
    process: Process | None,
    steps: int,
) -> Point:
    values = dict(values)
    steps = Whole(1, MOST_STEPS)("steps", values.pop("steps", steps))
    if of_model := {name: values.pop(name) for name in list(values) if is_of_model(name, process)}:
        model = dataclasses.replace(model, **of_model)
    model.check_whole()
    if process is not None:
        start = values.pop(
            "process_start", steps // 3 if process.process_start is None else process.process_start
        )
        process = process.varied(process_start=start, **values)
        _check_process(process, model, steps)
    return Point(index, {}, model, process, steps)


def _check_process(process: Process, model: Model, steps: int) -> None:
    if (process.process_start or 0) >= steps:
        raise InputError(
            f"`process_start` is {process.process_start:,}, but the run ends at step {steps:,}. "
            "Start earlier, or raise `steps`."
        )
    check_fit(list(process.selections.values()), model.nodes, process.immune or 0)
    ranking = {"initial": any(isinstance(chosen, str) for chosen in process.selections.values())}
    for name, ranks in (ranking | {"immune_by": process.immune_by == "activity"}).items():
        if ranks and not model.ranks_nodes:
            raise InputError(
                f"`{name}` asks for the most active nodes, but in the {model.name} model all are "
                "equally active. Choose them in another way."
            )
    if needs_links(process) and not process.process_start:
        raise InputError(
            "`immune_by` acquaintance follows the links that exist when the process starts, and at "
            "`process_start` 0 there are none. Start later."
        )


def warn_of_update(job: Job) -> None:
    """Once, if the choice was left open and matters."""
    for point in job.points:
        if (process := point.process) is None or process.update is not None:
            return
        exits = [ways for before, ways in process.exits.items() if len(before) == 1]
        rates = [sum(chance for _, chance in ways) for ways in exits]
        rate = max([0, *rates, *(1 / wait.mean for *_, wait in process.waits)])
        if (contacts := getattr(point.model, "contacts", 1)) > 1 or rate > LARGE_RATE:
            cause = (
                f"`contacts` {contacts}"
                if contacts > 1
                else f"a state that is left at {rate:.2g} a step"
            )
            warn(
                f"With {cause}, results depend on the update. Here a contact acts at once. For "
                "that of Perra et al. and most papers, give `update` snapshot; `update` sequential "
                "keeps this one, with no warning."
            )
            return


def _in_plain_values(sweep: Sweep, points: list[Point]) -> Sweep:
    """The sweep with each value as its check returned it, so that 1 and 1.0 are the same job."""
    columns = {}
    for axis, name in enumerate(sweep.values):
        by_place = {
            point.index[axis if sweep.is_grid else 0]: point.swept[name] for point in points
        }
        columns[name] = tuple(by_place.values())
        if len({float if isinstance(value, float) else type(value) for value in columns[name]}) > 1:
            raise InputError(
                f"The sweep of `{name}` mixes kinds of value: {shown(columns[name])}. Use only "
                "whole numbers, or only fractions (write 1.0 for all nodes)."
            )
    plain = Sweep(columns, sweep.is_grid)
    plain.refuse_repeats()
    return plain
