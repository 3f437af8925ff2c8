"""A schedule: the values that parameters of contacts take, from given steps on."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_adn.core.checks import is_list, shown
from gpu_adn.core.durations import checked_step, seconds_in
from gpu_adn.errors import InputError
from gpu_adn.processes.expressions import NUMBER, Expression, checked_expression, names_in, value_of

Schedule = dict[str, dict[int, Expression]]
MOST_CHANGES = 10_000  # of all parameters; one a day for 27 years


def checked_schedule(given: Any) -> Schedule:
    """A schedule from a mapping, or from text such as "transmission: 2000=0.1, 4000=0.5".

    In text, a semicolon comes before each further parameter.
    """
    listed = _parsed(given) if isinstance(given, str) else {} if given is None else given
    if not isinstance(listed, Mapping):
        raise _not_understood(given)
    schedule = {str(name): _checked_changes(name, changes) for name, changes in listed.items()}
    if (count := sum(map(len, schedule.values()))) > MOST_CHANGES:
        raise InputError(f"`schedule` has {count:,} changes. Use at most {MOST_CHANGES:,}.")
    return schedule


def names_used(schedule: Schedule) -> list[str]:
    values = (value for changes in schedule.values() for value in changes.values())
    return list(dict.fromkeys(name for value in values for name in names_in(value)))


class Timeline:
    """A schedule as arrays along its periods: the first, and one after each of its `steps`.

    The points of a sweep share one, so that a long schedule costs them little.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.steps = np.array(sorted({s for changes in schedule.values() for s in changes}), int)
        self.key = self.steps.tobytes()  # equal for schedules that change at the same steps
        # For each parameter: its values as numbers, those that are text, and which holds when.
        self._columns: dict[str, tuple[np.ndarray, dict[int, str], np.ndarray]] = {}
        for name, changes in schedule.items():
            places = {v: k for k, v in enumerate(dict.fromkeys([name, *changes.values()]))}
            numbers = np.array([0.0 if isinstance(v, str) else v for v in places])
            texts = {k: v for v, k in places.items() if isinstance(v, str)}
            passed = np.searchsorted([*changes], np.append(-1, self.steps), "right")
            holding = np.array([0, *map(places.get, changes.values())])[passed]
            self._columns[name] = numbers, texts, holding

    def values(self, parameters: Mapping[str, float]) -> dict[str, Any]:
        """All parameters, with an array along the periods for each that is scheduled.

        In a schedule's own values, a parameter stands for its value without the schedule.
        """
        found: dict[str, Any] = dict(parameters)
        for name, (numbers, texts, holding) in self._columns.items():
            own = numbers.copy()
            own[[*texts]] = [value_of(text, parameters) for text in texts.values()]
            found[name] = own[holding]
        return found


def _checked_changes(name: str, changes: Any) -> dict[int, Expression]:
    pairs = list(changes.items()) if hasattr(changes, "items") else changes
    if not is_list(pairs) or not len(pairs) or not all(is_list(p) and len(p) == 2 for p in pairs):
        raise _not_understood({name: changes})
    steps: list = [checked_step("schedule", _number(step)) for step, _ in pairs]
    counted: list[tuple] = [(step, f"step {step:,}") for step in steps if isinstance(step, int)]
    timed: list[tuple] = [(seconds_in("schedule", s), s) for s in steps if isinstance(s, str)]
    for earlier, later in (*itertools.pairwise(counted), *itertools.pairwise(timed)):
        if later[0] <= earlier[0]:
            raise InputError(
                f"The `schedule` of {name!r} has {later[1]} after {earlier[1]}. "
                "List each step once, in rising order."
            )
    values = (checked_expression("schedule", value) for _, value in pairs)
    return dict(zip(steps, values, strict=True))


def _parsed(text: str) -> dict[str, list]:
    listed: dict[str, list] = {}
    for clause in filter(str.strip, text.split(";")):
        name, colon, changes = clause.partition(":")
        pairs = [[_number(word) for word in change.split("=")] for change in changes.split(",")]
        if not colon or any(len(pair) != 2 for pair in pairs):
            raise _not_understood(text)
        listed.setdefault(name.strip().replace("-", "_"), []).extend(pairs)
    return listed


def _number(word: Any) -> Any:
    """The number that a word spells, as the keys of a TOML table do, or else the word."""
    return float(word) if isinstance(word, str) and NUMBER.fullmatch(word.strip()) else word


def _not_understood(given: Any) -> InputError:
    return InputError(
        f"`schedule` is {shown(given)}. Name a parameter, and its value after each step, as in "
        "'transmission: 2000=0.1, 4000=0.5' or {'transmission': {2000: 0.1, 4000: 0.5}}."
    )
