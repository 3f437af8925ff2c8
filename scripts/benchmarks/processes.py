"""Simulation time with a process, over that with none."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Task, Wants
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.processes.presets import PRESETS
from scripts.benchmarks.common import Row, timed


def realisations(process: adn.Process | None, **wants: bool) -> Iterator:
    (point,) = describe(adn.CommunityModel(), process=process).points
    return (
        outcomes(CpuRunner(), [Task(point, Stream(1, number), Wants(**wants))])
        for number in count()
    )


# Five initial nodes, so that no outbreak is cheap by dying early.
START = {"process_start": 50_000, "initial": 5}
LOCKDOWN = {"transmission": {20_000: 0.5, 40_000: 1}}
PROCESSES = {f"`{name}`": preset(**START) for name, preset in PRESETS.items()} | {
    "`voter`": adn.Voter(process_start=50_000),
    "`complex`": adn.ComplexContagion(process_start=50_000),
    "SIS with the snapshot update": adn.SIS(**START, update="snapshot"),
    "SIS with a gamma wait": adn.SIS(**START, recovery_shape=5),
    "SIS with a schedule": adn.SIS(**START, schedule=LOCKDOWN),
    "SIS with immune acquaintances": adn.SIS(**START, immune=0.05, immune_by="acquaintance"),
}


def rows() -> Iterator[Row]:
    runs = {name: realisations(process) for name, process in ({"none": None} | PROCESSES).items()}
    runs["SIS with states kept"] = realisations(adn.SIS(**START), states=True)
    means = timed(20, **{name: partial(next, run) for name, run in runs.items()})
    for name in list(runs)[1:]:
        yield Row(name, means[name] / means["none"], "×")
