"""A process's durations, turned into steps."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gpu_adn.core.durations import StepLength
from gpu_adn.processes.process import Process


def in_steps(process: Process, step: StepLength) -> Process:
    """The process with each duration in steps. Waits keep their fractions; moments are rounded."""
    if not process.has_durations:
        return process
    return dataclasses.replace(
        process,
        parameters={name: step.steps(name, value) for name, value in process.parameters.items()},
        transitions={rule: _wait(given, step) for rule, given in process.transitions.items()},
        process_start=step.whole_steps("process_start", process.process_start),
        schedule={
            name: [(step.whole_steps("schedule", time), value) for time, value in changes.items()]
            for name, changes in process.schedule.items()
        },
    )


def _wait(given: Any, step: StepLength) -> Any:
    if not isinstance(given, Mapping):
        return given
    mean = {"mean": step.steps("mean", given["mean"])} if "mean" in given else {}
    listed = [step.steps("steps", time) for time in given.get("steps", ())]
    return {**given, **mean, **({"steps": listed} if listed else {})}
