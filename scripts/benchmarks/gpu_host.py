"""The host beside a stand-in GPU, which takes either no time or a set time."""

import tempfile
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import gpu_adn as adn
from gpu_adn.backends.cuda.block_sizes import MOST_BLOCKS
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.runners import Backend, Queue
from gpu_adn.core.machine import usable_cores
from gpu_adn.description.job import describe
from gpu_adn.doctor.benchmark import PAPERS_MEASURES
from scripts.benchmarks.canned_card import CannedCard
from scripts.benchmarks.common import Row

MODEL, PROCESS = adn.CommunityModel(), adn.SI(process_start=50_000)
(POINT,) = describe(MODEL, process=PROCESS).points
JOBS: dict[str, dict[str, Any]] = {
    "the default outputs": {"realisations": 5000},
    "the paper's four measures": {"realisations": 3000, "measures": PAPERS_MEASURES},
    "`--measures all`": {"realisations": 100, "measures": "all"},
    "`--keep events`": {"realisations": 40, "keep": "events"},
}
TIMED_SECONDS, TIMED_REALISATIONS = 2, 5000  # for the run in which the card takes time


class _Runner(CudaRunner):
    def run(self, queue: Queue) -> None:
        super().run(queue)
        self.seconds = time.thread_time() - self.device.host_seconds


def rows() -> Iterator[Row]:
    for name, job in JOBS.items():
        _, seconds = _run(0, job)
        yield Row(f"Realisations a second, with {name}", job["realisations"] / seconds)
    runner, seconds = _run(TIMED_SECONDS, {"realisations": TIMED_REALISATIONS})
    card, usage = runner.device, runner.usage
    places = MOST_BLOCKS * card.card.multiprocessors
    yield Row(f"A card with {places} places is idle for", 100 * usage.idle_share, "% of the time")
    filled = card.block_seconds * 1e9 / places / (usage.last - usage.first)
    yield Row("Its places are filled for", 100 * filled, "%")
    yield Row("The launching thread is busy for", 100 * runner.seconds / seconds, "%")


def _run(card_seconds: float, job: dict[str, Any]) -> tuple[_Runner, float]:
    """Runs a job on a stand-in card that takes `card_seconds` for a realisation.

    Returns the runner, and the seconds that the job took.
    """
    runner = _Runner(CannedCard(POINT, card_seconds), helpers=usable_cores())
    backend = Backend("cuda", "", (runner,))
    chosen = mock.patch("gpu_adn.running.plan.choose_backend", return_value=backend)
    with chosen, tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        adn.simulate(MODEL, process=PROCESS, **job, out=f"{folder}/run", progress=False)
        return runner, time.perf_counter() - began
