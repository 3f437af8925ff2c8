"""Simulation time with a process, over that with none."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.lanes import outcomes
from gpu_adn.backends.task import Task
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.processes.presets import PRESETS
from scripts.benchmarks.common import Row, timed


def realisations(process: adn.Process | None) -> Iterator:
    (point,) = describe(adn.CommunityModel(), process=process).points
    return (outcomes(CpuLane(), [Task(point, Stream(1, number))]) for number in count())


def rows() -> Iterator[Row]:
    # Five initial nodes, so that no outbreak is cheap by dying early.
    processes = {name: preset(start=50_000, initial=5) for name, preset in PRESETS.items()}
    calls = {
        name: partial(next, realisations(p)) for name, p in ({"none": None} | processes).items()
    }
    means = timed(20, **calls)
    for name in processes:
        yield Row(
            f"`{name}`", means[name] / means["none"], "×", at_most=1.15 if name == "si" else 1.5
        )
