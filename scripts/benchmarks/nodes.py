"""One realisation with SI, by its number of nodes.

If GPU_ADN_BENCHMARK_FIGURE names a PNG file, the times and the memory are drawn there.
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import gpu_adn as adn
from gpu_adn.description.job import CHECKPOINT_SECONDS
from gpu_adn.figures import style
from gpu_adn.store.checkpoints import Checkpoints
from scripts.benchmarks.common import Row, in_turns, python
from scripts.manual_figures import shrink

SMALL, LARGE = (1000, 3000, 10_000, 30_000), (100_000, 300_000, 1_000_000)
SIZES = (*SMALL, *LARGE)
ENSEMBLE = """
import sys
import gpu_adn as adn
nodes, realisations, threads = map(int, sys.argv[1:])
job = {"process": adn.SI(), "seed": 1, "backend": "cpu", "progress": False}
adn.simulate(adn.CommunityModel(nodes=nodes), realisations=realisations, threads=threads, **job)
"""


def rows() -> Iterator[Row]:
    """Yields the time and memory at each size, and then the cost of a checkpoint.

    Times leave out the start of Python. A small network's time is the mean over an ensemble.
    """
    start = statistics.median(python("-c", ENSEMBLE, 2, 1, 1).seconds for _ in range(5))
    one, two, megabytes = [], [], []
    for nodes in SIZES:
        count, threads = (400_000 // nodes, [1]) if nodes in SMALL else (1, [1, 2])
        runs = in_turns(*([sys.executable, "-c", ENSEMBLE, nodes, count, n] for n in threads))
        megabytes.append(max(run.megabytes for run in runs))
        for seconds, run in zip((one, two), runs, strict=False):
            seconds.append((run.seconds - start) / count)
        yield Row(f"{nodes:,} nodes on one thread", one[-1], f"s, {megabytes[-1]:.0f} MB")
        if nodes in LARGE:
            yield Row("Two threads over one", one[-1] / two[-1], "×")
    if path := os.environ.get("GPU_ADN_BENCHMARK_FIGURE"):
        _draw(one, two, megabytes, Path(path))
    yield from _checkpoint()


def _draw(one: list[float], two: list[float], megabytes: list[float], path: Path) -> None:
    figure, (seconds, memory) = style.sheet(2, 2)
    seconds.loglog(SIZES, one, "o-", color=style.COLOURS[0], label="one thread")
    seconds.loglog(LARGE, two, "s--", color=style.COLOURS[1], label="two threads")
    memory.semilogx(SIZES, megabytes, "o-", color=style.COLOURS[0])
    seconds.set(xlabel="nodes", ylabel="seconds for one realisation")
    memory.set(xlabel="nodes", ylabel="peak memory, with Python (MB)", ylim=0)
    for ax in figure.axes:
        ax.grid(alpha=0.3)
        ax.yaxis.set_major_formatter("{x:g}")
    style.legend(seconds)
    figure.savefig(path, dpi=140)
    shrink(path, path)


def _checkpoint() -> Iterator[Row]:
    saves, save = [], Checkpoints.save_state

    def timed_save(*arguments: object) -> None:
        began = time.perf_counter()
        save(*arguments)
        saves.append(time.perf_counter() - began)

    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(Checkpoints, "save_state", timed_save),
    ):
        job = {"process": adn.SI(), "realisations": 1, "steps": 40_000, "progress": False}
        adn.simulate(adn.CommunityModel(nodes=SIZES[-1]), **job, keep="checkpoints", out=out)
    yield Row("Writing a checkpoint", saves[-1], "s")
    yield Row("As a share of the default interval", 100 * saves[-1] / CHECKPOINT_SECONDS, "%")
