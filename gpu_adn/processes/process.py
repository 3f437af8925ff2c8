"""A contact process as a table of states and transitions."""

import copy
import dataclasses
import inspect
import itertools
import math
from abc import ABCMeta
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from gpu_adn.core.arguments import formerly, take_fields, takes_arguments
from gpu_adn.core.checks import Number, OneOf
from gpu_adn.core.durations import checked_step
from gpu_adn.errors import InputError, both_given, unknown
from gpu_adn.processes import consistency
from gpu_adn.processes.expressions import has_duration, names_in
from gpu_adn.processes.initial import Selection, checked_immune
from gpu_adn.processes.interventions import TIMES, Vaccinate, checked_interventions
from gpu_adn.processes.node_values import NodeValues, checked_node_values
from gpu_adn.processes.rules import (
    MOST_STATES,
    Exits,
    Rule,
    checked_parameters,
    checked_states,
    checked_transitions,
    exits_of,
    expressions_in,
    parsed_rule,
    possible,
)
from gpu_adn.processes.schedules import Timeline, checked_schedule, names_used
from gpu_adn.processes.shorthands import MEAN_TIMES, rewritten, shorthands_of
from gpu_adn.processes.waits import Wait, is_geometric, shares_of, times_in

IMMUNE = "immune"  # the state that `immune` and Vaccinate add
# The arguments that take one value, and can be swept. A parameter of the same name hides one.
OPTIONS: dict[str, Callable[[str, Any], Any]] = {
    "update": OneOf(("sequential", "snapshot")),
    "immune": checked_immune,
    "immune_by": OneOf(("random", "activity", "acquaintance")),
    "leak": Number(0, 1, finest=1e-9),
}
PER_NODE = ("groups", "susceptibility", "infectivity")


class _AlsoTakingStart(ABCMeta):
    """Lets a Process and its subclasses take `start`, the earlier name of `process_start`.

    If both are given `start` prevails, as `dataclasses.replace(process, start=...)` passes both.
    """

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
        transitions: The probability of each: a number, a parameter, or arithmetic such as
            `"beta * (1 - caution)"`.
            `"I + S -> I + I"` happens on a contact, whoever calls. `"I > S -> I > I"` happens only
            when the first node calls the second. `"I -> R"` happens on its own, in each step,
            or after a wait such as `{"wait": "gamma", "mean": 500, "shape": 5}`. The wait of
            `"E -> Is | Ia"` also has a `"split"`, such as `["p", "1 - p"]`.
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
        immune: The share of nodes that start, and stay, in an added state "immune"; or a list.
        immune_by: Which: `"random"` (the default), `"activity"` or `"acquaintance"`.
        interventions: A list of `Isolate`, `Trace`, `Close` and `Vaccinate`.
        leak: The probability that a contact with a confined node happens. By default 0.
        groups: A label for each node, for closures and for results by group. This and the next two
            take a list, a mapping or a Series by the nodes' ids, or the name of a file.
        susceptibility: For each node or group, a factor on the chance that a contact changes it.
        infectivity: Likewise, a factor on the chance that a contact changes the other node.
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
    immune: Any = None
    immune_by: str | None = None
    interventions: Any = ()
    leak: float | None = None
    groups: Any = None
    susceptibility: Any = None
    infectivity: Any = None

    def __post_init__(self) -> None:
        take_fields(self)
        self._keep(states=checked_states(self.states), name=str(self.name))
        self._keep(transitions=checked_transitions(self.transitions, self.states))
        self._keep(schedule=checked_schedule(self.schedule))
        self._keep(interventions=checked_interventions(self.interventions))
        self._keep(**{name: checked_node_values(name, getattr(self, name)) for name in PER_NODE})
        self._keep(parameters=self._checked_parameters(self.parameters))
        consistency.check_use_of_names(self, self._expressions, OPTIONS)
        self._keep(carriers=consistency.checked_carriers(self.carriers, self.initial, self.states))
        self._keep(reinserted=consistency.checked_reinserted(self.reinserted, self.states))
        self._check_values()

    def _keep(self, **fields: Any) -> None:
        """Sets fields, although the class is frozen."""
        vars(self).update(fields)

    def _check_values(self) -> None:
        """Checks all that a sweep can change without changing the table."""
        self._keep(initial=consistency.checked_initial(self.initial, self.carriers, self.states))
        self._keep(initial_state=self._checked_initial_state())
        for name, check in (OPTIONS | {"process_start": checked_step}).items():
            if (value := getattr(self, name)) is not None:
                self._keep(**{name: check(name, value)})
        if self.adds_immune and (IMMUNE in self.states or len(self.states) == MOST_STATES):
            raise InputError(
                f"{'Vaccinate' if self.immune is None else '`immune`'} adds the state {IMMUNE!r}. "
                f"Rename your own state of that name, and have under {MOST_STATES} states."
            )
        if not any(self.selections.values()) and all(any(r.before) for r in self.rules.values()):
            raise InputError(
                "`initial` is 0, and no case can arise by itself. Give 1 or more, or add a "
                f"transition such as '{self.states[0]} -> {self.states[1]}'."
            )
        if self.has_durations:  # the numbers are checked once they are all in steps
            return
        self.waits  # noqa: B018 (building them checks them)
        for each in self.interventions:
            each.numbers(self.parameters)
        consistency.check_sums(self, self._exits_with(self.timeline.values(self.parameters)))

    @property
    def start(self) -> int | None:
        """The earlier name of `process_start`."""
        return self.process_start

    @cached_property
    def rules(self) -> dict[str, Rule]:
        return {rule: parsed_rule(rule, self.states) for rule in self.transitions}

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.schedule)

    @property
    def exits(self) -> Exits:
        """What each state and each pair of states can turn into, without the schedule."""
        return possible(self._exits_with(self.parameters))

    @property
    def scheduled_exits(self) -> Exits:
        """What each state and each pair of states can turn into, in any period of the schedule."""
        return possible(self._exits_with(self.timeline.values(self.parameters)))

    @cached_property
    def waits(self) -> list[tuple[Rule, list[float], Wait]]:
        """Each transition with a law of its own, the shares of its branches, and that law."""
        return [
            (rule, shares_of(text, given, self.parameters), Wait.of(text, given, self.parameters))
            for text, rule in self.rules.items()
            if isinstance(given := self.transitions[text], Mapping) and not is_geometric(given)
        ]

    @property
    def vaccination(self) -> Vaccinate | None:
        return next((each for each in self.interventions if isinstance(each, Vaccinate)), None)

    @property
    def adds_immune(self) -> bool:
        return self.immune is not None or self.vaccination is not None

    @property
    def has_interventions(self) -> bool:
        """Whether it needs the kernels that have interventions, as nodes that differ also do."""
        return bool(self.interventions or self.susceptibility or self.infectivity)

    @cached_property
    def highest_factors(self) -> tuple[float, ...]:
        """The highest susceptibility and infectivity, or 1 if that is more.

        The table's contacts are multiplied by these, and each node's own factors divided by them.
        """
        return tuple(
            float(own.values.max(initial=1)) if isinstance(own, NodeValues) and not own.ids else 1.0
            for own in (self.susceptibility, self.infectivity)
        )

    @property
    def has_durations(self) -> bool:
        """Whether any time is a duration, which `in_steps` must convert before it can run."""
        return self._table_has_durations or any(
            isinstance(value, str) for value in (self.process_start, *self.parameters.values())
        )

    @cached_property
    def _table_has_durations(self) -> bool:
        times = [time for given in self.transitions.values() for time in times_in(given)]
        scheduled = ([*changes, *changes.values()] for changes in self.schedule.values())
        values = (value for _, value in self._expressions)
        return any(map(has_duration, itertools.chain(times, values, *scheduled)))

    @cached_property
    def _expressions(self) -> list[tuple[str, Any]]:
        """Each value in the table and in the interventions, with its place."""
        own = [(type(i).__name__, v) for i in self.interventions for v in i.expressions.values()]
        return [*expressions_in(self.transitions), *own]

    @property
    def all_states(self) -> tuple[str, ...]:
        return (*self.states, *[IMMUNE] * self.adds_immune)

    @property
    def changes_by_itself(self) -> bool:
        return any(len(rule.before) == 1 for rule in self.rules.values())

    @property
    def shorthands(self) -> list[str]:
        """Further parameters that `varied` takes, such as `recovery_shape`."""
        return shorthands_of(self._spontaneous(), self.parameters)

    @property
    def sweepable(self) -> list[str]:
        """The names that a sweep can vary, besides `process_start` and `initial`."""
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
        known = self.names_with(values)
        whole = "schedule", "interventions", *PER_NODE
        options = [name for name in (*OPTIONS, *whole) if name not in known]
        options += ["initial", "process_start"]
        own = {name: values.pop(name) for name in options if name in values}
        if "initial" in own and not isinstance(own["initial"], Mapping):
            own["initial"] = self.selections | {self.seeded: own["initial"]}
        added = [name for name in values if name not in known]
        if strange := [name for name in added if name not in self.shorthands]:
            used = ", ".join(self.parameters) or "none"
            raise InputError(
                f"The process {self.name!r} does not use `{strange[0]}`. Its parameters: {used}."
            )
        transitions, parameters = dict(self.transitions), {**self.parameters, **values}
        for time in MEAN_TIMES.keys() & added:
            if MEAN_TIMES[time] in values:
                raise both_given(MEAN_TIMES[time], time)
            del parameters[MEAN_TIMES[time]]
        if added or own.keys() & whole or type(self) is not Process:
            transitions |= rewritten(self._spontaneous(), added)
            return dataclasses.replace(self, parameters=parameters, transitions=transitions, **own)
        other = copy.copy(self)  # shares the table and the schedule, which are already checked
        vars(other).pop("waits", None)
        other._keep(parameters=self._checked_parameters(parameters), **own)
        other._check_values()
        return other

    def names_with(self, values: Mapping[str, Any]) -> list[str]:
        """The parameters' names, with any that `values` adds by a schedule or intervention."""
        names = [*self.parameters]
        if "schedule" not in names:
            names += names_used(checked_schedule(values.get("schedule")))
        if "interventions" not in names:
            for each in checked_interventions(values.get("interventions")):
                names += [name for given in each.expressions.values() for name in names_in(given)]
        return [*dict.fromkeys(names)]

    def _spontaneous(self) -> dict[str, Any]:
        rules = self.rules
        return {rule: v for rule, v in self.transitions.items() if len(rules[rule].before) == 1}

    def _exits_with(self, parameters: Mapping[str, Any]) -> Exits:
        return exits_of(self.rules, self.transitions, parameters, math.prod(self.highest_factors))

    def _usually_seeded(self) -> str:
        ranked = (*self.carriers, *self.states[1:], self.states[0])
        return next(state for state in ranked if state in self.selections)

    def _checked_initial_state(self) -> str | None:
        if self.initial_state is not None and self.initial_state not in list(self.selections):
            raise unknown("`initial_state`", self.initial_state, self.selections)
        return None if self.initial_state == self._usually_seeded() else self.initial_state

    def _checked_parameters(self, parameters: Any) -> dict[str, Any]:
        """Checks the parameters. One may be a duration if a time, or a rate 1 / t, uses it."""
        times = [time for given in self.transitions.values() for time in times_in(given)[:1]]
        times += [v for i in self.interventions for n, v in i.expressions.items() if n in TIMES]
        times += [given for _, given in self._expressions if "/" in str(given)]
        names = {name for given in times for name in names_in(given)}
        return checked_parameters(parameters, [*self.transitions.values()], names)
