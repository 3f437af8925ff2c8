"""The canonical form of a job, by which a store is resumed and grown.

A form has every default resolved, and leaves out any spelling or order that changes no result. Two
points give the same bits if their forms are equal, and so are their jobs' shared forms.
"""

import bisect
import dataclasses
import functools
import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_adn.core.arguments import is_same
from gpu_adn.core.checks import shown
from gpu_adn.description.job import Job, redescribed
from gpu_adn.description.point import Point, is_of_model
from gpu_adn.models.model import FIELDS, Model
from gpu_adn.processes.initial import Selection, Share
from gpu_adn.processes.process import PER_NODE, Process
from gpu_adn.processes.rules import States
from gpu_adn.processes.seeding import selections_in_turn

# A form holds values by (owner, name), since a process may use a name that a model has too.
Form = dict[tuple[str, str], Hashable]


@dataclass(frozen=True, repr=False)
class Digest:
    """A long value, which compares by its checksum and is shown by its start."""

    checksum: str
    start: str = field(compare=False)

    @classmethod
    def of(cls, value: Any) -> "Digest":
        text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
        return cls(hashlib.sha256(text.encode()).hexdigest(), text[:36] + "..." * (len(text) > 36))

    def __repr__(self) -> str:
        return f"{self.start} (checksum {self.checksum[:6]})" if "..." in self.start else self.start


def shared_form(job: Job) -> Form:
    """The form of the settings that all points share, except `realisations` and sample times."""
    values = {"seed": job.seed, "outbreaks": job.outbreaks, "process_only": job.process_only}
    names = {"keep": tuple(sorted(job.keep)), "measures": tuple(sorted(job.measures))}
    return _owned("job", values | names)


def point_forms(job: Job) -> list[Form]:
    """The form of each point. What several points share is worked out once."""
    digests: dict[int, Digest] = {}
    of_models = {id(model): _model_form(model, digests) for model in job.models}
    forms = []
    for point in job.points:
        form = of_models[id(point.model)] | {("job", "steps"): point.steps}
        forms.append(form | _process_form(point.process, digests) if point.process else form)
    return forms


def matched(ours: Sequence[Form], theirs: Sequence[Form]) -> list[int | None]:
    """Pairs equal forms, using each of `theirs` at most once.

    Returns an index into `theirs` for each of `ours`, or None where no equal form is left.
    """
    free: dict[frozenset, list[int]] = defaultdict(list)
    for number, form in reversed([*enumerate(theirs)]):
        free[frozenset(form.items())].append(number)
    return [equal.pop() if (equal := free[frozenset(form.items())]) else None for form in ours]


def with_near_values(job: Job, other: Job) -> Job:
    """Copies a job, taking the other job's number wherever the two differ only by rounding."""

    @functools.cache
    def known(name: str) -> list[float]:
        values = other.sweep.values.get(name) or _value_at(other.points[0], name)
        return sorted(value for value in values if isinstance(value, float))

    def theirs(name: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        place = bisect.bisect_left(known(name), value)
        beside = known(name)[max(0, place - 1) : place + 1][::-1]
        near = next((each for each in beside if is_same(each, float(value))), value)
        return Share(near) if name == "initial" and near == 1 else near

    sweep = {name: tuple(theirs(name, v) for v in of) for name, of in job.sweep.values.items()}
    model, process, changes = job.model, job.process, dict[str, Any]()
    names = [
        *model.parameter_names(),
        *([*process.parameters, "immune", "leak", "initial"] if process else ()),
    ]
    for name in (name for name in names if name not in sweep):
        (value,) = _value_at(job.points[0], name)
        if isinstance(value, float) and (near := theirs(name, value)) != value:
            changes[name] = near
    if not changes and sweep == job.sweep.values:
        return job
    own = {name: changes.pop(name) for name in [*changes] if is_of_model(name, model, process)}
    near_sweep = dataclasses.replace(job.sweep, values=sweep)
    return redescribed(
        dataclasses.replace(job, sweep=near_sweep),
        model=dataclasses.replace(model, **own),
        process=process and process.varied(**changes),
    )


def told(value: Any) -> str:
    """Spells a value of a form for an error message."""
    return "not set" if value is None else shown([*value] if isinstance(value, tuple) else value)


def _value_at(point: Point, name: str) -> Iterator[Any]:
    """Yields the value of a parameter, if the point has it."""
    try:
        yield point.value_of(name)
    except AttributeError:
        return


def _owned(owner: str, values: Mapping[str, Any]) -> Form:
    return {(owner, name): value for name, value in values.items()}


def _digest(value: Any, known: dict[int, Digest]) -> Digest:
    """A value's digest, cached in `known` by the object's id."""
    if id(value) not in known:
        known[id(value)] = Digest.of(value)
    return known[id(value)]


def _model_form(model: Model, digests: dict[int, Digest]) -> Form:
    values = model.values()
    for name in model.field_names():
        if FIELDS[name].is_addition and name not in values:
            values[name] = FIELDS[name].unsaid or FIELDS[name].default
    idle = model.idle()
    values = {
        n: _digest(v, digests) if np.ndim(v) else v for n, v in values.items() if n not in idle
    }
    return _owned("model", {"model": model.recorded_name()} | values)


def _process_form(process: Process, digests: dict[int, Digest]) -> Form:
    states, is_listed = process.states, isinstance(process.immune, tuple)
    values = {
        "process": process.name,
        "process.states": tuple(states),
        **_transitions(process),
        "process.carriers": tuple(state for state in states if state in process.carriers),
        "process.reinserted": tuple(map(process.after_deletion, states)),
        "process_start": process.process_start,
        "initial": ", ".join(f"{_nodes(of)} in {s}" for s, of in selections_in_turn(process)),
        "update": process.update or "sequential",
        "immune": _nodes(process.immune) if is_listed else process.immune or 0.0,
        "leak": process.leak or 0.0,
        "interventions": process.interventions,
        **{name: getattr(process, name) for name in PER_NODE},
        "immune_by": process.immune_by or "random" if process.immune else None,
        **{f"schedule of {name}": _digest(of, digests) for name, of in process.schedule.items()},
    }
    return _owned("process", values) | _owned("parameter", process.parameters)


def _transitions(process: Process) -> dict[str, tuple[str, ...]]:
    """The transitions out of each state and each pair of states, as text.

    They are grouped so because only the order within such a group changes a result.
    """

    def named(states: States) -> str:
        return " > ".join(process.states[state] for state in states)

    ways: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for name, rule in process.rules.items():
        given, kind = process.transitions[name], "transitions"
        if isinstance(given, Mapping):
            given, kind = dict(sorted(given.items())), "waits"
        for before, after, share in rule.directions:
            way = f"{named(after)}{rule.others or ''}: {given}" + " / 2" * (share < 1)
            ways[f"process.{kind} out of {named(before)}"] += (way,)
    return ways


def _nodes(selection: Selection) -> str:
    """A selection of nodes in words, so that the count 1 and the share 1.0 compare unequal."""
    if isinstance(selection, tuple):
        return f"nodes {sorted(selection)}"
    return f"a share of {selection}" if isinstance(selection, float) else str(selection)
