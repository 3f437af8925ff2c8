"""A contact process as a table of states and transitions."""

import dataclasses
import keyword
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gpu_adn.core.arguments import plain, take_fields, takes_arguments, warn
from gpu_adn.core.checks import MOST_STEPS, Number, Whole, is_list, refuse_quoted, shown
from gpu_adn.errors import InputError, unknown
from gpu_adn.processes.initial import Selection, checked_selection

MOST_STATES = 64
CHANCE = Number(0, 1, finest=1e-15)

# States by number: one for a spontaneous transition, caller and callee for a contact.
States = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Process:
    """A process that spreads over contacts, given as a table.

    Attributes:
        states: Their names, at most 64. Every node starts in the first, unless `initial` says
            otherwise.
        transitions: The probability of each, as a number or as the name of a parameter.
            `"I + S -> I + I"` happens on a contact, whoever calls. `"I > S -> I > I"` happens only
            when the first node calls the second. `"I -> R"` happens on its own, in each step.
        parameters: The value of each named probability. These can be swept.
        initial: Nodes that start in the first of `carriers`: a number, a fraction, a list, or words
            such as `"5 most active"`. A mapping gives one of those for each of several states.
        carriers: The states that `t50`, `peak`, `visited` and `final_size` count. By default those
            that `initial` names, or else the second state.
        reinserted: The state of a node after its deletion, or a mapping from its state before. By
            default the first state.
        start: Steps that pass before the process starts. By default a third of them.
        name: A label for figures and summaries.
        initial_state: If `initial` names several states, the one that a sweep of it varies. By
            default the first of them that is a carrier.
    """

    states: Sequence[str]
    transitions: Mapping[str, float | str]
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Selection | Mapping[str, Selection] = 1
    carriers: Sequence[str] = ()
    reinserted: str | Mapping[str, str] | None = None
    start: int | None = None
    name: str = "custom"
    initial_state: str | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        take_fields(self)
        keep("states", _checked_states(self.states))
        keep("parameters", _checked_parameters(self.parameters))
        keep("transitions", self._checked_transitions())
        keep("carriers", self._checked_carriers())
        keep("initial", self._checked_initial())
        keep("initial_state", self._checked_initial_state())
        keep("reinserted", self._checked_reinserted())
        keep("name", str(self.name))
        if self.start is not None:
            keep("start", Whole(0, MOST_STEPS)("process_start", self.start))
        for before, exits in self.exits.items():
            if (total := math.fsum(chance for _, chance in exits)) > 1 + 1e-12:
                source = " > ".join(self.states[state] for state in before)
                raise InputError(
                    f"The probabilities out of {source!r} add up to {total:g}. "
                    "Lower them until they add up to at most 1."
                )

    @cached_property
    def exits(self) -> dict[States, list[tuple[States, float]]]:
        """What each state and each pair of states turns into, and with what probability."""
        exits: dict[States, list[tuple[States, float]]] = defaultdict(list)
        for rule, given in self.transitions.items():
            before, after, either_way = self._parsed(rule)
            chance = self.parameters[given] if isinstance(given, str) else given
            ways = [(before, after)]
            if either_way and (before[::-1], after[::-1]) != (before, after):
                ways.append((before[::-1], after[::-1]))
                chance /= 2 if before[0] == before[1] else 1  # either of two like nodes
            for old, new in ways:
                if chance:
                    exits[old].append((new, chance))
        return dict(exits)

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
        if isinstance(self.reinserted, Mapping):
            return self.reinserted.get(state, self.states[0])
        return self.reinserted or self.states[0]

    @takes_arguments
    def varied(self, **values: Any) -> "Process":
        """The same table with other parameters, `initial` or `start`."""
        own = {name: values.pop(name) for name in ("initial", "start") if name in values}
        if "initial" in own and not isinstance(own["initial"], Mapping):
            own["initial"] = self.selections | {self.seeded: own["initial"]}
        for name in values:
            if name not in self.parameters:
                used = ", ".join(self.parameters) or "none"
                raise InputError(
                    f"The process {self.name!r} does not use `{name}`. Its parameters: {used}."
                )
        return dataclasses.replace(self, parameters={**self.parameters, **values}, **own)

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

    def _parsed(self, rule: str) -> tuple[States, States, bool]:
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
        return before, after, mark == "+"

    def _checked_transitions(self) -> dict[str, float | str]:
        if not isinstance(self.transitions, Mapping) or not self.transitions:
            raise InputError(
                f"`transitions` is {shown(self.transitions)}. Map each transition to its "
                "probability, as in {'I + S -> I + I': 0.5}."
            )
        for rule, given in self.transitions.items():
            refuse_quoted(rule, given)
            if isinstance(given, str) and given not in self.parameters:
                raise InputError(f"In {rule!r}: {unknown('parameter', given, self.parameters)}")
        for name in self.parameters:
            if name not in self.transitions.values():
                raise InputError(f"No transition uses the parameter `{name}`. Use or remove it.")
        return {
            rule: given if isinstance(given, str) else CHANCE(rule, given)
            for rule, given in self.transitions.items()
        }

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


def _checked_parameters(parameters: Any) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise InputError(f"`parameters` is {shown(parameters)}. Map each name to a probability.")
    for name in parameters:
        if not str(name).isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError(
                f"{name!r} cannot name a parameter. Start with a letter, go on with letters, "
                "digits and '_', and avoid Python's keywords."
            )
    return {name: CHANCE(name, value) for name, value in parameters.items()}
