"""The models, on one core."""

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Task
from gpu_adn.core.stream import Stream
from gpu_adn.core.tallies import Tally
from gpu_adn.description.job import describe
from gpu_adn.models.model import Model
from scripts.benchmarks.common import Row, baselines, python, timed

DAY = 1 + 0.9 * np.sin(np.arange(24) * np.pi / 12)
# Options to add, one at a time, to the community model at the paper's point.
ADDITIONS = {
    "memory exponent 0.5": {"memory_exponent": 0.5},
    "c = 5, which is as dense": {"memory": 5},
    "memory exponent 2": {"memory_exponent": 2},
    "attractiveness 1": {"attractiveness": 1},
    "modules of 100": {"module_size": 100},
    "a rhythm": {"rhythm": DAY.tolist(), "rhythm_period": 1440},
    "gamma gaps": {"gaps": "gamma"},
    "Pareto gaps of shape 1.5": {"gaps": "pareto", "gap_shape": 1.5},
}
ALL_FIVE = {"memory_exponent": 0.8, "attractiveness": 1, "module_size": 100, "gaps": "gamma"}
ALL_FIVE |= ADDITIONS["a rhythm"]
KUMPULA_STEPS = 10_000
# Prints the seconds and bytes of one realisation, without those of Python's start.
ONE_REALISATION = """
import resource, time, psutil
import gpu_adn as adn
job = dict(times=[], seed=1, realisations=1, backend="cpu", progress=False)
adn.simulate(adn.{model}(nodes=2, **{values}), **job, steps=3)
began, before = time.perf_counter(), psutil.Process().memory_info().rss
adn.simulate(adn.{model}(nodes={nodes}, **{values}), **job, steps={steps})
peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - began, peak - before)
"""


class Realisations:
    """A model's realisations. Each call runs the next, with no process and one sample."""

    def __init__(self, model: Model, steps: int = 150_000) -> None:
        (self.point,) = describe(model, steps=steps, times=[]).points
        self.numbers, self.contacts = count(), []

    def __call__(self) -> None:
        (outcome,) = outcomes(CpuRunner(), [Task(self.point, Stream(1, next(self.numbers)))])
        self.contacts.append(
            outcome.tallies[-1, [Tally.CREATED_SO_FAR, Tally.REINFORCED_SO_FAR]].sum()
        )


def rows() -> Iterator[Row]:
    yield from _additions()
    yield from _kumpula()
    yield from _growth("All five additions", "CommunityModel", ALL_FIVE, 150_000)
    yield from _growth("Kumpula's model", "KumpulaModel", {}, 1000)


def _additions() -> Iterator[Row]:
    cases = {"plain": {}} | ADDITIONS
    runs = {name: Realisations(adn.CommunityModel(**values)) for name, values in cases.items()}
    each = {name: time / np.mean(runs[name].contacts) for name, time in timed(8, **runs).items()}
    for name in ADDITIONS:
        yield Row(f"An event with {name}, over a plain one", each[name] / each["plain"], "×")


def _kumpula() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        plain = baselines(folder)
        for nodes in (1000, 10_000):
            means = timed(
                ours=Realisations(adn.KumpulaModel(nodes=nodes), KUMPULA_STEPS),
                plain=partial(plain, "kumpula", nodes, KUMPULA_STEPS, 1, 10.9),
            )
            what = f"Kumpula's model with {nodes:,} nodes: speed over plain C++"
            yield Row(what, means["plain"] / means["ours"], "×")


def _growth(name: str, model: str, values: dict, steps: int) -> Iterator[Row]:
    def cost(nodes: int, steps: int) -> np.ndarray:
        script = ONE_REALISATION.format(model=model, values=values, nodes=nodes, steps=steps)
        return np.array(python("-W", "ignore", "-c", script).output.split(), float)

    usual = cost(10_000, steps)
    for what, more in (("nodes", cost(100_000, steps)), ("steps", cost(10_000, 10 * steps))):
        time, memory = more / usual
        yield Row(f"{name}, ten times the {what}: time", time, "×")
        yield Row(f"{name}, ten times the {what}: memory", memory, "×")
