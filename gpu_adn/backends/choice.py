"""Which back end runs a job, and on what."""

from collections.abc import Sequence
from dataclasses import replace

from gpu_adn import _native
from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda import NoDevice, cuda_backend
from gpu_adn.backends.machine import wanted_threads
from gpu_adn.backends.reference import ReferenceLane
from gpu_adn.backends.task import Backend
from gpu_adn.description.checks import OneOf, Whole, is_list
from gpu_adn.errors import InputError

BACKENDS = OneOf(("auto", "cuda", "cpu", "reference"))


def choose_backend(
    name: str,
    threads: int | None = None,
    devices: Sequence[int] | int | None = None,
    most_threads: int = 4096,
) -> Backend:
    """`most_threads` is how many realisations fit in memory at once."""
    name = BACKENDS("backend", name)
    threads = wanted_threads(threads)
    threads = min(threads, most_threads)
    if devices is not None and name not in ("auto", "cuda"):
        raise InputError(f"`devices` chooses GPUs, but `backend` is {name!r}. Leave one out.")
    if name == "reference":
        return Backend(name, "NumPy, 1 thread", (ReferenceLane(),))
    if name == "cpu":
        return cpu_backend(threads)
    if devices is not None:
        listed: Sequence = devices if is_list(devices) else [devices]  # type: ignore[assignment]
        return cuda_backend([Whole(0, 1023)("devices", device) for device in listed])
    if name == "cuda":
        return cuda_backend(None)
    try:
        return replace(cuda_backend(None), reason="a usable GPU is present")
    except NoDevice as missing:
        return replace(cpu_backend(threads), reason=missing.cause)


def cpu_backend(threads: int) -> Backend:
    detail = f"{_native.vector_paths()[0]}, {threads} thread{'s' * (threads > 1)}"
    return Backend("cpu", detail, tuple(CpuLane() for _ in range(threads)))


def worker_backend(name: str) -> Backend:
    """One lane. dask-cuda shows each worker every GPU, with its own first."""
    if BACKENDS("backend", name) in ("auto", "cuda"):
        try:
            return cuda_backend([0])
        except NoDevice:
            if name == "cuda":
                raise
    return choose_backend("cpu" if name == "auto" else name, threads=1)
