"""Warnings about settings that are valid, but never act or are easily mistaken.

Each kind of warning is a generator of messages, of which only the first is used.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gpu_adn.core.arguments import warn
from gpu_adn.description.job import Job
from gpu_adn.models.activation.gaps import WithGaps
from gpu_adn.models.model import FIELDS
from gpu_adn.models.past import has_log
from gpu_adn.processes.cases import entered_states, impossible_rules
from gpu_adn.processes.expressions import power_of_time
from gpu_adn.processes.initial import nodes_in
from gpu_adn.processes.interventions import TIMES, Close
from gpu_adn.processes.presets import PRESETS
from gpu_adn.processes.process import Process
from gpu_adn.processes.timing import timed_parameters

LARGE_RATE = 0.1  # if a state is left with a higher chance in a step, the update matters
MOST_CUT_SHORT = 0.1  # the share of the outbreaks that may outlast a log without a warning
LIKE_DAYS = 21  # a time with no unit that is at most this may be meant in days
UNSETTLED = 0.1  # the share by which the rate of contacts may differ from that of the long run


def warn_of_settings(job: Job, as_written: Process | None) -> None:
    """Gives each kind of warning once at most.

    `as_written` is the user's process, before its durations were turned into steps.
    """
    kinds: list[Callable[[Job], Iterator[str]]] = [_silenced_parameters, _unfinished_rhythm]
    if as_written:
        kinds += [partial(_steps_meant_as_days, as_written), _groups_too_small, _silent_end]
        kinds += [_open_update, _unsettled_clocks, _late_changes, _too_few_immune]
        kinds += [_impossible_transitions, _no_reinsertion, _past_the_log, _idle_interventions]
    for kind in kinds:
        if message := next(kind(job), None):
            warn(message)


def _silenced_parameters(job: Job) -> Iterator[str]:
    """Warns of a parameter that is set or swept, but that another cancels at every point."""
    models = job.models
    for name, cause in models[0].silenced().items():
        is_set = name in job.sweep.values or np.any(
            getattr(job.model, name) != FIELDS[name].default
        )
        if is_set and all(name in model.silenced() for model in models):
            yield f"`{name}` has no effect, as {cause}."


def _unfinished_rhythm(job: Job) -> Iterator[str]:
    """Warns of a run that ends before its rhythm's first period does."""
    if (factors := getattr(job.model, "rhythm", None)) is None or has_log(job.model):
        return
    models: list[Any] = [point.model for point in job.points]
    pairs = zip(job.points, models, strict=True)
    reached = max(-(-point.steps * len(factors) // model.rhythm_period) for point, model in pairs)
    if reached < len(factors):
        yield (
            f"The run ends after {reached:,} of the {len(factors):,} factors of `rhythm`, so the "
            "rest only scale those. Raise `steps`, or lower `rhythm_period`."
        )


def _open_update(job: Job) -> Iterator[str]:
    """Warns if `update` was not chosen, though the results depend on it."""
    for point in job.points:
        if (process := point.process) is None or process.update is not None:
            return
        exits = [ways for before, ways in process.exits.items() if len(before) == 1]
        rates = [sum(chance for _, chance in ways) for ways in exits]
        rate = max([0, *rates, *(1 / wait.mean for *_, wait in process.waits)])
        if (contacts := getattr(point.model, "contacts", 1)) > 1:
            cause = f"`contacts` {contacts}"
        elif rate > LARGE_RATE:
            cause = f"a state that is left at {rate:.2g} a step"
        else:
            continue
        yield (
            f"With {cause}, results depend on the update. Here a contact acts at once. For "
            "that of Perra et al. and most papers, give `update` snapshot; `update` sequential "
            "keeps this one, with no warning."
        )


def _unsettled_clocks(job: Job) -> Iterator[str]:
    """Warns of a process that starts before fresh clocks have settled to their long-run rate."""
    distinct = {(id(point.model), point.start): (point.model, point.start) for point in job.points}
    for model, start in distinct.values():
        is_open = isinstance(model, WithGaps) and model.gaps != "poisson" and not model.gap_start
        if not is_open or not (law := model.gap_law).has_mean:  # type: ignore[attr-defined]
            continue
        activities, shares = model.parts().activation.typical()
        rates = activities * shares
        pace = law.fresh_pace(activities * (start + 1)) @ rates / rates.sum() if rates.any() else 1
        if abs(pace - 1) > UNSETTLED:
            yield (
                f"Every node begins a gap at step 0, so when the process starts, at step "
                f"{start:,}, contacts come at {pace:.3g} times their rate in the long run. Give "
                "`gap_start` stationary for a steady rate; `gap_start` fresh keeps this, with no "
                "warning."
            )


def _late_changes(job: Job) -> Iterator[str]:
    """Warns of changes in a schedule that come after the end of the run."""
    assert job.process
    longest = max(job.points, key=lambda point: point.steps - point.start)
    length, steps = longest.steps - longest.start, job.process.timeline.steps
    if len(late := steps[steps >= length]):
        which = f"change after step {late[0]:,} never acts"
        if len(late) > 1:
            which = f"{len(late):,} changes from step {late[0]:,} never act"
        yield (
            f"The `schedule`'s {which}. Its steps count from `process_start`, "
            f"{longest.start:,}, so the process lasts {length:,}. Lower them, or raise `steps`."
        )


def _too_few_immune(job: Job) -> Iterator[str]:
    for point in job.points:
        share, nodes = point.process and point.process.immune, point.model.nodes
        if isinstance(share, float) and share and not nodes_in(share, nodes):
            yield f"`immune` {share:g} of {nodes:,} nodes rounds to none. Raise the share."


def _impossible_transitions(job: Job) -> Iterator[str]:
    assert job.process
    for rule in impossible_rules(job.process, any(model.p_delete for model in job.models)):
        yield (
            f"The transition {rule!r} never happens, as it needs a state that no node starts in "
            "or can reach. Add initial nodes in that state, or a transition to it."
        )


def _idle_interventions(job: Job) -> Iterator[str]:
    """Warns of interventions that come too late at every point, or await a state nobody enters."""
    assert job.process
    entered = entered_states(job.process, any(model.p_delete for model in job.models))
    for number, each in enumerate(job.process.interventions):
        kind, name = type(each).__name__, "delay" if hasattr(each, "delay") else "start"
        if hasattr(each, "on") and not entered & {*each.on}:
            yield f"{kind} never acts, as no node can enter {each.on[0]!r}. Choose another `on`."
        waits = zip(_values_of(job, number, name), job.points, strict=True)
        if all(wait >= point.steps - point.start for wait, point in waits):
            yield (
                f"{kind} never acts, as its `{name}` outlasts the process. Lower it, or raise "
                "`steps`."
            )


def _no_reinsertion(job: Job) -> Iterator[str]:
    process = job.process
    assert process
    is_set = {*map(process.after_deletion, process.states)} != {process.states[0]}
    if is_set and process.name not in PRESETS and not any(m.p_delete for m in job.models):
        yield "The process's `reinserted` has no effect, as no node is deleted."


def _past_the_log(job: Job) -> Iterator[str]:
    """Warns of random starts from which many outbreaks would outlast a log that does not repeat."""
    if not job.log or not job.log.random_start or job.log.repeat:
        return
    if (share := max(point.steps for point in job.points) / job.log.facts.steps) > MOST_CUT_SHORT:
        yield (
            f"With `random_start`, {min(share, 1):.0%} of the outbreaks run past the end of the "
            "log, where no more contacts come. Give `repeat`, or fewer `steps`."
        )


def _silent_end(job: Job) -> Iterator[str]:
    """Warns of a run that lies mostly after the end of a log which does not repeat."""
    if not job.log or job.log.random_start or job.log.repeat:
        return
    if (share := job.log.facts.steps / max(point.steps for point in job.points)) < 0.5:
        yield (
            f"The log ends after {share:.0%} of the `steps`, and no contacts come after that. Give "
            "`repeat` to begin it again. One as long as `steps` keeps the silence, with no warning."
        )


def _steps_meant_as_days(as_written: Process, job: Job) -> Iterator[str]:
    """Warns of an intervention's time or rate with no unit, if the process's others have one."""
    step, timed = job.model.step, timed_parameters(as_written, job.sweep.values)
    if not as_written.has_durations or not step.seconds or step.seconds >= 3600:
        return
    for number, each in enumerate(as_written.interventions):
        for name, given in each.expressions.items():
            if name not in (*TIMES, "doses") or power_of_time(given, timed):
                continue
            most, kind = max(_values_of(job, number, name)), type(each).__name__
            if name == "doses" and most * 3600 / step.seconds > job.model.nodes:
                yield (
                    f"Vaccinate gives {most:g} `doses` in each step of {step.text}, and so reaches "
                    f"every node within an hour. For so many a day, write '{most:g} / 1d'."
                )
            elif name != "doses" and 0 < most <= LIKE_DAYS:
                yield (
                    f"In {kind}, `{name}` has no unit, and so is {most:g} steps of {step.text}. "
                    f"Give it one, as in '{most:g}d'."
                )


def _groups_too_small(job: Job) -> Iterator[str]:
    """Warns of a closure that needs more cases than any group has nodes."""
    assert job.process
    for number, each in enumerate(job.process.interventions):
        if not isinstance(each, Close):
            continue
        groups = {p.process.groups for p in job.points if p.process}
        largest = max(np.bincount(own.grouping[1]).max() for own in groups)
        if (cases := min(_values_of(job, number, "cases"))) > largest:
            yield (
                f"Close waits for {cases:g} `cases` in a group, and the largest has {largest:,} "
                "nodes. Lower it, unless the same nodes are to count again."
            )


def _values_of(job: Job, intervention: int, name: str) -> list[float]:
    """The value at each point of one numeric field of an intervention, such as its `delay`."""
    processes = [point.process for point in job.points if point.process]
    return [own.interventions[intervention].numbers(own.parameters)[name] for own in processes]
