"""One launch on the simulator, from a steady state, checked against the CPU.

python -m scripts.benchmarks.simulated_case CASE THREADS RESULT_FILE
"""

import dataclasses
import functools
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_adn as adn
from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.device import Launch, download, upload
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.cuda.roster import LAUNCH_NANOSECONDS
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.struct import LAYOUT
from gpu_adn.backends.task import Observer, Outbreaks, Task, Wants
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.models.model import Model
from gpu_adn.processes.process import Process
from gpu_adn.running.plan import Plan
from gpu_adn.running.spread import plan_on_log
from scripts.benchmarks.fitting import DATA
from scripts.benchmarks.interventions import MIXED, SIR, policies
from scripts.benchmarks.models import ADDITIONS
from scripts.benchmarks.simulator import MULTIPROCESSORS, Simulator, ptx_of

_plans: list[Plan] = []  # a plan keeps its log in memory for as long as it lives
SEED = int(os.environ.get("GPU_ADN_BENCHMARK_SEED", 1))


@dataclass(frozen=True)
class Case:
    model: Model = field(default_factory=adn.CommunityModel)
    process: Process = field(default_factory=lambda: adn.SI(process_start=50_000))
    together: int = 1  # realisations on a multiprocessor
    steps: int = 256  # a whole stretch, with its closing; 0 for a sample of the network
    values: int = 1  # swept transmissions, from 0.01 to 0.64
    outbreaks: int = 1
    process_only: bool = False
    settled: int = 53_000  # the step that the CPU reaches, and at which the launch starts


@dataclass(frozen=True)
class LogCase:
    """Realisations of SIR side by side on a log, for a stretch of its first morning."""

    transmission: float
    recovery: float
    log: str = "SFHH_tij.dat.gz"
    step_length: int = 20
    settled: int = 512
    steps: int = 256
    outbreaks: int = 256
    together: int = 1


SIS = adn.SIS(transmission=0.32, recovery=1e-3, initial=0.01, process_start=0)
PERRA = {"model": adn.MemorylessModel(), "process": SIS, "process_only": True}
# SIR in a stretch in which most nodes fall ill.
AT_PEAK = {
    "SIR on the paper's model": Case(
        process=adn.SIR(initial=0.01, process_start=50_000), steps=128
    ),
    "memoryless SIR, process only": Case(MIXED, SIR, process_only=True, settled=700, steps=128),
}
CASES: dict[str, Case | LogCase] = {
    # The first two cases run longer, so that the empty instruction cache at the start counts
    # little.
    "paper": Case(steps=1024),
    "SIS": Case(process=adn.SIS(process_start=50_000, recovery=1e-3, initial=0.5), steps=1024),
    "paper, 2 together": Case(together=2),
    "paper, 4 together": Case(together=4),
    "300,000 nodes": Case(adn.CommunityModel(nodes=300_000), steps=10),
    "500 nodes": Case(adn.CommunityModel(nodes=500), steps=2048),
    "memoryless": Case(adn.MemorylessModel(), steps=45),
    "delta 0.5": Case(adn.CommunityModel(delta=0.5)),
    "SIS, 64 values": Case(process=SIS, values=64),
    "memoryless SIS, process only": Case(**PERRA),
    "memoryless SIS, process only, 64 values": Case(**PERRA, values=64),
    "memoryless SIS, process only, 256 values": Case(**PERRA, values=256),
    "memoryless SIS, process only, 64 outbreaks": Case(**PERRA, outbreaks=64, steps=32),
    **{name: Case(adn.CommunityModel(**values)) for name, values in ADDITIONS.items()},
    **{
        f"{what}, {name}": dataclasses.replace(case, process=case.process.varied(**own))
        for what, case in AT_PEAK.items()
        for name, own in {"plain": {}, **policies(10_000)}.items()
    },
    "a conference's log, SIR at 0.01, 256 outbreaks": LogCase(0.01, 0.002),
    "a conference's log, SIR at 0.1, 256 outbreaks": LogCase(0.1, 0.002),
    "a conference's log, SIR at 0.1, 256 outbreaks, 4 together": LogCase(
        0.1, 0.002, steps=64, together=4
    ),
    "sample": Case(steps=0),
}


class _Last(Observer):
    """An observer that keeps a task's last checkpoint."""

    def wants_last(self) -> bool:
        return True

    def save(self, checkpoint: Checkpoint) -> None:
        rows = [*checkpoint.network()]
        self.checkpoint = dataclasses.replace(checkpoint, network=lambda: iter(rows))


def measured(case: Case | LogCase, threads: int, folder: Path) -> dict[str, float]:
    """Simulates a case, and returns its counts per event and outbreak, or per sample."""
    make: Callable = _on_log if isinstance(case, LogCase) else _settled
    tasks = [make(case, number) for number in range(case.together * MULTIPROCESSORS)]
    residents = [Resident(task) for task in tasks]
    (variant,) = {resident.variant for resident in residents}
    simulator = Simulator(folder, ptx_of(variant))
    for resident in residents:
        resident.move_in(simulator.allocate(resident.device_bytes))
        # The simulator's memory starts clear, and a real run clears its own only once.
        resident.state["packing.chunks_ready"] = resident.state["packing.chunks_held"]
    before = np.stack([resident.state.words for resident in residents])
    upload(structs := simulator.allocate(before.nbytes), before)
    launch = Launch(variant, len(tasks), len(tasks), threads, 2**31, LAUNCH_NANOSECONDS)
    counts = dataclasses.asdict(simulator.launch(structs, launch))
    after = download(structs, before.shape, np.uint64)
    for resident, words in zip(residents, after, strict=True):
        resident.state.words[:] = words
        np.testing.assert_equal(_flat(resident.checkpoint()), _flat(_run_on_cpu(resident.task)))
    made = (after - before).sum(axis=0)
    units = int(made[LAYOUT["progress.event"]]) * tasks[0].outbreak_count or len(tasks)
    counts["rounds"] = int(made[LAYOUT["progress.rounds"]])
    return {name: count / units for name, count in counts.items()}


def _settled(case: Case, number: int) -> Task:
    """A task that goes on from a steady state, which the CPU has reached."""

    def task(steps: int, samples: bool) -> Task:
        sweep = {"transmission": np.linspace(0.01, 0.64, case.values)} if case.values > 1 else None
        job = {"process": case.process, "sweep": sweep, "times": [], "process_times": []}
        points = describe(case.model, steps=steps, **job).points
        outbreaks = tuple(Outbreaks(point, range(case.outbreaks)) for point in points)
        wants = Wants(samples=samples, links=not case.process_only)
        return Task(points[0], Stream(SEED, number), wants, outbreaks=outbreaks)

    settled = _run_on_cpu(task(case.settled, samples=False))
    if case.steps:  # the longer run takes no sample where the shorter one ended
        for saved in settled.outbreaks:
            saved["samples"] = saved["samples"][:, :0]
    return dataclasses.replace(task(case.settled + case.steps, not case.steps), resumes=settled)


def _on_log(case: LogCase, number: int) -> Task:
    """A task of joined realisations, which goes on from a step that the CPU has reached."""
    process = adn.SIR(transmission=case.transmission, recovery=case.recovery)
    numbers = range(number * case.outbreaks, (number + 1) * case.outbreaks)

    def task(steps: int) -> Task:
        job = {"step_length": case.step_length, "steps": steps, "process_times": []}
        _plans.append(plan := plan_on_log(_log_of(case), process, **job, backend="cpu"))
        (point,) = plan.job.points
        stream, outbreaks = Stream(SEED, numbers.start), (Outbreaks(point, numbers),)
        return Task(
            point, stream, Wants(samples=False), outbreaks=outbreaks, joins_realisations=True
        )

    settled = _run_on_cpu(task(case.settled))
    settled.outbreaks[0]["samples"] = settled.outbreaks[0]["samples"][:, :0]
    return dataclasses.replace(task(case.settled + case.steps), resumes=settled)


@functools.cache
def _log_of(case: LogCase) -> pd.DataFrame:
    return adn.read_log(DATA / "contact-logs" / case.log, quiet=True)


def _run_on_cpu(task: Task) -> Checkpoint:
    outcomes(CpuRunner(), [dataclasses.replace(task, observer=(last := _Last()))])
    return last.checkpoint


def _flat(checkpoint: Checkpoint) -> list:
    rows = [*checkpoint.network()]
    network = vars(LinkRows.joined(iter(rows))) if rows else {}
    # Only the layout for one outbreak always keeps the step at which a node first became a carrier,
    # so the comparison is of whether it ever did.
    outbreaks = [o | {"carrier_step": o["carrier_step"] == NONE} for o in checkpoint.outbreaks]
    return [checkpoint.numbers, checkpoint.arrays["tallies"], network, outbreaks]


if __name__ == "__main__":
    name, threads, result = sys.argv[1:]
    try:
        figures = measured(CASES[name], int(threads), Path(os.environ["GPGPU_SIM"]))
        Path(result).write_text(json.dumps(figures))
    except Exception:
        sys.excepthook(*sys.exc_info())
    os._exit(0)  # the simulator's thread would keep the process for ever
