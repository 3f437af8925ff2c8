"""One realisation with SI, by its number of nodes.

If GPU_ADN_BENCHMARK_FIGURE names a PNG file, the times and the memory are drawn there.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import gpu_adn as adn
from gpu_adn.description.job import CHECKPOINT_SECONDS
from gpu_adn.figures import style
from gpu_adn.store.checkpoints import Checkpoints
from scripts.benchmarks.common import Row, cost_of
from scripts.manual_figures import shrink

SIZES = (1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
THREADS = {1: "one thread", 2: "two threads"}


def rows() -> Iterator[Row]:
    costs = np.zeros((len(SIZES), len(THREADS), 2))
    for own, nodes in zip(costs, SIZES, strict=True):
        for cost, (threads, label) in zip(own, THREADS.items(), strict=True):
            job = f"process=adn.SI(), threads={threads}"
            cost[:] = cost_of("CommunityModel", {}, nodes, job, repeats=max(1, 50_000 // nodes))
            yield Row(f"{nodes:,} nodes on {label}", cost[0], f"s, {cost[1] / 1e6:.0f} MB")
    yield Row("Two threads over one, at that size", costs[-1, 0, 0] / costs[-1, 1, 0], "×")
    if path := os.environ.get("GPU_ADN_BENCHMARK_FIGURE"):
        _draw(costs, Path(path))
    yield from _checkpoint()


def _draw(costs: np.ndarray, path: Path) -> None:
    figure, (seconds, memory) = style.sheet(2, 2)
    for number, label in enumerate(THREADS.values()):
        look = {"color": style.COLOURS[number], "marker": style.MARKERS[number], "label": label}
        seconds.loglog(SIZES, costs[:, number, 0], **look)
    memory.loglog(SIZES, costs[:, :, 1].max(axis=1) / 1e6, "o-", color=style.COLOURS[0])
    seconds.set(xlabel="nodes", ylabel="seconds for one realisation")
    memory.set(xlabel="nodes", ylabel="memory for one realisation (MB)")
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
