"""Whether a job is the one that a store holds, or a larger one that the store can grow into."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from gpu_adn.core.checks import shown
from gpu_adn.core.stream import STREAM_VERSION
from gpu_adn.description.config import settings_of
from gpu_adn.description.job import Job, Point, sampled_at
from gpu_adn.description.sweep import Sweep
from gpu_adn.errors import InputError, StoreError
from gpu_adn.store.metadata import Header

REMEDY = "Choose another `out`, or replace it with `overwrite`."
SAMPLES: dict[str, Callable[[Point], np.ndarray]] = {
    "times": lambda point: point.times,
    "process_times": lambda point: point.process_times,
}


def grown_job(name: str, found: Header, asked: Job) -> Job | None:
    """What the store is to hold, if that has more points or steps. Any other job is refused."""
    if found.stream_version != STREAM_VERSION:
        raise StoreError(
            f"{name} has stream version {found.stream_version} and this gpu-adn has "
            f"{STREAM_VERSION}, so their realisations cannot be mixed. {REMEDY}"
        )
    stored = found.layout.job
    job = dataclasses.replace(
        asked,
        seed=stored.seed if asked.seed is None else asked.seed,
        realisations=max(asked.realisations, stored.realisations),
    )
    is_longer = job.steps > stored.steps and not _sweeps_steps(stored, job)
    if found.was_continued and not is_longer:
        held = [n for n in SAMPLES if {*(getattr(job, n) or ())} <= {*(getattr(stored, n) or ())}]
        job = sampled_at(job, **{n: getattr(stored, n) for n in held})
    if not (differences := _differences(stored, job)):
        return None
    pairs = matched_points(stored, job)
    if pairs and (is_longer or len(job.points) > len(pairs)):
        before, after = _alone(stored, stored.points[0]), _alone(job, pairs[stored.points[0]])
        excused: tuple[str, ...] = ("steps", *SAMPLES) if is_longer else ()
        # One that did not keep its final states is told so, whatever it keeps now.
        excused += ("keep",) * (is_longer and "checkpoints" not in stored.keep)
        if not (differences := _differences(before, after, excused)):
            return _continued(name, stored, job, pairs) if is_longer else job
    raise InputError(f"{name} holds a different job: {'; '.join(differences)}. {REMEDY}")


def matched_points(stored: Job, job: Job) -> dict[Point, Point]:
    """The job's point for each stored one. It is empty unless all have one."""
    names = sorted({*stored.sweep.values, *job.sweep.values})

    def key(point: Point) -> str:
        return repr([point.start, *map(point.value_of, names)])

    try:
        ours = {key(point): point for point in job.points}
        return {point: ours[key(point)] for point in stored.points}
    except (KeyError, AttributeError):  # also where one job lacks the other's parameter
        return {}


def _sweeps_steps(*jobs: Job) -> bool:
    return any("steps" in job.sweep.values for job in jobs)


def _continued(name: str, stored: Job, job: Job, pairs: dict[Point, Point]) -> Job:
    """The job with more steps. Up to the stored run's end, it has that run's samples."""
    if "checkpoints" not in stored.keep:
        raise InputError(
            f"{name} holds a shorter job: steps is {stored.steps} there and {job.steps} here. It "
            "cannot go on, as it was run without `keep` checkpoints, which keeps the final states. "
            + REMEDY
        )
    samples = {}
    for kind in ["times"] * (not job.process_only) + ["process_times"] * bool(job.process):
        of, asked = SAMPLES[kind], getattr(job, kind)
        wanted = np.unique(np.concatenate([of(p) for p in (*pairs, *job.points)]))
        wanted = wanted if asked is None else np.array(asked, int)
        lacking = np.zeros(len(wanted), bool)
        for point in pairs:
            lacking |= (wanted < of(point)[-1]) & ~np.isin(wanted, of(point))
        if asked is not None and lacking.any():
            raise InputError(
                f"`{kind}` has step {wanted[lacking][0]:,}, which the run in {name} has passed "
                "without a sample. Leave it out, or choose another `out`."
            )
        samples[kind] = tuple(wanted[~lacking].tolist())
    return sampled_at(job, **samples)


def _alone(job: Job, point: Point) -> Job:
    own = {"model": point.model, "process": point.process, "steps": point.steps}
    return dataclasses.replace(job, **own, sweep=Sweep({}), points=(point,))  # type: ignore[arg-type]


def _differences(stored: Job, job: Job, excused: Iterable[str] = ()) -> list[str]:
    ours, theirs = settings_of(job), settings_of(stored)
    for settings, of in ((ours, job), (theirs, stored)):
        settings["order of the sweep"] = list(of.sweep.values)
        if isinstance(table := settings.get("process"), dict):
            # The order of a table is part of it, and its parameters are compared beside it.
            del table["parameters"]
            settings |= {f"process.{key}": repr(value) for key, value in table.items()}
            settings["process"] = table["name"]
    if set(job.sweep.values) != set(stored.sweep.values):
        theirs["order of the sweep"] = ours["order of the sweep"]
    return [
        f"{key} is {_told(theirs, key)} there and {_told(ours, key)} here"
        for key in ours | theirs
        if ours.get(key) != theirs.get(key) and key not in ("realisations", *excused)
    ]


def _told(settings: dict, key: str) -> str:
    return shown(settings[key]) if key in settings else "not set"
