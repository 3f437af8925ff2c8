"""All that is asked of a GPU: to allocate, to copy and to launch."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpu_adn.backends.cuda.cards import Card, load_cupy
from gpu_adn.backends.cuda.compiler import cubin_for
from gpu_adn.backends.cuda.faults import DeviceFull, NoDevice, occupied
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.errors import BackendError

# The runtime and the driver number these alike.
OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
UNAVAILABLE = 46  # cudaErrorDevicesUnavailable, as when another process has exclusive use


class Pointer(Protocol):
    """What is used of CuPy's MemoryPointer. Memory is freed with the last pointer into it."""

    ptr: int

    def __add__(self, offset: int) -> "Pointer": ...
    def copy_from_host(self, address: int, size: int, /) -> None: ...
    def copy_to_host(self, address: int, size: int, /) -> None: ...
    def memset(self, byte: int, size: int, /) -> None: ...


@dataclass(frozen=True)
class Launch:
    variant: Variant
    blocks: int
    threads: int
    budget: int  # events of a block, at most
    nanoseconds: int  # after which a block stops


class Device(Protocol):
    card: Card

    def load(self, variant: Variant) -> None:
        """Before that kernel's first launch. Raises `NoDevice` if the card cannot run it."""

    def selected(self) -> AbstractContextManager[None]:
        """Surrounds every other call, and every use of a pointer."""

    def free_bytes(self) -> int: ...

    def allocate(self, size: int) -> Pointer:
        """Raises `DeviceFull` if there is no room."""

    def launch(self, realisations: Pointer, launch: Launch) -> None:
        """May return before the kernel has run."""

    def wait(self) -> None:
        """Until every launch has ended."""


class CupyDevice:
    def __init__(self, card: Card) -> None:
        self.card = card
        self._cuda = load_cupy().cuda
        self._errors = self._cuda.runtime.CUDARuntimeError, self._cuda.driver.CUDADriverError
        self._kernels: dict[Variant, Any] = {}

    def load(self, variant: Variant) -> None:
        if variant in self._kernels:
            return
        card, architecture = self.card, self.card.architecture()
        cubin = cubin_for(architecture, variant)
        try:
            self._cuda.Device(card.number).use()  # makes the context, which itself takes memory
            module = self._cuda.Module()
            module.load(cubin)
            self._kernels[variant] = module.get_function("advance")
        except self._errors as error:
            if error.status in (OUT_OF_MEMORY, UNAVAILABLE):
                raise occupied(card, error) from error
            raise NoDevice(
                f"the kernel, compiled for sm_{architecture}, does not load on {card} ({error})",
                "Upgrade the driver and the packages of the CUDA extra, or use `backend` cpu.",
            ) from error

    @contextmanager
    def selected(self) -> Iterator[None]:
        # The thread is not switched back: selecting a GPU takes memory there, and the user may
        # have left that one out.
        try:
            self._cuda.Device(self.card.number).use()
            yield
        except self._errors as error:
            raise BackendError(
                f"{self.card} failed: {error}. Check it with nvidia-smi, or choose another with "
                "`devices`. Then run the job again in a new process: finished parts are kept."
            ) from error

    def free_bytes(self) -> int:
        return self._cuda.runtime.memGetInfo()[0]

    def allocate(self, size: int) -> Pointer:
        # Not from CuPy's pool, which would keep a finished run's memory from other programs.
        try:
            return self._cuda.MemoryPointer(self._cuda.Memory(size), 0)
        except self._cuda.runtime.CUDARuntimeError as error:
            if error.status == OUT_OF_MEMORY:
                raise DeviceFull from None
            raise

    def launch(self, realisations: Pointer, launch: Launch) -> None:
        limits = np.uint32(launch.budget), np.uint32(launch.nanoseconds)
        arguments = np.uint64(realisations.ptr), *limits
        self._kernels[launch.variant]((launch.blocks,), (launch.threads,), arguments)

    def wait(self) -> None:
        self._cuda.runtime.deviceSynchronize()


def upload(target: Pointer, array: np.ndarray) -> None:
    target.copy_from_host(array.ctypes.data, array.nbytes)


def download(source: Pointer, shape: tuple[int, ...], dtype: np.dtype | type) -> np.ndarray:
    array = np.empty(shape, dtype)
    source.copy_to_host(array.ctypes.data, array.nbytes)
    return array
