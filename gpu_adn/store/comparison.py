"""Whether a job is the one that a store holds, or a larger one that the store can grow into."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from gpu_adn.core.stream import STREAM_VERSION
from gpu_adn.description.identity import (
    Form,
    matched,
    point_forms,
    shared_form,
    told,
    with_near_values,
)
from gpu_adn.description.job import Job, sampled_at
from gpu_adn.description.point import Point
from gpu_adn.description.sampling import Steps
from gpu_adn.errors import InputError, StoreError
from gpu_adn.models.own import record_of
from gpu_adn.models.recording import another_log
from gpu_adn.store.metadata import Header

REMEDY = "Choose another `out`, or replace it with `overwrite`."
SAMPLES = ("times", "process_times")
STEPS = "job", "steps"
# What a store must gain to hold a job, apart from realisations. "points" also covers the same
# points in another order.
Gain = Literal["nothing", "points", "steps"]


def reconciled(name: str, found: Header, asked: Job) -> tuple[Job, Gain]:
    """The job that a store is to hold once `asked` has run into it, and what the store gains.

    A job that is neither the stored one nor a larger one is refused.
    """
    if found.stream_version != STREAM_VERSION:
        raise StoreError(
            f"{name} has stream version {found.stream_version} and this gpu-adn has "
            f"{STREAM_VERSION}, so their realisations cannot be mixed. {REMEDY}"
        )
    stored = found.layout.job
    if stored.log and asked.log and stored.log.facts.checksum != asked.log.facts.checksum:
        raise another_log(name, stored.log.facts, asked.log.facts, REMEDY)
    job = dataclasses.replace(
        with_near_values(asked, stored),
        seed=stored.seed if asked.seed is None else asked.seed,
        realisations=max(asked.realisations, stored.realisations),
    )
    is_longer = _is_longer(stored, job)
    if found.was_continued and not is_longer:
        held = [n for n in SAMPLES if {*(getattr(job, n) or ())} <= {*(getattr(stored, n) or ())}]
        job = sampled_at(job, **{n: getattr(stored, n) for n in held})
    pairs = matched_points(stored, job)
    shared = [*_shared_differences(found, job, is_longer)]
    if len(pairs) < len(stored.points):
        raise _lacks_points(name, stored, job, pairs, shared)
    if not shared and not is_longer:
        shared = [*_sample_differences(stored, job, pairs)]
    if shared:
        raise _different(name, shared, REMEDY)
    if is_longer:
        return _continued(name, stored, job, pairs), "steps"
    has_moved = any(old.index != new.index for old, new in pairs.items())
    if has_moved or _arrangement(stored) != _arrangement(job):
        return job, "points"
    # The stored job would not do here: it lacks a user's class, and may have a log's old path.
    if found.own_model or job.log:
        return job, "nothing"
    return dataclasses.replace(stored, realisations=job.realisations), "nothing"


def matched_points(stored: Job, job: Job) -> dict[Point, Point]:
    """Maps each stored point to the job's point that equals it, or continues it for more steps.

    Stored points that the job lacks are left out.
    """
    numbers = matched(_forms(stored, job), point_forms(job))
    pairs = zip(stored.points, numbers, strict=True)
    return {old: job.points[number] for old, number in pairs if number is not None}


def _is_longer(stored: Job, job: Job) -> bool:
    return job.steps > stored.steps and "steps" not in {*stored.sweep.values, *job.sweep.values}


def _forms(stored: Job, job: Job) -> list[Form]:
    """The forms of the stored points, as they would be after a longer job's steps."""
    longer: Form = {STEPS: job.steps} if _is_longer(stored, job) else {}
    return [form | longer for form in point_forms(stored)]


def _arrangement(job: Job) -> tuple:
    """What decides a store's dimensions and coordinates, apart from its points' forms."""
    return job.sweep.is_grid, [*job.sweep.values.items()], job.process and job.process.all_states


def _shared_differences(found: Header, job: Job, is_longer: bool) -> Iterator[str]:
    """Describes each difference from the stored job in a setting that all points share."""
    stored = found.layout.job
    theirs, ours = shared_form(stored), shared_form(job)
    # If the shorter run kept no final states, `_continued` says so, whatever this job keeps.
    excused = {"keep"} if is_longer and "checkpoints" not in stored.keep else set()
    for key in (key for key in ours if ours[key] != theirs[key] and key[1] not in excused):
        yield _difference(key[1], [theirs[key]], [ours[key]])
    if stored.process and job.process and stored.process.immune == 0 and job.process.immune is None:
        yield _difference("immune", [0.0], [None])
    if (record := record_of(job.models)) and found.own_model:
        there, here = found.own_model["values"], record["values"]
        for name in (name for name in there | here if there.get(name) != here.get(name)):
            yield f"{name} is {there.get(name)} there and {here.get(name)} here"
        if record["code"] != found.own_model["code"]:
            yield "the model's own code has changed, or the version of Python has"
    elif record or found.own_model:
        yield f"the model has code of its own only {'here' if record else 'there'}"


def _sample_differences(stored: Job, job: Job, pairs: dict[Point, Point]) -> Iterator[str]:
    for kind in _sampled(job):
        if not all(np.array_equal(getattr(a, kind), getattr(b, kind)) for a, b in pairs.items()):
            yield _difference(kind, [getattr(stored, kind)], [getattr(job, kind)])


def _sampled(job: Job) -> list[str]:
    """The names of the lists of sample times that a job uses."""
    return ["times"] * (not job.process_only) + ["process_times"] * bool(job.process)


def _lacks_points(
    name: str, stored: Job, job: Job, pairs: dict[Point, Point], shared: list[str]
) -> InputError:
    """The error for a job that lacks some of a store's points, with the values that it lacks."""
    theirs, ours = _forms(stored, job), point_forms(job)
    keys = dict.fromkeys(key for form in (*theirs, *ours) for key in form)
    values = {
        key: [[*dict.fromkeys(form.get(key) for form in forms)] for forms in (theirs, ours)]
        for key in keys
    }
    lacking = [key for key, (there, here) in values.items() if not {*there} <= {*here}]
    # If the model or the process differs, so do all its parameters, and only it is named.
    lacking = [key for key in lacking if key[1] in ("model", "process")] or lacking
    differences = [_difference(key[1], *values[key]) for key in lacking]
    if not differences:
        point = next(point for point in stored.points if point not in pairs)
        differences = [f"this one lacks its point {point.swept}"]
    sweepable = {*job.model.parameter_names(), "steps", "process_start", "null"} - {"step_length"}
    sweepable |= {*job.process.sweepable} if job.process else set()
    sweepable |= {*stored.sweep.values, *job.sweep.values}
    if shared or any(key[1] not in sweepable for key in lacking):
        return _different(name, shared + differences, REMEDY)
    remedy = "To add to it, sweep over its values and the new ones. Or choose another `out`."
    return _different(name, differences, remedy)


def _difference(name: str, there: list[Any], here: list[Any]) -> str:
    one, other = (told(values[0] if len(values) == 1 else values) for values in (there, here))
    return f"{name} is {one} there and {other} here"


def _different(name: str, differences: list[str], remedy: str) -> InputError:
    return InputError(f"{name} holds a different job: {'; '.join(differences)}. {remedy}")


def _continued(name: str, stored: Job, job: Job, pairs: dict[Point, Point]) -> Job:
    """The longer job, with the stored run's sample times up to that run's end."""
    if "checkpoints" not in stored.keep:
        raise InputError(
            f"{name} holds a shorter job: steps is {stored.steps} there and {job.steps} here. It "
            "cannot go on, as it was run without `keep` checkpoints, which keeps the final states. "
            + REMEDY
        )
    samples = {}
    for kind in _sampled(job):
        asked = getattr(job, kind)
        wanted = np.unique(np.concatenate([getattr(p, kind) for p in (*pairs, *job.points)]))
        wanted = wanted if asked is None else np.array(asked, int)
        lacking = np.zeros(len(wanted), bool)
        for taken in (getattr(point, kind) for point in pairs):
            lacking |= (wanted < taken[-1]) & ~np.isin(wanted, taken)
        if asked is not None and lacking.any():
            raise InputError(
                f"`{kind}` has step {wanted[lacking][0]:,}, which the run in {name} has passed "
                "without a sample. Leave it out, or choose another `out`."
            )
        samples[kind] = Steps(wanted[~lacking].tolist())
    return sampled_at(job, **samples)
