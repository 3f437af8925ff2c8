"""A device that is not a GPU: the kernel's source, built for the host and run on fibers."""

import contextlib
import ctypes
import functools
import hashlib
import os
import random
import subprocess
import weakref
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock

from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.cuda.faults import DeviceFull

ROOT = Path(__file__).parents[3]
KERNELS = ROOT / "kernels"
EMULATOR = Path(__file__).parent / "emulator"
BUILDS = ROOT / "build" / "emulation"
LIBRARY = ("-O2", "-shared", "-fPIC")


def built(source, *flags):
    """Compiled once for each state of the sources, whichever process asks first."""
    inputs = [*KERNELS.glob("rules/*"), *KERNELS.glob("cuda/*"), *EMULATOR.glob("*.hpp"), source]
    key = repr(([path.read_bytes() for path in sorted(inputs)], flags))
    target = BUILDS / f"{source.stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    BUILDS.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if not target.exists():
            partial = target.with_suffix(".partial")
            compiler = [os.environ.get("CXX", "c++"), "-std=c++17", f"-I{KERNELS}", *flags]
            subprocess.run([*compiler, source, "-o", partial], check=True)
            partial.replace(target)
    return target


@functools.cache
def _launcher():
    launch = ctypes.CDLL(built(EMULATOR / "fibers.cpp", *LIBRARY)).launch
    launch.argtypes, launch.restype = [ctypes.c_void_p, *4 * [ctypes.c_uint]], ctypes.c_long
    return launch


class Allocation:
    def __init__(self, size):
        self._bytes = np.full(size + 256, 0xCD, np.uint8)  # a device's memory is not cleared
        self.start = -(-self._bytes.ctypes.data // 256) * 256
        self.size = size

    def holds(self, address, size):
        return self.start <= address <= self.start + self.size - size


@dataclass(frozen=True)
class EmulatedPointer:
    allocation: Allocation
    ptr: int

    def __add__(self, offset):
        return EmulatedPointer(self.allocation, self.ptr + offset)

    def copy_from_host(self, address, size):
        ctypes.memmove(self._checked(size), address, size)

    def copy_to_host(self, address, size):
        ctypes.memmove(address, self._checked(size), size)

    def copy_from_device(self, source, size):
        source.copy_to_host(self._checked(size), size)

    def memset(self, byte, size):
        ctypes.memset(self._checked(size), byte, size)

    def _checked(self, size):
        assert self.allocation.holds(self.ptr, size), "a copy runs past its allocation"
        return self.ptr


class EmulatedDevice:
    """`claimed` bytes seem free and cannot be had, as when another program gets there first."""

    def __init__(self, seed=0, memory=10**9, claimed=0, card=None):
        self.card = card or Card(0, "emulated", 0, memory, multiprocessors=8)
        self.claimed = claimed
        self.allocations = weakref.WeakSet()
        self.launches, self.budgets = [], []  # the blocks and the budget of each
        self.barriers = self.refusals = 0
        self._random = random.Random(seed)

    def selected(self):
        return contextlib.nullcontext()

    def free_bytes(self):
        return self.card.memory - sum(allocation.size for allocation in self.allocations)

    def allocate(self, size):
        if size > self.free_bytes() - self.claimed:
            self.refusals += 1
            raise DeviceFull
        allocation = Allocation(size)
        self.allocations.add(allocation)
        return EmulatedPointer(allocation, allocation.start)

    def launch(self, realisations, count, threads, budget):
        assert count > 0
        assert 0 < threads <= 1024
        seed = self._random.getrandbits(31)
        barriers = _launcher()(realisations.ptr, budget, count, threads, seed)
        assert barriers >= 0, "the threads of a block did not all reach the same barrier"
        self.launches.append(count)
        self.budgets.append(budget)
        self.barriers += barriers
