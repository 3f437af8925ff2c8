"""The GPU kernel.

Counts come from the compiler and from the tests' emulation, which says nothing about speed.
Times are given only where there is a real GPU.
"""

import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda import NoDevice, compiler, cuda_backend
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES
from gpu_adn.backends.cuda.device import Device, Launch, Pointer, download
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.runners import Queue, Runner
from gpu_adn.backends.struct import LAYOUT, WORDS
from gpu_adn.backends.task import Calling, Outcome, Task
from gpu_adn.core.machine import usable_cores
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from scripts.benchmarks.common import Row, timed
from tests.backends.cuda.emulation import EmulatedDevice

(POINT,) = describe(adn.CommunityModel(), process=adn.SI(process_start=50_000)).points
ARCHITECTURES = (75, 80, 86, 89, 90, 100, 120)
ENSEMBLES = (10, 100, 1000)


def rows() -> Iterator[Row]:
    yield from _emulated()
    yield from _compiled()
    try:
        runner = cuda_backend(None, {}).runners[0]
    except NoDevice as missing:
        yield Row(f"GPUs timed, as {missing.cause}", 0)
    else:
        yield from _timed(runner.device)


class _Counting(EmulatedDevice):
    """An emulated device that notes the events, rounds and memory of its one realisation."""

    def run(self, realisations: Pointer, launch: Launch) -> None:
        super().run(realisations, launch)
        words = download(realisations, (WORDS,), np.uint64)
        self.events, self.rounds = words[[LAYOUT["progress.event"], LAYOUT["progress.rounds"]]]
        self.used = self.card.memory - self.free_bytes()


def _emulated() -> Iterator[Row]:
    device = _Counting()
    _tallies([CudaRunner(device, threads=256)], 1)
    yield Row("Events committed a round (emulated)", device.events / device.rounds)
    yield Row("Device memory for a realisation (emulated)", device.used / 1e6, "MB")


def _compiled() -> Iterator[Row]:
    for outbreaks in (1, 64):
        variant = Variant.of(POINT.model, outbreaks)
        kernels = [compiler.compile_kernel(architecture, variant) for architecture in ARCHITECTURES]
        over = f"{variant.following}, most of sm_{ARCHITECTURES[0]} to {ARCHITECTURES[-1]}"
        yield Row(f"Registers a thread, {over}", max(k.registers for k in kernels))
        yield Row(f"Spills, {over}", max(k.spilled_bytes for k in kernels), "bytes")
    yield Row("Shared memory a block", max(k.shared_bytes for k in kernels), "bytes")


def _timed(device: Device) -> Iterator[Row]:
    runners = {
        f"{device.card.name}, {n} threads": CudaRunner(device, threads=n) for n in BLOCK_SIZES
    }
    runners[f"{device.card.name}, tuned"] = CudaRunner(device)
    expected = _tallies([CpuRunner()], 2)
    for name, runner in runners.items():
        if not np.array_equal(_tallies([runner], 2), expected):
            raise SystemExit(f"{name}: the results differ from the CPU's.")
    cores = usable_cores()
    teams = {name: [runner] for name, runner in runners.items()}
    teams[f"CPU, {cores} threads"] = [CpuRunner() for _ in range(cores)]
    for count in ENSEMBLES:
        calls = {name: functools.partial(_tallies, own, count) for name, own in teams.items()}
        for name, seconds in timed(1, **calls).items():
            yield Row(f"{count:,} realisations: {name}", seconds, "s")


def _tallies(runners: list[Runner], count: int) -> list[np.ndarray]:
    found: dict[int, Outcome] = {}

    def task(number: int) -> Task:
        return Task(
            POINT,
            Stream(1, number),
            observer=Calling(on_outcome=functools.partial(found.__setitem__, number)),
        )

    queue = Queue([functools.partial(task, number) for number in range(count)], count)
    with ThreadPoolExecutor(len(runners)) as pool:
        list(pool.map(lambda runner: runner.run(queue), runners))
    return [found[number].tallies for number in range(count)]
