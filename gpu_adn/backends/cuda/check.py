"""The self-check: a tiny ensemble on a device, compared with the CPU bit for bit."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda.cards import versions
from gpu_adn.backends.cuda.device import Device
from gpu_adn.backends.cuda.faults import DeviceFull, occupied
from gpu_adn.backends.cuda.lane import CudaLane
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import Lane, Task
from gpu_adn.description.job import describe
from gpu_adn.description.model import CommunityModel, MemorylessModel, MemoryModel
from gpu_adn.description.presets import SEIR, SI, SIS
from gpu_adn.errors import BackendError

SEED = 0x0123456789ABCDEF
BUDGET = 1000
MOST_LAUNCHES = 1000  # a sound device needs under a tenth of these

# In the small networks nearly all events conflict. In the wide one, dozens commit together.
CASES = {
    "crowded": (CommunityModel(nodes=24, epsilon=0.2, p_delete=0.02), SIS(recovery=0.05), 100),
    "wide": (CommunityModel(nodes=3000, epsilon=0.01, p_delete=0.002), SI(initial=0.3), 150),
    "memory": (MemoryModel(nodes=60, epsilon=0.01, contacts=2), SEIR(incubation=0.2), 300),
    "memoryless": (MemorylessModel(nodes=40, epsilon=0.3, p_delete=0.005), None, 50),
}

Results = dict[str, dict[str, np.ndarray]]


class _Stuck(Exception):
    pass


def self_check(device: Device) -> None:
    """Rows start with one slot, so that they move and the room for them is enlarged."""
    expected = _results(CpuLane())
    try:
        faults = list(_differences(_results(CudaLane(device, capacity=1, budget=BUDGET)), expected))
    except _Stuck:
        faults = [f"not finished after {MOST_LAUNCHES:,} launches"]
    except DeviceFull:
        raise occupied(device.card, "no room for the self-check") from None
    except BackendError as error:
        faults = [str(error)]
    if faults:
        facts = {"device": device.card.description, **versions()}
        report = [*(f"{name}: {value}" for name, value in facts.items()), *faults]
        raise BackendError(
            f"{device.card} fails the self-check against the CPU, so it is not used. Use "
            "`backend` cpu, which gives the same results, and please send us this report.\n  "
            + "\n  ".join(report)
        )


def _results(lane: Lane) -> Results:
    logs: dict[str, list] = {name: [] for name in CASES}
    names = {_task(name, log): name for name, log in logs.items()}
    results = {}
    for task, outcome in lane.run(iter(names), len(names)):
        values = dataclasses.asdict(outcome)
        values |= values.pop("spread") or {}
        results[names[task]] = {"events": np.concatenate(logs[names[task]]), **values}
    return results


def _task(name: str, log: list) -> Task:
    def watch(step: int, records: np.ndarray | None) -> None:
        log.append(np.array(records))
        if len(log) > MOST_LAUNCHES:
            raise _Stuck

    model, process, steps = CASES[name]
    (point,) = describe(model, process=process, steps=steps, times=[steps // 2]).points
    return Task(point, Stream(SEED, 1), wants_links=True, wants_records=True, watch=watch)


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
