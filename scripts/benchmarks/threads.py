"""One realisation of a million nodes, with SI, on two threads."""

import tempfile
import time
from collections.abc import Iterator
from unittest import mock

import gpu_adn as adn
from gpu_adn.description.job import CHECKPOINT_SECONDS
from gpu_adn.store.checkpoints import Checkpoints
from scripts.benchmarks.common import Row, timed

JOB = {"process": adn.SI(), "realisations": 1, "backend": "cpu", "seed": 1, "progress": False}
MODEL = adn.CommunityModel(nodes=1_000_000)


def rows() -> Iterator[Row]:
    means = timed(
        1,
        one=lambda: adn.simulate(MODEL, **JOB, threads=1),
        two=lambda: adn.simulate(MODEL, **JOB, threads=2),
    )
    yield Row("Time", means["two"], "s")
    yield Row("Speed over one thread", means["one"] / means["two"], "×")
    saves, save = [], Checkpoints.save_state

    def timed_save(*arguments: object) -> None:
        began = time.perf_counter()
        save(*arguments)
        saves.append(time.perf_counter() - began)

    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(Checkpoints, "save_state", timed_save),
    ):
        adn.simulate(MODEL, **JOB, steps=40_000, keep="checkpoints", out=out, threads=2)
    yield Row("Writing a checkpoint", saves[-1], "s")
    yield Row("As a share of the default interval", 100 * saves[-1] / CHECKPOINT_SECONDS, "%")
