"""The main job."""

import tempfile
from collections.abc import Iterator
from functools import partial

import gpu_adn as adn
from gpu_adn.backends import cpu, cpu_network
from gpu_adn.backends.task import Task
from gpu_adn.core.records import NONE, Status
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.models.model import Model
from gpu_adn.units import readable
from scripts.benchmarks.common import Row, baselines, python, timed

REALISATIONS = 20
OUTPUTS = {
    "the usual measures": {},
    "`--keep networks`": {"keep": "networks"},
    "`--keep changes`": {"keep": "changes"},
    "`--keep events`": {"keep": "events"},
    "`--measures all`": {"measures": "all"},
}


def ensemble(folder: str, realisations: int = REALISATIONS, **options: object) -> str:
    """Simulates the paper's point with the default measures, and returns the store's path."""
    job = {
        "process": adn.SI(process_start=50_000),
        "threads": 1,
        "backend": "cpu",
        "seed": 1,
    } | options
    out = tempfile.mkdtemp(dir=folder)
    adn.simulate(adn.CommunityModel(), **job, realisations=realisations, out=out, progress=False)
    return out


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        run = baselines(folder)

        def baseline(name: str, realisations: int) -> None:
            for seed in range(realisations):
                run(name, 10_000, 150_000, seed, None if name == "floor" else 5.86)

        ensemble(folder, 1)  # loads the libraries
        counts = {"appendix": 1, "events": 5, "floor": 20}
        means = timed(
            one=partial(ensemble, folder),
            two=partial(ensemble, folder, threads=2),
            **{name: partial(baseline, name, count) for name, count in counts.items() if count > 1},
        )
        means |= timed(1, appendix=partial(baseline, "appendix", 1))
        each = {name: seconds / counts.get(name, REALISATIONS) for name, seconds in means.items()}
        yield Row("A realisation on one core, with SI, measures and the store", each["one"], "s")
        yield Row("Speed over plain event-driven C++", each["events"] / each["one"], "×")
        yield Row("Speed over the appendix's loop in C++", each["appendix"] / each["one"], "×")
        yield Row("Time over the floor", each["one"] / each["floor"], "×")
        yield Row("Two threads over one", each["one"] / each["two"], "×")
        yield from _outputs(folder)
        yield from _memoryless()
        flags = ["--out", f"{folder}/all", "--process", "si", "--backend", "cpu"]
        whole = python("-m", "gpu_adn", "run", *flags)
        yield Row("The whole ensemble, from the command line", whole.seconds, "s")
        yield Row("Its peak memory", whole.megabytes, "MB")
        yield Row("`gpu-adn --help`", python("-m", "gpu_adn", "--help").seconds, "s")


def _outputs(folder: str) -> Iterator[Row]:
    runs = {name: partial(ensemble, folder, 10, **options) for name, options in OUTPUTS.items()}
    sizes = {name: adn.info(run())["bytes"] for name, run in runs.items()}
    means = timed(2, **runs)
    for name in OUTPUTS:
        ratio, size = means[name] / means["the usual measures"], readable(sizes[name] / 10)
        yield Row(f"A realisation with {name}", ratio, f"× the time, and {size} on disk")


def _memoryless() -> Iterator[Row]:
    """Times the memoryless model, whose network turns dense and so is slow to sample.

    It is compared with the community model, which has as many events.
    """
    job = {"realisations": 1, "threads": 1, "backend": "cpu", "seed": 1, "progress": False}
    models = {"memoryless": adn.MemorylessModel(), "community": adn.CommunityModel()}
    runs = {"An event": _events_alone, "A realisation": partial(adn.simulate, **job)}
    for what, run in runs.items():
        means = timed(**{name: partial(run, model) for name, model in models.items()})
        ratio = means["memoryless"] / means["community"]
        yield Row(f"{what} of the memoryless model, over one of the community model", ratio, "×")


def _events_alone(model: Model) -> None:
    state = cpu.first_state(Task(describe(model).points[0], Stream(1, 0)))
    state.arrays["measures.sample_steps"][:] = NONE
    executor = cpu.executor_of(state)
    while state["progress.status"] != Status.DONE:
        executor.advance(1 << 24, 1)
        if state["progress.status"] == Status.OUT_OF_ROOM:
            cpu_network.enlarge(state)
