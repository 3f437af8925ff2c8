"""The self-check: tiny ensembles on a device, compared with the CPU bit for bit."""

import copy
import dataclasses
from collections.abc import Iterator

import numpy as np

from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.cards import versions
from gpu_adn.backends.cuda.device import Device
from gpu_adn.backends.cuda.faults import occupied
from gpu_adn.backends.cuda.packing import WIDE, word_of
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.cuda.trials import Scene, trial_model
from gpu_adn.backends.cuda.variants import Following, Variant
from gpu_adn.backends.runners import Runner, RunnerGaveUp, outcomes
from gpu_adn.backends.task import Calling, Outbreaks, Slice, Task, Wants
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.errors import BackendError
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.model import Model
from gpu_adn.processes.interventions import Close, Isolate, Trace, Vaccinate
from gpu_adn.processes.presets import SEIR, SI, SIS
from gpu_adn.processes.process import Process

SEED = 0x0123456789ABCDEF
BUDGET = 2000  # events of a realisation in a launch
MOST_LAUNCHES = 500  # a sound device needs about a tenth of these

# The number of nodes and the process of each scene. trials.py gives the model's other values.
SCENES: dict[Scene, tuple[int, Process]] = {
    "crowded": (24, SIS(recovery=0.05)),
    "sparse": (2000, SI(initial=0.3)),
    "unusual": (
        50,
        SEIR(
            incubation=0.3,
            recovery=0.1,
            recovery_shape=3,
            initial=0.2,
            update="snapshot",
            schedule={"transmission": {9: 0.4}},
            immune=0.1,
            immune_by="acquaintance",
        ),
    ),
    "long": (30, SEIR(incubation=0.2)),
    "repeated": (2, SI()),
    "hub": (2002, SI()),
}
# For a kernel of many outbreaks, a scene's sweep and the outbreaks at each of its points, which
# fill more than one set. The other scenes have two outbreaks of one point.
SWEEPS: dict[Scene, tuple[dict, int]] = {
    "crowded": ({"transmission": [0.2, 0.5, 1], "recovery": [0.05, 0.2]}, 11),
    "unusual": ({"transmission": [0.3, 0.9], "recovery_shape": [1, 3]}, 2),
}
# Every size of block is checked, and this says whether it keeps events and changes.
KEEPS_BY_BLOCK_SIZE = {128: True, 256: False, 512: False}
FEW_COUNT_BITS = 9  # so that counts outgrow narrow slots

Results = dict[str, dict[str, np.ndarray]]


class _Stuck(Exception):
    """A task has not finished within MOST_LAUNCHES."""


def self_check(device: Device, variant: Variant, model: Model) -> None:
    """Checks one kernel, which `model` uses. Realisations start short of room, and get more."""
    tasks = {scene: trial_task(model, scene, variant.following) for scene in SCENES}
    expected = {keeps: _results(CpuRunner(), tasks, keeps) for keeps in (True, False)}
    device.load(variant)
    count_bits = WIDE if variant.word == word_of(WIDE) else FEW_COUNT_BITS
    runner = CudaRunner(device, 1, budget=BUDGET, spare=1, count_bits=count_bits)
    faults: list[str] = []
    try:
        for threads, keeps in KEEPS_BY_BLOCK_SIZE.items():
            found = _results(dataclasses.replace(runner, threads=threads), tasks, keeps)
            if faults := [f"{threads} threads: {d}" for d in _differences(found, expected[keeps])]:
                break
    except _Stuck:
        faults = [f"not finished after {MOST_LAUNCHES:,} launches"]
    except RunnerGaveUp:
        raise occupied(device.card, "no room for the self-check") from None
    except (BackendError, IndexError, ValueError) as error:  # a broken network gives the last two
        faults = [str(error)]
    if faults:
        facts = {"device": device.card.description, "kernel": variant, **versions()}
        report = [*(f"{name}: {value}" for name, value in facts.items()), *faults]
        raise BackendError(
            f"{device.card} fails the self-check against the CPU, so it is not used. Use "
            "`backend` cpu, which gives the same results, and please post this report on the "
            "project's issue tracker.\n  " + "\n  ".join(report)
        )


def trial_task(given: Model, scene: Scene, following: Following) -> Task:
    """A tiny task of a model that has the parts of the given one."""
    nodes = SCENES[scene][0]
    process = None if following == "no outbreak" else SCENES[scene][1]
    if process and following.endswith("with interventions"):
        process = _with_interventions(process, scene, nodes)
    model, steps = trial_model(given, scene, nodes)
    sweep, count = SWEEPS.get(scene, (None, 2)) if following.startswith("many") else (None, 1)
    points = describe(
        model, process=process, sweep=sweep, steps=steps, times=[steps * 3 // 4]
    ).points
    outbreaks = tuple(Outbreaks(point, range(count)) for point in points if process)
    wants = Wants(links=True, states=True)
    joins = isinstance(model, RecordedModel) and count > 1
    return Task(points[0], Stream(SEED, 1), wants, outbreaks=outbreaks, joins_realisations=joins)


def _with_interventions(process: Process, scene: Scene, nodes: int) -> Process:
    """The process with every kind of intervention.

    Tracing and closure act at once in the crowded scene, and after a delay in any other.
    """
    delay, each = 0 if scene == "crowded" else 3, np.arange(nodes)
    return process.varied(
        interventions=[
            Isolate("I", 0.5, delay=1, duration=4),
            Trace("I", 0.7, window=6, app=0.8, delay=delay, duration=5),
            Close("I", 2, delay, duration=3),
            Vaccinate(nodes / 100, start=2, efficacy=0.7),
        ],
        leak=0.3,
        groups=each // 6,
        susceptibility=1 - each % 3 / 4,
    )


def _results(runner: Runner, trials: dict[Scene, Task], keeps: bool) -> Results:
    tasks: dict[str, Task] = {
        scene: dataclasses.replace(
            task,
            wants=dataclasses.replace(
                task.wants, records=keeps, changes=keeps and bool(task.outbreaks)
            ),
        )
        for scene, task in trials.items()
    }
    if trials["long"].outbreaks:
        alone = Wants(samples=False, changes=keeps)
        tasks["process only"] = dataclasses.replace(trials["long"], wants=alone)
    logs: dict[str, list[Slice]] = {name: [] for name in tasks}
    watched = [_watched(tasks[name], log) for name, log in logs.items()]
    results: Results = {}
    for (name, log), outcome in zip(logs.items(), outcomes(runner, watched), strict=True):
        values = dataclasses.asdict(outcome)
        for number, spread in enumerate(values.pop("spreads")):
            values |= {f"{key} of point {number}": value for key, value in spread.items()}
        for key in ("records", "changes"):
            if lists := [getattr(done, key) for done in log if getattr(done, key) is not None]:
                values[key] = np.concatenate(lists)
        results[name] = values
    return results


def _watched(task: Task, log: list[Slice]) -> Task:
    def watch(done: Slice) -> None:
        log.append(copy.deepcopy(done))
        if len(log) > MOST_LAUNCHES:
            raise _Stuck

    return dataclasses.replace(task, observer=Calling(watch))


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
