"""A schedule: the values that parameters of contacts take, from given steps on."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from gpu_adn.core.checks import MOST_STEPS, Whole, is_list, shown
from gpu_adn.errors import InputError
from gpu_adn.processes.products import NUMBER, Product, checked_product, names_in, value_of

Schedule = dict[str, dict[int, Product]]
MOST_CHANGES = 10_000  # of all parameters; one a day for 27 years


def checked_schedule(given: Any) -> Schedule:
    """From a mapping, or from text such as "transmission: 2000=0.1, 4000=0.5; recovery: ..."."""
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


def periods(schedule: Schedule, parameters: Mapping[str, float]) -> Iterator[tuple[int, dict]]:
    """Each step after which something changes, and all parameters from then on.

    In a schedule's own values, a parameter stands for its value without the schedule.
    """
    current = dict(parameters)
    for step in sorted({step for changes in schedule.values() for step in changes}):
        due = {name: changes[step] for name, changes in schedule.items() if step in changes}
        current = current | {name: value_of(value, parameters) for name, value in due.items()}
        yield step, current


def _checked_changes(name: str, changes: Any) -> dict[int, Product]:
    pairs = list(changes.items()) if hasattr(changes, "items") else changes
    if not is_list(pairs) or not len(pairs) or not all(is_list(p) and len(p) == 2 for p in pairs):
        raise _not_understood({name: changes})
    steps = [Whole(0, MOST_STEPS)("schedule", _number(step)) for step, _ in pairs]
    for earlier, later in itertools.pairwise(steps):
        if later <= earlier:
            raise InputError(
                f"The `schedule` of {name!r} has step {later:,} after step {earlier:,}. "
                "List each step once, in rising order."
            )
    values = (checked_product("schedule", value) for _, value in pairs)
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
    """The keys of a TOML table are text."""
    return float(word) if isinstance(word, str) and NUMBER.fullmatch(word.strip()) else word


def _not_understood(given: Any) -> InputError:
    return InputError(
        f"`schedule` is {shown(given)}. Name a parameter, and its value after each step, as in "
        "'transmission: 2000=0.1, 4000=0.5' or {'transmission': {2000: 0.1, 4000: 0.5}}."
    )
