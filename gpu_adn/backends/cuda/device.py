"""All that is asked of a GPU: to allocate, to copy and to launch."""

import ctypes
import threading
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpu_adn.backends.cuda.cards import Card, load_cupy
from gpu_adn.backends.cuda.compiler import cubin_for
from gpu_adn.backends.cuda.faults import DeviceFull, NoKernel, occupied
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.errors import BackendError

# CUDA's runtime and its driver give these two errors the same numbers.
OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
UNAVAILABLE = 46  # cudaErrorDevicesUnavailable, as when another process has exclusive use
COPYING_STREAM = 0  # the default stream, which cudaMemcpy uses


class Pointer(Protocol):
    """An address on a device. Memory is freed with the last pointer into it."""

    @property
    def ptr(self) -> int: ...
    def __add__(self, offset: int) -> "Pointer": ...
    def copy_from_host(self, address: int, size: int, /) -> None: ...
    def copy_to_host(self, address: int, size: int, /) -> None: ...


@dataclass(frozen=True)
class Launch:
    variant: Variant
    count: int  # of realisations
    blocks: int
    threads: int
    budget: int  # the most events that a realisation takes
    nanoseconds: int  # the time after which a block stops

    def arguments(self, realisations: Pointer) -> list[Any]:
        """The kernel's arguments. No driver checks their types."""
        limits = self.count, self.budget, self.nanoseconds
        return [ctypes.c_uint64(realisations.ptr), *map(ctypes.c_uint32, limits)]


class Device(Protocol):
    card: Card

    def selected(self) -> AbstractContextManager[None]:
        """A context that selects this GPU. Other calls, and uses of pointers, must be within it."""

    def load(self, variant: Variant) -> None:
        """Readies a kernel for its first launch. Raises `NoDevice` if the card cannot run it."""

    def blocks_held(self, variant: Variant, threads: int) -> int:
        """How many blocks of a loaded kernel a multiprocessor runs at once."""

    def free_bytes(self) -> int: ...

    def allocate(self, size: int) -> Pointer:
        """Allocates `size` bytes, or raises `DeviceFull` if there is no room."""

    def launch(self, realisations: Pointer, launch: Launch) -> object:
        """Queues a kernel behind the earlier launches and copies. Later copies do not wait for it.

        Returns a ticket, which must be waited for once.
        """

    def wait(self, ticket: Any) -> None:
        """Sleeps until a launch has ended."""


class CupyDevice:
    """A GPU, through CuPy's thin wrappers of CUDA's functions.

    It uses none of CuPy's objects, whose destructors print a traceback once a device has failed.
    """

    def __init__(self, card: Card) -> None:
        cuda = load_cupy().cuda
        self.card, self._runtime, self._driver = card, cuda.runtime, cuda.driver
        self._errors = cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError
        self._kernels: dict[Variant, int] = {}
        self._loading: dict[Variant, threading.Lock] = {}

    def start(self) -> None:
        """Makes what launches need. Kernels may be loading meanwhile."""
        with self._opening(f"{self.card} does not start"):
            self._stream = self._runtime.streamCreateWithFlags(self._runtime.streamNonBlocking)
            self._copied = self._runtime.eventCreateWithFlags(self._runtime.eventDisableTiming)

    @contextmanager
    def selected(self) -> Iterator[None]:
        # The thread is not switched back to its earlier GPU. Selecting a GPU takes memory there,
        # and the user may have left that one out of `devices`.
        try:
            self._runtime.setDevice(self.card.number)
            yield
        except self._errors as error:
            raise BackendError(
                f"{self.card} failed: {error}. Check it with nvidia-smi, or choose another with "
                "`devices`. Then run the job again in a new process: finished parcels are kept."
            ) from error

    def load(self, variant: Variant) -> None:
        with self._loading.setdefault(variant, threading.Lock()):
            if variant in self._kernels:
                return
            cubin = cubin_for(architecture := self.card.architecture(), variant)
            fault = f"the kernel, compiled for sm_{architecture}, does not load on {self.card}"
            with self._opening(fault):
                module = self._driver.moduleLoadData(cubin)
                self._kernels[variant] = self._driver.moduleGetFunction(module, "advance")

    def blocks_held(self, variant: Variant, threads: int) -> int:
        ask = self._driver.occupancyMaxActiveBlocksPerMultiprocessor
        return max(1, ask(self._kernels[variant], threads, 0))  # if none fits, a launch says why

    def free_bytes(self) -> int:
        return self._runtime.memGetInfo()[0]

    def allocate(self, size: int) -> Pointer:
        try:
            allocation = _Allocation(self._runtime, size)
        except self._runtime.CUDARuntimeError as error:
            if error.status == OUT_OF_MEMORY:
                raise DeviceFull from None
            raise
        return _CudaPointer(allocation, allocation.start)

    def launch(self, realisations: Pointer, launch: Launch) -> int:
        runtime, arguments = self._runtime, launch.arguments(realisations)
        # A copy from the host may return before its bytes have arrived.
        runtime.eventRecord(self._copied, COPYING_STREAM)
        runtime.streamWaitEvent(self._stream, self._copied, 0)
        places = (ctypes.c_void_p * len(arguments))(*map(ctypes.addressof, arguments))
        shape, kernel = (launch.blocks, 1, 1, launch.threads, 1, 1), self._kernels[launch.variant]
        self._driver.launchKernel(kernel, *shape, 0, self._stream, ctypes.addressof(places), 0)
        ended = runtime.eventCreateWithFlags(runtime.eventBlockingSync | runtime.eventDisableTiming)
        runtime.eventRecord(ended, self._stream)
        return ended

    def wait(self, ticket: int) -> None:
        self._runtime.eventSynchronize(ticket)
        self._runtime.eventDestroy(ticket)

    @contextmanager
    def _opening(self, fault: str) -> Iterator[None]:
        try:
            self._runtime.setDevice(self.card.number)  # makes the context, which takes memory
            yield
        except self._errors as error:
            if error.status in (OUT_OF_MEMORY, UNAVAILABLE):
                raise occupied(self.card, error) from error
            remedy = "Upgrade the driver and the packages of the CUDA extra, or use `backend` cpu."
            raise NoKernel(f"{fault} ({error})", remedy) from error


class _Allocation:
    def __init__(self, runtime: Any, size: int) -> None:
        self.runtime, self.start = runtime, runtime.malloc(size)
        weakref.finalize(self, _free, runtime, self.start).atexit = False


def _free(runtime: Any, address: int) -> None:
    with suppress(runtime.CUDARuntimeError):  # a device that has failed refuses this too
        runtime.free(address)


@dataclass(frozen=True)
class _CudaPointer:
    allocation: _Allocation
    ptr: int

    def __add__(self, offset: int) -> "_CudaPointer":
        return _CudaPointer(self.allocation, self.ptr + offset)

    def copy_from_host(self, address: int, size: int, /) -> None:
        runtime = self.allocation.runtime
        runtime.memcpy(self.ptr, address, size, runtime.memcpyHostToDevice)

    def copy_to_host(self, address: int, size: int, /) -> None:
        runtime = self.allocation.runtime
        runtime.memcpy(address, self.ptr, size, runtime.memcpyDeviceToHost)


def upload(target: Pointer, array: np.ndarray) -> None:
    target.copy_from_host(array.ctypes.data, array.nbytes)


def download(source: Pointer, shape: tuple[int, ...], dtype: np.dtype | type) -> np.ndarray:
    array = np.empty(shape, dtype)
    source.copy_to_host(array.ctypes.data, array.nbytes)
    return array
