"""Which back end runs a job, and on what."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gpu_adn import _native
from gpu_adn.backends import BACKENDS
from gpu_adn.backends.cpu import Cores, CpuRunner
from gpu_adn.backends.cuda import NoDevice, cuda_backend, visible_cards
from gpu_adn.backends.cuda.backend import seconds_to_open, warn_of_kernel
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.backends.runners import Backend
from gpu_adn.backends.workload import Workload, gpu_portion
from gpu_adn.core.arguments import warn
from gpu_adn.core.checks import Whole, is_list
from gpu_adn.core.machine import MOST_THREADS, usable_cores, wanted_threads
from gpu_adn.errors import InputError
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.model import Model
from gpu_adn.models.own import parts_without_kernel

FEEDERS = 2  # cores that a GPU needs: one to launch, and one to set up and store


def backend_for(name: str, model: Model, devices: object = None) -> str:
    """The name of the back end to use. Only the reference runs a part that has no kernel."""
    if isinstance(model, RecordedModel) and name == "auto" and devices is None:
        return "cpu"  # the CPU can read only the contacts of cases, but a GPU reads them all
    if not (parts := parts_without_kernel(model)) or BACKENDS("backend", name) == "reference":
        return name
    cause = f"The model's {' and '.join(parts)} is written in Python only"
    if name != "auto" or devices is not None:
        raise InputError(
            f"{cause}, so neither the CPU nor a GPU has a kernel for it. Give `backend` reference, "
            "or add the kernel as the manual's page on the architecture shows."
        )
    warn(f"{cause}, so it runs on the slow reference. Give `backend` reference for no warning.")
    return "reference"


def choose_backend(
    name: str,
    load: Workload,
    threads: int | None = None,
    devices: Sequence[int] | int | None = None,
    most_threads: int = MOST_THREADS,
) -> Backend:
    """Opens the named back end. With "auto", it picks the one that should finish sooner.

    `most_threads` is how many realisations fit in memory at once.
    """
    name = BACKENDS("backend", name)
    threads = wanted_threads(threads)
    if devices is not None and name not in ("auto", "cuda"):
        raise InputError(f"`devices` chooses GPUs, but `backend` is {name!r}. Leave one out.")
    if name == "reference":
        return _reference_backend()
    if name == "cpu":
        return cpu_backend(threads, most_threads)
    feeders = min(threads, most_threads)
    if devices is not None:
        listed: Sequence = devices if is_list(devices) else [devices]  # type: ignore[assignment]
        return cuda_backend(
            [Whole(0, 1023)("devices", device) for device in listed], load.kernels, feeders
        )
    if name == "cuda":
        return cuda_backend(None, load.kernels, feeders)
    try:
        gpus = _with_gpus(load, feeders)
    except NoDevice as missing:
        warn_of_kernel(missing)
        return replace(cpu_backend(threads, most_threads), reason=missing.cause)
    reason = "the job is too small to be faster on a GPU"
    return gpus or replace(cpu_backend(threads, most_threads), reason=reason)


def _with_gpus(load: Workload, threads: int) -> Backend | None:
    """A back end of the GPUs and any spare cores, or None if the CPU alone would be as fast."""
    cards = visible_cards()
    beside = 0 if load.busy_host else max(0, threads - FEEDERS * len(cards))
    kernels = load.kernels
    opening = seconds_to_open(cards, kernels, usable_cores())
    if not (portion := gpu_portion(load, cards, threads, beside, opening)):
        return None
    heirs = cpu_backend(threads - beside).runners
    gpus = cuda_backend(None, kernels, threads - beside, portion, heirs)
    reason = "the job is large enough to be faster on a GPU"
    if not beside:
        return replace(gpus, reason=reason)
    cores = cpu_backend(beside)
    detail = f"{gpus.detail}; and the CPU: {cores.detail}"
    return Backend(gpus.name, detail, gpus.runners + cores.runners, reason)


def cpu_backend(threads: int, most_runners: int = MOST_THREADS) -> Backend:
    detail = f"{_native.vector_paths()[0]}, {threads} thread{'s' * (threads > 1)}"
    # Threads of one realisation wait for each other, so each needs a core.
    cores = Cores(min(threads, usable_cores()), min(threads, most_runners))
    return Backend("cpu", detail, tuple(CpuRunner(cores=cores) for _ in range(cores.runners)))


def worker_backend(name: str, kernels: Mapping[Variant, Model]) -> Backend:
    """The back end of a Dask worker, with one runner.

    It uses GPU 0, because dask-cuda shows each worker every GPU, with the worker's own first.
    """
    if BACKENDS("backend", name) in ("auto", "cuda"):
        try:
            threads = max(1, usable_cores() // len(visible_cards()))
            heirs = cpu_backend(1).runners if name == "auto" else ()
            return cuda_backend([0], kernels, threads, heirs=heirs)
        except NoDevice as missing:
            if name == "cuda":
                raise
            warn_of_kernel(missing)
    return _reference_backend() if name == "reference" else cpu_backend(1)


def _reference_backend() -> Backend:
    return Backend("reference", "NumPy, 1 thread", (ReferenceRunner(),))
