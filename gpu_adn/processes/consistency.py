"""The checks of a process that compare one of its fields with the others."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_adn.core.arguments import warn
from gpu_adn.core.checks import is_list
from gpu_adn.errors import InputError
from gpu_adn.processes.expressions import check_names, names_in
from gpu_adn.processes.initial import Selection, checked_selection
from gpu_adn.processes.rules import Exits, known_state
from gpu_adn.processes.schedules import names_used

if TYPE_CHECKING:
    from gpu_adn.processes.process import Process


def check_use_of_names(
    process: "Process", expressions: Sequence[tuple[str, Any]], options: Collection[str]
) -> None:
    """Refuses an unknown state or parameter, an unused parameter, and a schedule of a wait.

    `expressions` has each value of the table and of the interventions, with its place. `options`
    are the arguments that a user may have put among the parameters by mistake.
    """
    schedule, parameters, rules = process.schedule, process.parameters, process.rules
    for each in process.interventions:
        for state in getattr(each, "on", ()):
            known_state(state, process.states, type(each).__name__)
    scheduled, in_table = names_used(schedule), set[str]()
    check_names("schedule", "*".join([*schedule, *scheduled]), parameters)
    for place, given in expressions:
        check_names(place, given, parameters)
        in_table |= {*names_in(given)}
        is_contact = place in rules and len(rules[place].before) == 2
        if not is_contact and (changed := sorted(schedule.keys() & names_in(given))):
            raise InputError(
                f"`schedule` changes {changed[0]!r}, which {place!r} uses. Waits and "
                "interventions are drawn once, so only the parameters of contacts can change. "
                "Leave it out."
            )
    unused = [name for name in parameters if name not in (*in_table, *scheduled)]
    if unused := unused + sorted(schedule.keys() - in_table):
        remedy = "Give it beside `parameters`" if unused[0] in options else "Use or remove it"
        raise InputError(f"No transition uses the parameter `{unused[0]}`. {remedy}.")


def check_sums(process: "Process", exits: Exits) -> None:
    """Refuses ways out of a state whose probabilities add up to over 1, in any period."""
    for before, ways in exits.items():
        totals = np.atleast_1d(sum(chance for _, chance in ways))
        if totals[period := int(np.argmax(totals > 1 + 1e-12))] > 1 + 1e-12:
            source = " > ".join(process.states[state] for state in before)
            step = process.timeline.steps[period - 1] if period else None
            when = f" after step {step:,} of the `schedule`" if period else ""
            if len(before) == 2 and math.prod(process.highest_factors) > 1:
                when += " at the highest `susceptibility` and `infectivity`"
            values = ", ".join(f"{name} {v:g}" for name, v in process.parameters.items())
            raise InputError(
                f"The probabilities out of {source!r} add up to {totals[period]:g}{when}"
                f"{values and ', with '}{values}. Lower them to a sum of at most 1."
            )


def checked_carriers(carriers: Any, initial: Any, states: Sequence[str]) -> tuple[str, ...]:
    """The carriers that are named, or else the states that `initial` names, or else the second."""
    named = carriers if is_list(carriers) else [carriers]
    if not len(named) and isinstance(initial, Mapping):
        if len(initial) > 1:
            warn(
                f"`initial` names {', '.join(map(str, initial))}, so all of them count as "
                "cases. Give `carriers` to say which should."
            )
        return tuple(known_state(state, states, "`initial`") for state in initial)
    return tuple(known_state(state, states, "`carriers`") for state in named) or (states[1],)


def checked_initial(
    initial: Any, carriers: Sequence[str], states: Sequence[str]
) -> Selection | dict[str, Selection]:
    """The initial nodes. A mapping that names only the first carrier becomes its one selection."""
    if not isinstance(initial, Mapping):
        return checked_selection(initial)
    if not initial:
        raise InputError("`initial` is empty. Name a state and the nodes that start in it.")
    chosen = {
        known_state(state, states, "`initial`"): checked_selection(selection)
        for state, selection in initial.items()
    }
    return chosen[carriers[0]] if list(chosen) == [carriers[0]] else chosen


def checked_reinserted(reinserted: Any, states: Sequence[str]) -> str | dict[str, str]:
    def known(state: Any) -> str:
        return known_state(state, states, "`reinserted`")

    if isinstance(reinserted, Mapping):
        return {known(old): known(new) for old, new in reinserted.items()}
    return states[0] if reinserted is None else known(reinserted)
