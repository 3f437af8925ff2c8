"""What a process's table consists of: its states, its transitions and its parameters."""

import keyword
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_adn.core.arguments import plain
from gpu_adn.core.checks import Number, is_list, shown
from gpu_adn.core.durations import checked_duration, is_duration
from gpu_adn.errors import InputError, unknown
from gpu_adn.processes.expressions import FACTOR, checked_expression, value_of, with_values
from gpu_adn.processes.waits import Wait, checked_wait, is_geometric, shares_of

MOST_STATES = 64
CHANCE = Number(0, 1, finest=1e-15)

# States by number: one for a spontaneous transition, caller and callee for a contact.
States = tuple[int, ...]
# The ways out of some states, and the probability of each: a number, or one for each period.
Exits = dict[States, list[tuple[States, Any]]]


class Rule(NamedTuple):
    """A transition of the table, without its probability."""

    before: States
    after: States
    either_way: bool  # whether either end of a contact may be the caller
    others: States = ()  # the further states in which its wait may end

    @property
    def branches(self) -> list["Rule"]:
        """A rule for each state in which it may end."""
        afters = self.after, *((state,) for state in self.others)
        return [Rule(self.before, after, self.either_way) for after in afters]

    @property
    def directions(self) -> list[tuple[States, States, float]]:
        """The states before and after, for each way round, with its share of the probability."""
        before, after, either_way, _ = self
        if not either_way or (before[::-1], after[::-1]) == (before, after):
            return [(before, after, 1.0)]
        share = 0.5 if before[0] == before[1] else 1.0  # it happens to either of two like nodes
        return [(before, after, share), (before[::-1], after[::-1], share)]


def known_state(state: Any, states: Sequence[str], place: str) -> str:
    if not isinstance(state := plain(state), str) or state not in states:
        raise InputError(f"In {place}: {unknown('state', state, states)}")
    return str(state)


def parsed_rule(rule: str, states: Sequence[str]) -> Rule:
    sides = str(rule).replace("→", "->").split("->")
    mark = "+" if "+" in sides[0] else ">"
    names = [[name.strip() for name in side.split(mark)] for side in sides]
    if len(names) != 2 or len(names[0]) != len(names[1]) or len(names[0]) > 2:
        raise InputError(
            f"The transition {rule!r} is not understood. Write 'I + S -> I + I' for a contact, "
            "'I > S -> I > I' for a call from the first to the second, or 'I -> R'."
        )
    further: list[str] = []
    if len(names[1]) == 1 and names[1][0] not in states:
        names[1][0], *further = map(str.strip, names[1][0].split("|"))
    before, after, others = (
        tuple(states.index(known_state(name, states, repr(rule))) for name in side)
        for side in (*names, further)
    )
    return Rule(before, after, mark == "+", others)


def checked_states(states: Any) -> tuple[str, ...]:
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


def checked_transitions(transitions: Any, states: Sequence[str]) -> dict[str, Any]:
    if not isinstance(transitions, Mapping) or not transitions:
        raise InputError(
            f"`transitions` is {shown(transitions)}. Map each transition to its "
            "probability, as in {'I + S -> I + I': 0.5}."
        )
    checked: dict[str, Any] = {}
    for text, given in transitions.items():
        rule, is_wait = parsed_rule(text, states), isinstance(given, Mapping)
        if is_wait and len(rule.before) == 2:
            raise InputError(f"{text!r} is a contact, which has no wait. Give a probability.")
        if is_duration(given):
            raise InputError(
                f"{text!r} takes a probability, and {shown(given)} is a duration. For a wait of "
                f"that mean, write '1 / {given}'."
            )
        shares: Any = given.get("split") if is_wait else None
        is_fitting = is_list(shares) and len(shares) == len(rule.branches)
        if (rule.others or shares is not None) and not is_fitting:
            raise InputError(
                f"{text!r} has the `split` {shown(shares)}. Give a wait with a share for each of "
                "its states, as in 'E -> Is | Ia': {'wait': 'geometric', 'mean': 50, 'split': "
                "['p', '1 - p']}."
            )
        checked[text] = (
            checked_wait(text, given) if is_wait else checked_expression(text, given, CHANCE)
        )
    return checked


def checked_parameters(
    parameters: Any, chances: Collection[Any], times: Collection[str]
) -> dict[str, Any]:
    """Checks the parameters.

    Those among the `chances` are probabilities, and those among the `times` may be durations.
    """
    if not isinstance(parameters, Mapping):
        raise InputError(f"`parameters` is {shown(parameters)}. Map each name to a probability.")
    checked: dict[str, Any] = {}
    for name, value in parameters.items():
        if not str(name).isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError(
                f"{name!r} cannot name a parameter. Start with a letter, go on with letters, "
                "digits and '_', and avoid Python's keywords."
            )
        is_time = name in times and is_duration(value)
        check = checked_duration if is_time else CHANCE if name in chances else FACTOR
        checked[name] = check(name, value)
    return checked


def expressions_in(transitions: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each value in a table, with its transition."""
    for text, given in transitions.items():
        if not isinstance(given, Mapping):
            yield text, given
            continue
        values = [given.get(key) for key in ("mean", "rate", "shape")] + [*given.get("split", ())]
        yield from ((text, value) for value in values if value is not None)


def exits_of(
    rules: Mapping[str, Rule],
    transitions: Mapping[str, Any],
    parameters: Mapping[str, Any],
    scale: float,
) -> Exits:
    """The transitions that have a probability. Those of contacts are multiplied by `scale`."""
    exits: Exits = defaultdict(list)
    for text, rule in rules.items():
        if is_geometric(given := transitions[text]):
            rate = 1 / Wait.of(text, given, parameters).mean
            for branch, share in zip(
                rule.branches, shares_of(text, given, parameters), strict=True
            ):
                exits[rule.before].append((branch.after, rate * share))
        elif not isinstance(given, Mapping):
            if (lowest := np.min(chance := value_of(given, parameters))) < -1e-12:
                raise InputError(
                    f"The probability of {text!r} is {lowest:g}{with_values(given, parameters)}. "
                    "Give values that make it 0 or more."
                )
            chance = chance * (chance > 0) if lowest < 0 else chance
            for before, after, share in rule.directions:
                exits[before].append((after, chance * share * (scale if before[1:] else 1)))
    return dict(exits)


def possible(exits: Exits) -> Exits:
    ways = {before: [way for way in own if np.any(way[1])] for before, own in exits.items()}
    return {before: own for before, own in ways.items() if own}
