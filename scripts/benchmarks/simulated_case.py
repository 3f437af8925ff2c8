"""One launch on the simulator, from a steady state, checked against the CPU.

python -m scripts.benchmarks.simulated_case CASE THREADS RESULT_FILE
"""

import dataclasses
import json
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import gpu_adn as adn
from gpu_adn.backends import cpu, cpu_network
from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cuda.device import Launch, download, upload
from gpu_adn.backends.cuda.lane import TURN_NANOSECONDS
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.state import LAYOUT, ModelState
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point
from gpu_adn.models.model import Model
from gpu_adn.processes.process import Process
from scripts.benchmarks.models import ADDITIONS
from scripts.benchmarks.simulator import MULTIPROCESSORS, Simulator, ptx_of

STEPS, SAMPLED_STEP = 150_000, 53_000
SETTLING_EVENTS = 117  # for each node: about SAMPLED_STEP steps
COMPARED = ("process.state", "process.changes", "process.totals", "measures.tallies")


@dataclass(frozen=True)
class Case:
    model: Model = field(default_factory=adn.CommunityModel)
    process: Process = field(default_factory=lambda: adn.SI(process_start=50_000))
    together: int = 1  # realisations on a multiprocessor
    events: int = 6000  # of each; 0 for a sample of the network


CASES = {
    "paper": Case(),
    "paper, 2 together": Case(together=2),
    "paper, 3 together": Case(together=3),  # all that a V100's shared memory holds
    "300,000 nodes": Case(adn.CommunityModel(nodes=300_000)),
    "500 nodes": Case(adn.CommunityModel(nodes=500), events=2000),
    "memoryless": Case(adn.MemorylessModel(), events=1000),
    "delta 0.5": Case(adn.CommunityModel(delta=0.5)),
    "SIS": Case(process=adn.SIS(process_start=50_000, recovery=1e-3, initial=0.5)),
    **{name: Case(adn.CommunityModel(**values)) for name, values in ADDITIONS.items()},
    "sample": Case(events=0),
}


def measured(case: Case, threads: int, folder: Path) -> dict[str, float]:
    steps = STEPS if case.events else SAMPLED_STEP
    point = Point((0,), {}, case.model, case.process, steps, own_times=(steps,))
    tasks = [Task(point, Stream(1, k)) for k in range(case.together * MULTIPROCESSORS)]
    states = [_settled(task, case) for task in tasks]
    residents = [_resident(task, state) for task, state in zip(tasks, states, strict=True)]
    (variant,) = {resident.variant for resident in residents}
    simulator = Simulator(folder, ptx_of(variant))
    for resident in residents:
        resident.move_in(simulator.allocate(resident.device_bytes))
    before = np.stack([resident.state.words for resident in residents])
    upload(structs := simulator.allocate(before.nbytes), before)
    launch = Launch(variant, len(tasks), threads, case.events or 2**31, TURN_NANOSECONDS)
    counts = dataclasses.asdict(simulator.launch(structs, launch))
    after = download(structs, before.shape, np.uint64)
    for resident, state, words in zip(residents, states, after, strict=True):
        resident.state.words[:] = words
        resident.move_out(with_network=True)
        _compare(resident, state)
    made = (after - before).sum(axis=0)
    units = int(made[LAYOUT["progress.event"]]) or len(tasks)
    counts["rounds"] = int(made[LAYOUT["progress.rounds"]])
    return {name: count / units for name, count in counts.items()}


def _settled(task: Task, case: Case) -> ModelState:
    """On the CPU. For a sample, it stops just before it."""
    state = cpu.first_state(task)
    for _ in range(2):
        cpu_network.enlarge(state)
    if case.events:
        _advance(state, SETTLING_EVENTS * case.model.nodes)
    else:
        state["steps"], due = SAMPLED_STEP, state.arrays["measures.sample_steps"]
        due[0] += 1
        while state["progress.status"] != Status.DONE:
            cpu.executor_of(state).advance(1 << 22, 1)
        due[0] -= 1
    return state


def _advance(state: ModelState, event: int) -> None:
    while state["progress.event"] < event:
        cpu.executor_of(state).advance(event - state["progress.event"], 1)
        if state["progress.status"] == Status.PART_FULL:
            state.enlarge_part()
        else:
            assert state["progress.status"] == Status.RUNNING


def _resident(task: Task, state: ModelState) -> Resident:
    resident = Resident(task)
    count_bits = resident.state["packing.count_bits"]
    while any(
        a.size < state.arrays[m].size for m, a in resident.state.arrays.items() if "activation" in m
    ):
        resident.enlarge_part()
    resident.state.words[:] = state.words
    for member, array in resident.state.arrays.items():
        if member != "measures.marks":
            array[...] = state.arrays[member]
    resident.set_rows(_rows(state), count_bits)
    return resident


def _rows(state: ModelState) -> LinkRows:
    return LinkRows.joined(cpu_network.pieces(state))


def _compare(resident: Resident, state: ModelState) -> None:
    if resident.state["progress.status"] == Status.DONE:
        executor = cpu.executor_of(state)
        while state["progress.status"] != Status.DONE or state["progress.sample"] == 0:
            executor.advance(1 << 40, 1)
    else:
        _advance(state, resident.state["progress.event"])
    ours = vars(resident.rows()) | {name: resident.state.arrays[name] for name in COMPARED}
    for name, expected in (vars(_rows(state)) | {n: state.arrays[n] for n in COMPARED}).items():
        np.testing.assert_array_equal(ours[name], expected, f"{name} is not the CPU's")


if __name__ == "__main__":
    name, threads, result = sys.argv[1:]
    try:
        figures = measured(CASES[name], int(threads), Path(os.environ["GPGPU_SIM"]))
        Path(result).write_text(json.dumps(figures))
    except Exception:
        sys.excepthook(*sys.exc_info())
    os._exit(0)  # the simulator's thread would keep the process for ever
