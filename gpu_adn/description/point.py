"""The points of a job: one combination of parameters each."""

import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpu_adn.core.checks import MOST_STEPS, Whole
from gpu_adn.core.durations import is_duration
from gpu_adn.description import sampling
from gpu_adn.description.sweep import Sweep
from gpu_adn.errors import InputError
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.model import PARAMETERS, Model
from gpu_adn.models.past import warm_up_of
from gpu_adn.models.strangers import WithPreferences
from gpu_adn.processes.initial import check_fit
from gpu_adn.processes.interventions import Close
from gpu_adn.processes.node_values import NodeValues
from gpu_adn.processes.per_node import check_count, per_node
from gpu_adn.processes.process import Process
from gpu_adn.processes.seeding import needs_links
from gpu_adn.processes.timing import in_steps

STEP_COUNT = Whole(1, MOST_STEPS)


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of parameters. Its process, if any, has a definite start."""

    index: tuple[int, ...]
    swept: dict[str, Any]
    model: Model
    process: Process | None
    steps: int
    own_times: sampling.Steps | None = None
    own_process_times: sampling.Steps | None = None

    @property
    def start(self) -> int:
        return (self.process.process_start or 0) if self.process else 0

    @cached_property
    def source_key(self) -> Hashable:
        """A key that is equal for the points of a job that differ only in their process."""
        swept = self.swept.items()
        return self.steps, *(v for name, v in swept if is_of_model(name, self.model, self.process))

    @property
    def times(self) -> np.ndarray:
        return sampling.network_times(self.steps, self.own_times)

    @property
    def process_times(self) -> np.ndarray:
        return sampling.process_times(self.steps - self.start, self.own_process_times)

    def value_of(self, name: str) -> Any:
        if is_of_model(name, self.model, self.process):
            return getattr(self.model, name)
        if self.process is None or name == "steps":
            return self.steps
        if name == "initial":
            return self.process.selections[self.process.seeded]
        if name in self.process.parameters:
            return self.process.parameters[name]
        return self.start if name == "process_start" else getattr(self.process, name)


@dataclass(frozen=True, eq=False)
class Points(Sequence[Point]):
    """The points of a sweep. They are made and checked when first used, as a reader needs none."""

    sweep: Sweep
    model: Model
    process: Process | None
    steps: int
    times: sampling.Steps | None
    process_times: sampling.Steps | None

    def __len__(self) -> int:
        return int(np.prod(self.sweep.shape))

    def __getitem__(self, number: Any) -> Any:
        return self._all[number]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._all)

    @cached_property
    def _all(self) -> tuple[Point, ...]:
        """Makes and checks all points. Those with an equal model or process share the object."""
        names, points = [*self.sweep.values], []
        of_model = [name for name in names if is_of_model(name, self.model, self.process)]
        models: dict[str, Model] = {}
        processes: dict[str, Process] = {}
        for index, values in zip(np.ndindex(self.sweep.shape), self.sweep.points(), strict=True):
            steps, process = STEP_COUNT("steps", values.pop("steps", self.steps)), self.process
            own = {name: values.pop(name) for name in of_model}
            durations = {name: value for name, value in values.items() if is_duration(value)}
            if (model := models.get(repr(own))) is None:
                model = dataclasses.replace(self.model, **own) if own else self.model
                models.setdefault(repr(own), model).check_whole()
            if warm_up_of(model) >= steps:
                raise InputError(
                    f"The run ends at step {steps:,}, within the model's `warm_up_steps` of "
                    f"{warm_up_of(model):,}. Raise `steps`, which count the warm-up too."
                )
            if process is not None:
                if process.process_start is None:
                    values.setdefault("process_start", usual_start(steps, model))
                is_grouped = takes_modules(process, model)
                if (key := repr([values, is_grouped and own])) not in processes:
                    process = process.varied(**values)
                    if is_grouped:
                        process = dataclasses.replace(process, groups=modules_of(model))
                    processes[key] = in_steps(process, self.model.step)
                _check_process(process := processes[key], model, steps)
            point = Point(index, {}, model, process, steps, self.times, self.process_times)
            point.swept.update({name: point.value_of(name) for name in names} | durations)
            points.append(point)
        return tuple(points)


def usual_start(steps: int, model: Model) -> int:
    """A process's start if none is given: after any warm-up, or else after a third of the steps."""
    return warm_up_of(model) or steps // 3


def modules_of(model: Model) -> NodeValues | None:
    """Each node's module, or None if the model has no modules."""
    is_divided = isinstance(model, WithPreferences) and model.has_modules
    return NodeValues(model.module_labels) if is_divided else None  # type: ignore[attr-defined]


def takes_modules(process: Process, model: Model) -> bool:
    """Whether a process with no groups of its own takes the model's modules as its groups.

    It does if it has a closure, or if the model has a `mixing` matrix.
    """
    closes = any(isinstance(each, Close) for each in process.interventions)
    needs_groups = closes or getattr(model, "mixing", None) is not None
    return needs_groups and not process.groups and getattr(model, "has_modules", False)


def is_of_model(name: str, model: Model, process: Process | None) -> bool:
    """Whether a parameter is the model's. A name that both have belongs to the process."""
    is_known = name in PARAMETERS or name in model.unregistered
    return is_known and not (process and name in process.parameters)


def _check_process(process: Process, model: Model, steps: int) -> None:
    if (process.process_start or 0) >= steps:
        raise InputError(
            f"`process_start` is {process.process_start:,}, but the run ends at step {steps:,}. "
            "Start earlier, or raise `steps`."
        )
    check_fit(list(process.selections.values()), model.nodes, process.immune or 0)
    ranking = {"initial": any(isinstance(chosen, str) for chosen in process.selections.values())}
    ranking["immune_by"] = process.immune_by == "activity"
    ranking["by"] = bool(process.vaccination and process.vaccination.by == "activity")
    for name, values in per_node(process).items():
        check_count(name, values, model.nodes)
    if not process.groups and any(isinstance(each, Close) for each in process.interventions):
        also = "" if isinstance(model, RecordedModel) else ", or the model a `module_size`"
        raise InputError(f"Close has no groups to close. Give the process `groups`{also}.")
    for name, ranks in ranking.items():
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
