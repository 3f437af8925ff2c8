"""A device that is not a GPU: the kernel's source, built for the host and run on fibers."""

import contextlib
import ctypes
import functools
import hashlib
import os
import random
import subprocess
import threading
import weakref
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.cuda.faults import DeviceFull

ROOT = Path(__file__).parents[3]
KERNELS = ROOT / "kernels"
EMULATOR = Path(__file__).parent / "emulator"
BUILDS = ROOT / "build" / "emulation"
LIBRARY = ("-O1", "-fno-strict-aliasing", "-shared", "-fPIC", "-fvisibility=hidden")


def built(source, *flags, kernels=KERNELS):
    """Compiles a source against the kernels, and returns the path of the result.

    The result is cached by the sources' contents and the flags, and shared between processes.
    """
    if os.name == "nt":
        pytest.skip("the emulator needs POSIX contexts")
    inputs = [
        *kernels.glob("rules/**/*.*"),
        *kernels.glob("cuda/**/*.*"),
        *EMULATOR.glob("*.hpp"),
        EMULATOR.parents[1] / "pointing.hpp",
        source,
    ]
    key = repr(([path.read_bytes() for path in sorted(inputs, key=lambda path: path.name)], flags))
    target = BUILDS / f"{source.stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    BUILDS.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if not target.exists():
            partial = target.with_suffix(".partial")
            compiler = [
                os.environ.get("CXX", "c++"),
                "-std=c++17",
                "-DADN_CHECKS",
                f"-I{kernels}",
                *flags,
            ]
            subprocess.run([*compiler, source, "-o", partial], check=True)
            partial.replace(target)
    return target


@functools.cache
def library(variant, *flags, kernels=KERNELS):
    path = built(EMULATOR / "fibers.cpp", *LIBRARY, *variant.options(), *flags, kernels=kernels)
    loaded = ctypes.CDLL(path)
    loaded.launch.argtypes = [ctypes.c_void_p, *6 * [ctypes.c_uint]]
    loaded.launch.restype = ctypes.c_char_p
    return loaded


class Allocation:
    def __init__(self, size, filled=True):
        self._bytes = np.empty(size + 256, np.uint8)
        if filled:
            self._bytes.fill(0xCD)  # a device's memory is not cleared
        self.start = -(-self._bytes.ctypes.data // 256) * 256
        self.size = size

    def holds(self, address, size):
        return self.start <= address <= self.start + self.size - size


@dataclass(frozen=True)
class EmulatedPointer:
    allocation: Allocation
    ptr: int

    def __add__(self, offset):
        return type(self)(self.allocation, self.ptr + offset)

    def copy_from_host(self, address, size):
        ctypes.memmove(self._checked(size), address, size)

    def copy_to_host(self, address, size):
        ctypes.memmove(address, self._checked(size), size)

    def _checked(self, size):
        assert self.allocation.holds(self.ptr, size), "a copy runs past its allocation"
        return self.ptr


class EmulatedDevice:
    """An emulated GPU, which runs each launch at once or only when it is waited for, at random.

    `claimed` bytes seem free but cannot be allocated, as when another program gets there first.
    """

    def __init__(self, seed=0, memory=10**9, claimed=0, card=None, kernels=KERNELS):
        self.card = card or Card(0, "emulated", 0, memory, multiprocessors=8)
        self.claimed, self.kernels = claimed, kernels
        self.allocations = weakref.WeakSet()
        self.launches = []
        self.refusals = self.most_allocations = 0
        self._random, self._queued, self._lock = random.Random(seed), deque(), threading.RLock()

    def load(self, variant):
        """Does nothing, as a kernel is built at its first launch."""

    def blocks_held(self, variant, threads):
        return min(4, 512 // threads)

    def selected(self):
        return contextlib.nullcontext()

    def live_allocations(self):
        with self._lock:
            return [*self.allocations]

    def free_bytes(self):
        return self.card.memory - sum(allocation.size for allocation in self.live_allocations())

    def allocate(self, size):
        with self._lock:
            if size > self.free_bytes() - self.claimed:
                self.refusals += 1
                raise DeviceFull
            self.allocations.add(allocation := Allocation(size))
            self.most_allocations = max(self.most_allocations, len(self.allocations))
        return EmulatedPointer(allocation, allocation.start)

    @property
    def counts(self):
        return [launch.count for launch in self.launches]

    def launch(self, realisations, launch):
        assert 0 < launch.blocks <= launch.count
        assert launch.threads in range(32, 513, 32)
        with self._lock:
            self.launches.append(launch)
            self._queued.append((ticket := len(self.launches), realisations, launch))
            if self._random.getrandbits(1):
                self.wait(ticket)
        return ticket

    def wait(self, ticket):
        with self._lock:
            while self._queued and self._queued[0][0] <= ticket:
                self.run(*self._queued.popleft()[1:])

    def run(self, realisations, launch):
        settings = launch.count, launch.blocks, launch.threads, launch.budget, launch.nanoseconds
        run = library(launch.variant, kernels=self.kernels).launch
        fault = run(realisations.ptr, *settings, self._random.getrandbits(31))
        assert not fault, fault.decode()
