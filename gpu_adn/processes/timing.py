"""A process's durations, turned into steps."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from gpu_adn.core.durations import StepLength, is_duration
from gpu_adn.errors import InputError
from gpu_adn.processes.expressions import counted_in_steps, power_of_time
from gpu_adn.processes.interventions import TIMES
from gpu_adn.processes.process import Process
from gpu_adn.processes.rules import expressions_in


def in_steps(process: Process, step: StepLength) -> Process:
    """The process with each duration in steps. Waits keep their fractions; moments are rounded."""
    if not process.has_durations:
        return process
    return dataclasses.replace(
        process,
        parameters={name: step.steps(name, value) for name, value in process.parameters.items()},
        transitions={rule: _value(rule, v, step) for rule, v in process.transitions.items()},
        process_start=step.whole_steps("process_start", process.process_start),
        schedule={
            name: [
                (step.whole_steps("schedule", time), counted_in_steps("schedule", value, step))
                for time, value in changes.items()
            ]
            for name, changes in process.schedule.items()
        },
        interventions=[
            dataclasses.replace(each, **_value("", each.expressions, step))
            for each in process.interventions
        ],
    )


def timed_parameters(process: Process, swept: Mapping[str, Sequence]) -> set[str]:
    """The parameters that are durations, in the process or at any point of a sweep."""
    values = {name: [value] for name, value in process.parameters.items()} | {**swept}
    return {name for name, own in values.items() if any(map(is_duration, own))}


def refuse_products_of_times(process: Process, swept: Mapping[str, Sequence]) -> None:
    """Refuses a duration times a duration, whose value would depend on the length of a step."""
    timed = timed_parameters(process, swept)
    values = [value for _, value in expressions_in(process.transitions)]
    values += [value for each in process.interventions for value in each.expressions.values()]
    if products := [value for value in values if abs(power_of_time(value, timed)) > 1]:
        raise InputError(
            f"{products[0]!r} multiplies a duration by a duration. Give its parameter as a plain "
            "number, or take the unit out of the arithmetic."
        )


def _value(name: str, given: Any, step: StepLength) -> Any:
    """An expression in steps, or each of those in a wait or an intervention."""
    if isinstance(given, Mapping):
        return {key: _value(key, value, step) for key, value in given.items()}
    if isinstance(given, list):
        return [_value(name, value, step) for value in given]
    is_moment = name in TIMES and is_duration(given)
    return step.whole_steps(name, given) if is_moment else counted_in_steps(name, given, step)
