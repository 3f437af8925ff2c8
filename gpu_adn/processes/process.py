"""A contact process as a table of states and transitions."""

import copy
import dataclasses
import inspect
import itertools
import keyword
from abc import ABCMeta
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gpu_adn.core.arguments import formerly, plain, take_fields, takes_arguments, warn
from gpu_adn.core.checks import Number, OneOf, is_list, shown
from gpu_adn.core.durations import checked_duration, checked_step, is_duration
from gpu_adn.errors import InputError, both_given, unknown
from gpu_adn.processes.initial import Selection, checked_selection
from gpu_adn.processes.products import (
    FACTOR,
    Product,
    check_names,
    checked_product,
    names_in,
    value_of,
)
from gpu_adn.processes.schedules import Timeline, checked_schedule, names_used
from gpu_adn.processes.shorthands import MEAN_TIMES, rewritten, shorthands_of
from gpu_adn.processes.waits import Wait, checked_wait, is_geometric, times_in

MOST_STATES = 64
CHANCE = Number(0, 1, finest=1e-15)
IMMUNE = "immune"  # the state
# Each takes one value, and can be swept. A parameter that has one of these names hides it.
OPTIONS: dict[str, Callable[[str, Any], Any]] = {
    "update": OneOf(("sequential", "snapshot")),
    "immune": Number(0, 1, why=", as it is a share of the nodes"),
    "immune_by": OneOf(("random", "activity", "acquaintance")),
}

# States by number: one for a spontaneous transition, caller and callee for a contact.
States = tuple[int, ...]
# The ways out of some states, and the probability of each: a number, or one for each period.
Exits = dict[States, list[tuple[States, Any]]]


class Rule(NamedTuple):
    """A transition of the table, without its probability."""

    before: States
    after: States
    either_way: bool  # whether either end of a contact may be the caller

    @property
    def directions(self) -> list[tuple[States, States, float]]:
        """The states before and after, for each way round, with its share of the probability."""
        before, after, either_way = self
        if not either_way or (before[::-1], after[::-1]) == (before, after):
            return [(before, after, 1.0)]
        share = 0.5 if before[0] == before[1] else 1.0  # it happens to either of two like nodes
        return [(before, after, share), (before[::-1], after[::-1], share)]


class _AlsoTakingStart(ABCMeta):
    """`start` prevails, as `dataclasses.replace(process, start=...)` passes both names."""

    def __call__(cls, *positional: Any, **values: Any) -> Any:
        if "start" in values:
            values["process_start"] = values.pop("start")
        return super().__call__(*positional, **values)

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.signature(partial(cls.__init__, None))  # type: ignore[misc]


@dataclass(frozen=True, kw_only=True)
class Process(metaclass=_AlsoTakingStart):
    """A process that spreads over contacts, given as a table.

    A start, the steps of a schedule, and the mean or the steps of a wait may be durations, such as
    `"2d"`, on a source whose steps have a known length.

    Attributes:
        states: Their names, at most 64. Every node starts in the first, unless `initial` says
            otherwise.
        transitions: The probability of each: a number, a parameter, or a product such as
            `"beta * caution"`.
            `"I + S -> I + I"` happens on a contact, whoever calls. `"I > S -> I > I"` happens only
            when the first node calls the second. `"I -> R"` happens on its own, in each step,
            or after a wait such as `{"wait": "gamma", "mean": 500, "shape": 5}`.
        parameters: The value of each name in the table. These can be swept.
        initial: Nodes that start in the first of `carriers`: a number, a fraction, a list, or words
            such as `"5 most active"` or `"5% most active"`. A mapping gives one of those for each
            of several states.
        carriers: The states that `t50`, `peak`, `visited` and `final_size` count. By default those
            that `initial` names, or else the second state.
        reinserted: The state of a node after its deletion, or a mapping from its state before. By
            default the first state.
        process_start: Steps that pass before the process starts. By default a third of them.
        name: A label for figures and summaries.
        initial_state: If `initial` names several states, the one that a sweep of it varies. By
            default the first of them that is a carrier.
        update: By default `"sequential"`: a contact acts at once. With `"snapshot"`, every
            transition reads the states as its step began, and a node changes once at most.
        schedule: Values that parameters of contacts take after so many steps of the process, as in
            `{"transmission": {2000: "transmission * lockdown", 4000: "transmission"}}`.
        immune: The share of nodes that start, and stay, in an added state "immune".
        immune_by: Which: `"random"` (the default), `"activity"` or `"acquaintance"`.
    """

    states: Sequence[str]
    transitions: Mapping[str, float | str | Mapping[str, Any]]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Selection | Mapping[str, Selection] = 1
    carriers: Sequence[str] = ()
    reinserted: str | Mapping[str, str] | None = None
    process_start: Any = None
    name: str = "custom"
    initial_state: str | None = None
    update: str | None = None
    schedule: Any = None
    immune: float | None = None
    immune_by: str | None = None

    def __post_init__(self) -> None:
        take_fields(self)
        self._keep(states=_checked_states(self.states), name=str(self.name))
        self._keep(transitions=self._checked_transitions())
        self._keep(schedule=checked_schedule(self.schedule))
        self._keep(parameters=_checked_parameters(self.parameters, self.transitions))
        self._check_names()
        self._keep(carriers=self._checked_carriers(), reinserted=self._checked_reinserted())
        self._check_values()

    def _keep(self, **fields: Any) -> None:
        vars(self).update(fields)

    def _check_values(self) -> None:
        """Checks all that a sweep can change without changing the table."""
        self._keep(initial=self._checked_initial())
        self._keep(initial_state=self._checked_initial_state())
        for name, check in (OPTIONS | {"process_start": checked_step}).items():
            if (value := getattr(self, name)) is not None:
                self._keep(**{name: check(name, value)})
        if self.immune is not None and (IMMUNE in self.states or len(self.states) == MOST_STATES):
            raise InputError(
                f"`immune` adds the state {IMMUNE!r}. Rename your own state of that name, and have "
                f"under {MOST_STATES} states."
            )
        if not self.has_durations:  # or else once they are steps
            self._check_sums()

    @property
    def start(self) -> int | None:
        """The earlier name of `process_start`."""
        return self.process_start

    @cached_property
    def rules(self) -> dict[str, Rule]:
        return {rule: self._parsed(rule) for rule in self.transitions}

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.schedule)

    @property
    def exits(self) -> Exits:
        """What each state and each pair of states can turn into, without the schedule."""
        return _possible(self._exits_with(self.parameters))

    @property
    def scheduled_exits(self) -> Exits:
        """The same with the schedule. A way out is listed if it is possible in any period."""
        return _possible(self._exits_with(self.timeline.values(self.parameters)))

    @cached_property
    def waits(self) -> list[tuple[int, int, Wait]]:
        """The transitions with a law of their own: from which state, to which, and that law."""
        return [
            (before[0], after[0], Wait.of(rule, given, self.parameters))
            for rule, (before, after, _) in self.rules.items()
            if isinstance(given := self.transitions[rule], Mapping) and not is_geometric(given)
        ]

    @property
    def has_durations(self) -> bool:
        """Whether any time is a duration, which `in_steps` must convert before it can run."""
        return self._table_has_durations or any(
            isinstance(value, str) for value in (self.process_start, *self.parameters.values())
        )

    @cached_property
    def _table_has_durations(self) -> bool:
        times = [time for given in self.transitions.values() for time in times_in(given)]
        return any(map(is_duration, itertools.chain(times, *self.schedule.values())))

    @property
    def all_states(self) -> tuple[str, ...]:
        return (*self.states, *[IMMUNE] * (self.immune is not None))

    @property
    def changes_by_itself(self) -> bool:
        return any(len(before) == 1 for before, _, _ in self.rules.values())

    @property
    def shorthands(self) -> list[str]:
        """Further parameters that `varied` takes, such as `recovery_shape`."""
        return shorthands_of(self._spontaneous(), self.parameters)

    @property
    def sweepable(self) -> list[str]:
        """Besides its start and its initial nodes."""
        return list(dict.fromkeys([*self.parameters, *self.shorthands, *OPTIONS]))

    @property
    def selections(self) -> dict[str, Selection]:
        """The initial nodes of each state."""
        if isinstance(self.initial, Mapping):
            return dict(self.initial)
        return {self.carriers[0]: self.initial}

    @property
    def seeded(self) -> str:
        """The state whose initial nodes are meant where no state is named."""
        return self.initial_state or self._usually_seeded()

    def after_deletion(self, state: str) -> str:
        if state not in self.states:
            return IMMUNE
        if isinstance(self.reinserted, Mapping):
            return self.reinserted.get(state, self.states[0])
        return self.reinserted or self.states[0]

    @takes_arguments
    @formerly(start="process_start")
    def varied(self, **values: Any) -> "Process":
        """The same table with other parameters, `initial`, `process_start`, `schedule` or options.

        `recovery_shape`, or the like, makes the wait for that transition gamma, of the same mean.
        `infectious_time` and `incubation_time` take the place of `recovery` and `incubation`.
        """
        options = [name for name in (*OPTIONS, "schedule") if name not in self.parameters]
        options += ["initial", "process_start"]
        own = {name: values.pop(name) for name in options if name in values}
        if "initial" in own and not isinstance(own["initial"], Mapping):
            own["initial"] = self.selections | {self.seeded: own["initial"]}
        known = [*self.parameters, *names_used(checked_schedule(own.get("schedule")))]
        added = [name for name in values if name not in known]
        for name in (name for name in added if name not in self.shorthands):
            used = ", ".join(self.parameters) or "none"
            raise InputError(
                f"The process {self.name!r} does not use `{name}`. Its parameters: {used}."
            )
        transitions, parameters = dict(self.transitions), {**self.parameters, **values}
        for time in MEAN_TIMES.keys() & added:
            if MEAN_TIMES[time] in values:
                raise both_given(MEAN_TIMES[time], time)
            del parameters[MEAN_TIMES[time]]
        if added or "schedule" in own or type(self) is not Process:
            transitions |= rewritten(self._spontaneous(), added)
            return dataclasses.replace(self, parameters=parameters, transitions=transitions, **own)
        other = copy.copy(self)  # which shares the table and the schedule, as they are checked
        vars(other).pop("waits", None)
        other._keep(parameters=_checked_parameters(parameters, transitions), **own)
        other._check_values()
        return other

    def _spontaneous(self) -> dict[str, Any]:
        rules = self.rules
        return {rule: v for rule, v in self.transitions.items() if len(rules[rule].before) == 1}

    def _exits_with(self, parameters: Mapping[str, Any]) -> Exits:
        exits: Exits = defaultdict(list)
        for name, rule in self.rules.items():
            given: Any = self.transitions[name]
            if is_geometric(given):
                given = 1 / Wait.of(name, given, parameters).mean
            if not isinstance(given, Mapping):
                for before, after, share in rule.directions:
                    exits[before].append((after, value_of(given, parameters) * share))
        return dict(exits)

    def _check_sums(self) -> None:
        self.waits  # noqa: B018 (building them checks them)
        for before, ways in self._exits_with(self.timeline.values(self.parameters)).items():
            totals = np.atleast_1d(sum(chance for _, chance in ways))
            if totals[period := int(np.argmax(totals > 1 + 1e-12))] > 1 + 1e-12:
                source = " > ".join(self.states[state] for state in before)
                step = self.timeline.steps[period - 1] if period else None
                when = f" after step {step:,} of the `schedule`" if period else ""
                values = ", ".join(f"{name} {v:g}" for name, v in self.parameters.items())
                raise InputError(
                    f"The probabilities out of {source!r} add up to {totals[period]:g}{when}"
                    f"{values and ', with '}{values}. Lower them to a sum of at most 1."
                )

    def _usually_seeded(self) -> str:
        ranked = (*self.carriers, *self.states[1:], self.states[0])
        return next(state for state in ranked if state in self.selections)

    def _checked_initial_state(self) -> str | None:
        if self.initial_state is not None and self.initial_state not in list(self.selections):
            raise unknown("`initial_state`", self.initial_state, self.selections)
        return None if self.initial_state == self._usually_seeded() else self.initial_state

    def _known(self, state: Any, place: str) -> str:
        if not isinstance(state := plain(state), str) or state not in self.states:
            raise InputError(f"In {place}: {unknown('state', state, self.states)}")
        return str(state)

    def _parsed(self, rule: str) -> Rule:
        sides = str(rule).replace("→", "->").split("->")
        mark = "+" if "+" in sides[0] else ">"
        names = [[name.strip() for name in side.split(mark)] for side in sides]
        if len(names) != 2 or len(names[0]) != len(names[1]) or len(names[0]) > 2:
            raise InputError(
                f"The transition {rule!r} is not understood. Write 'I + S -> I + I' for a contact, "
                "'I > S -> I > I' for a call from the first to the second, or 'I -> R'."
            )
        before, after = (
            tuple(self.states.index(self._known(name, repr(rule))) for name in side)
            for side in names
        )
        return Rule(before, after, mark == "+")

    def _checked_transitions(self) -> dict[str, Product | dict[str, Any]]:
        if not isinstance(self.transitions, Mapping) or not self.transitions:
            raise InputError(
                f"`transitions` is {shown(self.transitions)}. Map each transition to its "
                "probability, as in {'I + S -> I + I': 0.5}."
            )
        checked: dict[str, Product | dict[str, Any]] = {}
        for rule, given in self.transitions.items():
            if not isinstance(given, Mapping):
                checked[rule] = checked_product(rule, given, CHANCE)
            elif len(self.rules[rule][0]) == 1:
                checked[rule] = checked_wait(rule, given)
            else:
                raise InputError(f"{rule!r} is a contact, which has no wait. Give a probability.")
        return checked

    def _products(self) -> Iterator[tuple[str, Any]]:
        """Each value in the table, with its rule."""
        for rule, given in self.transitions.items():
            values = given if isinstance(given, Mapping) else {"": given}
            yield from ((rule, value) for key, value in values.items() if key != "wait")

    def _check_names(self) -> None:
        used = set(scheduled := names_used(self.schedule))
        check_names("schedule", "*".join([*self.schedule, *scheduled]), self.parameters)
        for rule, given in self._products():
            check_names(rule, given, self.parameters)
            used |= {*names_in(given)}
            for name in self.schedule.keys() & names_in(given):
                if len(self.rules[rule][0]) == 1:
                    raise InputError(
                        f"`schedule` changes {name!r}, which {rule!r} uses. A node draws its wait "
                        "once, so only the parameters of contacts can change. Leave it out."
                    )
        in_table = {name for _, given in self._products() for name in names_in(given)}
        for name in (
            *(n for n in self.parameters if n not in used),
            *self.schedule.keys() - in_table,
        ):
            raise InputError(f"No transition uses the parameter `{name}`. Use or remove it.")

    def _checked_carriers(self) -> tuple[str, ...]:
        named = self.carriers if is_list(self.carriers) else [self.carriers]
        if not len(named) and isinstance(self.initial, Mapping):
            if len(self.initial) > 1:
                warn(
                    f"`initial` names {', '.join(map(str, self.initial))}, so all of them count as "
                    "cases. Give `carriers` to say which should."
                )
            return tuple(self._known(state, "`initial`") for state in self.initial)
        return tuple(self._known(state, "`carriers`") for state in named) or (self.states[1],)

    def _checked_initial(self) -> Selection | dict[str, Selection]:
        if not isinstance(self.initial, Mapping):
            return checked_selection(self.initial)
        if not self.initial:
            raise InputError("`initial` is empty. Name a state and the nodes that start in it.")
        chosen = {
            self._known(state, "`initial`"): checked_selection(selection)
            for state, selection in self.initial.items()
        }
        return chosen[self.carriers[0]] if list(chosen) == [self.carriers[0]] else chosen

    def _checked_reinserted(self) -> str | dict[str, str]:
        place = "`reinserted`"
        if isinstance(self.reinserted, Mapping):
            pairs = self.reinserted.items()
            return {self._known(old, place): self._known(new, place) for old, new in pairs}
        return self.states[0] if self.reinserted is None else self._known(self.reinserted, place)


def _possible(exits: Exits) -> Exits:
    possible = {old: [way for way in ways if np.any(way[1])] for old, ways in exits.items()}
    return {before: ways for before, ways in possible.items() if ways}


def _checked_states(states: Any) -> tuple[str, ...]:
    if not is_list(states) or not all(isinstance(plain(state), str) for state in states):
        raise InputError(f"`states` is {shown(states)}. Give a list of names, such as ['S', 'I'].")
    names = tuple(str(plain(state)) for state in states)
    if not 2 <= len(names) <= MOST_STATES:
        raise InputError(f"`states` has {len(names)} names. Use from 2 to {MOST_STATES}.")
    for state in names:
        if not state or state != state.strip() or set(state) & set("+>→"):
            raise InputError(
                f"The state name {state!r} cannot be read in a transition. Use a name with no '+', "
                "no '>' and no space at either end."
            )
        if names.count(state) > 1:
            raise InputError(f"`states` has {state!r} twice. Name each state once.")
    return names


def _checked_parameters(parameters: Any, transitions: Mapping[str, Any]) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise InputError(f"`parameters` is {shown(parameters)}. Map each name to a probability.")
    for name in parameters:
        if not str(name).isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError(
                f"{name!r} cannot name a parameter. Start with a letter, go on with letters, "
                "digits and '_', and avoid Python's keywords."
            )
    chances = list(transitions.values())
    waits = [given for given in chances if isinstance(given, Mapping)]
    times = {name for given in waits for name in names_in(given.get("mean"))}

    def checked(name: str, value: Any) -> Any:
        if name in times and is_duration(value):
            return checked_duration(name, value)
        return (CHANCE if name in chances else FACTOR)(name, value)

    return {name: checked(name, value) for name, value in parameters.items()}
