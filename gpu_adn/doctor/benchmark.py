"""Checks every kind of kernel on a card, and times four jobs on it and on the CPU."""

import contextlib
import tempfile
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gpu_adn.backends.cuda.assortment import assortment
from gpu_adn.backends.cuda.block_sizes import MOST_BLOCKS
from gpu_adn.core.files import PathLike
from gpu_adn.core.machine import usable_cores
from gpu_adn.doctor import steps
from gpu_adn.doctor.report import TITLE, Report, markdown
from gpu_adn.doctor.worker import Failure, Worker
from gpu_adn.models.contact.community import CommunityModel
from gpu_adn.models.contact.memoryless import MemorylessModel
from gpu_adn.paper.design import STORES
from gpu_adn.processes.presets import SI, SIS
from gpu_adn.store.outputs import Output

Result = TypeVar("Result")
# The deadline of each stage, in seconds from the start, and the most seconds for one step.
COMPILED_BY, CHECKED_BY, TIMED_BY, STEP_SECONDS = 80, 130, 280, 50
PAPERS_MEASURES = STORES["correlations"][1]


def jobs(multiprocessors: int) -> dict[str, tuple[dict[str, Any], int, int]]:
    """The jobs to time, each as its arguments and its realisations on the CPU and on a card."""
    cores, places = usable_cores(), MOST_BLOCKS * multiprocessors
    paper = {"model": CommunityModel(), "process": SI(process_start=50_000)}
    sweep = {
        "model": MemorylessModel(),
        "process": SIS(recovery=1e-3, initial=0.01, process_start=0),
        "sweep": {"transmission": np.linspace(0.01, 0.64, 64)},
        "process_only": True,
    }
    return {
        "The README's job": (paper, 100, 100),
        "The same, on a full card": (paper, 20 * cores, 3 * places),
        "A sweep of 64 outbreaks": (sweep, 4 * cores, multiprocessors),
        "The paper's measures": (paper | {"measures": PAPERS_MEASURES}, 20 * cores, 2 * places),
    }


def run_benchmark(out: PathLike, overwrite: bool, tell: Callable[[str], None]) -> Report:
    """Runs the benchmark, going on after any failure, and writes its report to `out`.

    `tell` is called with the name of each step as it begins.
    """
    output = Output(out, "a report", overwrite, mark=TITLE)
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Worker()) as worker:
        benchmark = _Benchmark(worker, tell)
        benchmark.check_kernels()
        benchmark.time_jobs(folder)
    output.write(markdown(benchmark.report).encode())
    return benchmark.report


class _Benchmark:
    def __init__(self, worker: Worker, tell: Callable[[str], None]) -> None:
        self._worker, self._tell, self._began = worker, tell, time.monotonic()
        self.report = Report()
        found = self._step("Looking for a GPU", COMPILED_BY, steps.look)
        self.report.machine = found or steps.Machine(lack="the search for one failed.")

    def check_kernels(self) -> None:
        if not (card := self.report.machine.card):
            return
        kernels = assortment()
        self._tell("Compiling the kernels")
        with contextlib.suppress(Failure):  # each check compiles what is still missing
            self._worker.call(self._began + COMPILED_BY, steps.compile_all, card, [*kernels])
        for variant, model in kernels.items():
            held = self._step(f"Checking {variant}", CHECKED_BY, steps.check, card, variant, model)
            self.report.kernels[str(variant)] = held

    def time_jobs(self, folder: str) -> None:
        card = self.report.machine.card
        wanted = jobs(card.multiprocessors if card else 0)
        timings: dict[str, list[steps.Timing | None]] = {name: [] for name in wanted}
        # The CPU comes first, so that its times are complete even if the card hangs.
        for on in (None, card) if card else (None,):
            for name, (job, on_cpu, on_card) in wanted.items():
                job = job | {"realisations": on_card if on else on_cpu}
                arguments = job, on, min(on_cpu, on_card), folder
                what = f"{name}: timing the {'GPU' if on else 'CPU'}"
                timings[name].append(self._step(what, TIMED_BY, steps.time_job, *arguments))
        for name, (on_cpu_timing, *on_gpu) in timings.items():
            self.report.note_job(name, on_cpu_timing, on_gpu[0] if on_gpu else None)

    def _step(
        self, what: str, over_by: float, function: Callable[..., Result], *arguments: Any
    ) -> Result | None:
        """Makes a call in the worker. If it fails, notes that in the report and returns None."""
        self._tell(what)
        deadline = min(self._began + over_by, time.monotonic() + STEP_SECONDS)
        try:
            return self._worker.call(deadline, function, *arguments)
        except Failure as failure:
            self.report.failures[what] = str(failure)
            return None
