"""The self-check: tiny ensembles on a device, compared with the CPU bit for bit."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda.cards import versions
from gpu_adn.backends.cuda.device import Device
from gpu_adn.backends.cuda.faults import occupied
from gpu_adn.backends.cuda.lane import CudaLane
from gpu_adn.backends.cuda.packing import WIDE
from gpu_adn.backends.lanes import Lane, Retired, outcomes
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import Task
from gpu_adn.description.job import describe
from gpu_adn.description.model import CommunityModel, MemorylessModel, MemoryModel, Model
from gpu_adn.description.presets import SEIR, SI, SIS
from gpu_adn.description.process import Process
from gpu_adn.errors import BackendError

SEED = 0x0123456789ABCDEF
BUDGET = 2000
MOST_LAUNCHES = 500  # a sound device needs under a tenth of these

# Between them they use every option of the models, and every part of the kernel.
CASES: dict[str, tuple[Model, Process | None, int]] = {
    # Nearly all events conflict.
    "crowded": (CommunityModel(nodes=24, epsilon=0.2, p_delete=0.02), SIS(recovery=0.05), 50),
    # Dozens commit together.
    "sparse": (CommunityModel(nodes=2000, epsilon=0.01, p_delete=0.002), SI(initial=0.3), 80),
    "options": (
        CommunityModel(
            nodes=50,
            epsilon=0.1,
            p_triangle=0.5,
            delta=0.3,
            memory=[0.5, 4] * 25,
            focal_from="neighbour",
        ),
        None,
        60,
    ),
    # Longer than a stretch.
    "memory": (MemoryModel(nodes=30, epsilon=0.01, contacts=2), SEIR(incubation=0.2), 300),
    # Counts outgrow the fewest bits.
    "repeated": (MemorylessModel(nodes=2, epsilon=1, contacts=20, p_delete=0), None, 20),
    # A row is longer than a tile of a sample.
    "hub": (MemorylessModel(activities=[1, 0.1] + [0] * 2000, contacts=100, p_delete=0), None, 18),
}
# Both kernels, with and without kept events, and every size of block.
KINDS = {
    "narrow slots, events kept": (True, {"threads": 128}),
    "narrow slots": (False, {"threads": 256, "count_bits": 9}),
    "wide slots, events kept": (True, {"threads": 512, "count_bits": WIDE}),
    "wide slots": (False, {"threads": 128, "count_bits": WIDE}),
}

Results = dict[str, dict[str, np.ndarray]]


class _Stuck(Exception):
    pass


def self_check(device: Device) -> None:
    """Realisations start with one spare chunk, so that they have to be given more."""
    faults: list[str] = []
    try:
        for kind, (keeps, settings) in KINDS.items():
            found = _results(CudaLane(device, 1, budget=BUDGET, spare=1, **settings), keeps)
            if faults := [f"{kind}: {fault}" for fault in _differences(found, _expected(keeps))]:
                break
    except _Stuck:
        faults = [f"not finished after {MOST_LAUNCHES:,} launches"]
    except Retired:
        raise occupied(device.card, "no room for the self-check") from None
    except (BackendError, IndexError, ValueError) as error:  # the last two, from a broken network
        faults = [str(error)]
    if faults:
        facts = {"device": device.card.description, **versions()}
        report = [*(f"{name}: {value}" for name, value in facts.items()), *faults]
        raise BackendError(
            f"{device.card} fails the self-check against the CPU, so it is not used. Use "
            "`backend` cpu, which gives the same results, and please send us this report.\n  "
            + "\n  ".join(report)
        )


@functools.cache
def _expected(keeps: bool) -> Results:
    return _results(CpuLane(), keeps)


def _results(lane: Lane, keeps: bool) -> Results:
    logs: dict[str, list] = {name: [] for name in CASES}
    tasks = [_task(name, log, keeps) for name, log in logs.items()]
    results = {}
    for (name, log), outcome in zip(logs.items(), outcomes(lane, tasks), strict=True):
        values = dataclasses.asdict(outcome)
        values |= values.pop("spread") or {}
        results[name] = ({"events": np.concatenate(log)} if keeps else {}) | values
    return results


def _task(name: str, log: list, keeps: bool) -> Task:
    def watch(step: int, records: np.ndarray | None) -> None:
        log.append(np.array(records))
        if len(log) > MOST_LAUNCHES:
            raise _Stuck

    model, process, steps = CASES[name]
    (point,) = describe(model, process=process, steps=steps, times=[steps * 3 // 4]).points
    return Task(point, Stream(SEED, 1), wants_links=True, wants_records=keeps, watch=watch)


def _differences(found: Results, expected: Results) -> Iterator[str]:
    for case, values in expected.items():
        for name, value in values.items():
            ours, theirs = np.atleast_1d(found[case][name], value)
            if np.array_equal(ours, theirs):
                continue
            pairs = enumerate(zip(ours, theirs, strict=False))
            row = next((row for row, pair in pairs if not np.array_equal(*pair)), None)
            if row is None:
                yield f"{case}, {name}: {len(ours)} rows, and {len(theirs)} on the CPU"
            else:
                yield f"{case}, {name}, row {row}: {ours[row]}, and {theirs[row]} on the CPU"
