"""Runs gpu-adn on real CuPy, over a driver that is not real: its GPUs are emulated devices.

It needs a process of its own, which calls `install` before anything imports CuPy. The driver is
stricter than a real one: an access outside the current device's memory fails.
"""

import contextlib
import ctypes
import functools
import gc
import io
import multiprocessing
import os
import re
import struct
import sys
import threading
from dataclasses import dataclass

import numpy as np
from click.testing import CliRunner
from cupy_backends.cuda.api import driver, runtime

from gpu_adn.backends.cuda import backend, cards
from gpu_adn.backends.cuda import device as device_module
from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.cuda.check import self_check
from gpu_adn.backends.cuda.compiler import cubin_for
from gpu_adn.backends.cuda.device import Launch
from gpu_adn.backends.cuda.faults import DeviceFull
from gpu_adn.backends.struct import LAYOUT, WORDS
from gpu_adn.cli import main
from gpu_adn.core.tallies import Tally
from tests.backends.cuda.emulation import BUILDS, EmulatedDevice, EmulatedPointer
from tests.backends.cuda.interception import intercept

# From CUDA's driver_types.h.
OUT_OF_MEMORY, NOT_INITIALISED, INSUFFICIENT_DRIVER, UNAVAILABLE, NO_DEVICE = 2, 3, 35, 46, 100
NO_BINARY_FOR_GPU, LAUNCH_TIMEOUT = 209, 702
HOST_TO_DEVICE, DEVICE_TO_HOST = 1, 2

POINTERS = ("packing.chunks", "measures.marks", "measures.tallies", "measures.sample_steps")

_variants = {}  # by cubin


def _noted_cubin(architecture, variant):
    _variants[cubin := cubin_for(architecture, variant)] = variant
    return cubin


def architecture_of(cubin):
    """From the ELF header, whose flags hold it one byte higher from ABI version 8."""
    assert cubin[:4] == b"\x7fELF"
    return cubin[49] if cubin[8] >= 8 else cubin[48]


def parameter_sizes(cubin):
    """From the kernel's EIATTR_KPARAM_INFO entries."""
    entries = re.findall(rb"\x04\x17\x0c\x00\0\0\0\0(.{8})", cubin, re.DOTALL)
    fields = (struct.unpack("<HHI", entry) for entry in entries)
    return [size for _, size in sorted({(ordinal, bits >> 18) for ordinal, _, bits in fields})]


class DriverError(driver.CUDADriverError):
    def __init__(self, status):
        """CuPy's own asks the real driver for the words."""
        self.status = status


class Driver:
    """Methods go by CuPy's names.

    `faults` maps a device's number to "wrong" sums, a kernel that does "nothing", or a "timeout"
    once the self-check is over; or to a device that is "taken" by another process, too "full" for a
    context, or "nearly full", with room for nothing else; or to one on which the kernel does "not
    load". `claimed` is as for an emulated device, by number. Only if `checked` is a device put
    through the self-check, which takes seconds here.
    """

    def __init__(self, capabilities=(75,), version=13000, claimed=(), faults=(), checked=False):
        self.checked, self.pid = checked, None
        self.version, self.faults = version, dict(faults)
        self.devices = [
            EmulatedDevice(n, 10**9, dict(claimed).get(n, 0), Card(n, f"Stand-in {n}", c, 10**9, 8))
            for n, c in enumerate(capabilities)
        ]
        self.touched = set()
        self._thread = threading.local()
        self._allocated, self._modules = {}, [None]

    @property
    def current(self):
        self.touched.add(self.getDevice())
        return self.devices[self.getDevice()]

    def ending(self, code, output):
        launches = [device.blocks for device in self.devices]
        refusals = sum(device.refusals for device in self.devices)
        return Ending(code, output, self.touched, launches, refusals, len(self._allocated))

    def driverGetVersion(self):
        return self.version

    def getDeviceCount(self):
        if self.version < 13000:
            raise runtime.CUDARuntimeError(INSUFFICIENT_DRIVER)
        if self.pid not in (None, os.getpid()):
            raise runtime.CUDARuntimeError(NOT_INITIALISED)
        self.pid = os.getpid()
        if not self.devices:
            raise runtime.CUDARuntimeError(NO_DEVICE)
        return len(self.devices)

    def getDeviceProperties(self, number):
        card = self.devices[number].card
        return {
            "name": card.name.encode(),
            "major": card.capability // 10,
            "minor": card.capability % 10,
            "totalGlobalMem": card.memory,
            "multiProcessorCount": card.multiprocessors,
        }

    def getDevice(self):
        return getattr(self._thread, "device", 0)

    def setDevice(self, number):
        if status := {"taken": UNAVAILABLE, "full": OUT_OF_MEMORY}.get(self.faults.get(number)):
            raise runtime.CUDARuntimeError(status)
        self._thread.device = number
        self.touched.add(number)

    def _ensure_context(self):
        self.touched.add(self.getDevice())

    def deviceSynchronize(self):
        if self.faults.get(self.getDevice()) == "timeout" and self.current.card in backend._devices:
            raise runtime.CUDARuntimeError(LAUNCH_TIMEOUT)

    def streamIsCapturing(self, stream):
        return False

    def memGetInfo(self):
        return self.current.free_bytes(), self.current.card.memory

    def malloc(self, size):
        if self.faults.get(self.getDevice()) == "nearly full":
            raise runtime.CUDARuntimeError(OUT_OF_MEMORY)
        try:
            pointer = self.current.allocate(size)
        except DeviceFull:
            raise runtime.CUDARuntimeError(OUT_OF_MEMORY) from None
        self._allocated[pointer.ptr] = pointer
        return pointer.ptr

    def free(self, address):
        del self._allocated[address]

    def memcpy(self, target, source, size, kind):
        if kind == HOST_TO_DEVICE:
            self._pointer(target).copy_from_host(source, size)
        elif kind == DEVICE_TO_HOST:
            self._pointer(source).copy_to_host(target, size)
        else:
            raise AssertionError(f"a copy of kind {kind}")

    def memset(self, target, byte, size):
        self._pointer(target).memset(byte, size)

    def moduleLoadData(self, cubin):
        built_for, card = architecture_of(cubin), self.current.card
        assert card.capability // 10 * 10 <= built_for <= card.capability
        if self.faults.get(card.number) == "not load":
            raise DriverError(NO_BINARY_FOR_GPU)
        self._modules.append((self.current, cubin))
        return len(self._modules) - 1

    def moduleGetFunction(self, module, name):
        assert f".text.{name}\0".encode() in self._modules[module][1]
        return module

    def moduleUnload(self, module):
        self._modules[module] = None

    def launchKernel(self, function, *configuration):
        blocks, gy, gz, threads, by, bz, shared, stream, arguments, extra = configuration
        device, cubin = self._modules[function]
        assert device is self.current, "the kernel was loaded on another device"
        assert (gy, gz, by, bz, shared, stream, extra) == (1, 1, 1, 1, 0, 0, 0)
        sizes = parameter_sizes(cubin)
        assert sizes == self._thread.sizes, "the arguments do not match the compiled kernel's"
        places = (ctypes.c_void_p * len(sizes)).from_address(arguments)
        address, *limits = (
            int.from_bytes(ctypes.string_at(place, size), sys.byteorder)
            for place, size in zip(places, sizes, strict=True)
        )
        self._run(self._pointer(address), Launch(_variants[cubin], blocks, threads, *limits))

    def note_arguments(self, arguments):
        """A driver is never told their sizes. CuPy passes a Python number as 8 bytes."""
        self._thread.sizes = [np.asarray(argument).nbytes for argument in arguments]

    def _run(self, realisations, launch):
        words = np.empty((launch.blocks, WORDS), np.uint64)
        realisations.copy_to_host(words.ctypes.data, words.nbytes)
        for member in POINTERS:
            for address in words[:, LAYOUT[member]]:
                self._pointer(int(address))
        fault = self.faults.get(self.getDevice())
        if fault != "nothing":
            self.current.launch(realisations, launch)
        if fault == "wrong":
            tallies = int(words[0, LAYOUT["measures.tallies"]])
            ctypes.c_uint64.from_address(tallies + 8 * Tally.LINK_ENDS).value += 1

    def _pointer(self, address):
        for allocation in self.current.allocations:
            if allocation.holds(address, 1):
                return EmulatedPointer(allocation, address)
        raise AssertionError(f"{address:#x} is not in the memory of {self.current.card}")


@dataclass
class Ending:
    code: int
    output: str
    touched: set[int]  # devices on which a context would have been made
    launches: list[list[int]]  # the blocks of each launch, by device
    refusals: int
    allocations_left: int


def install():
    os.environ["XDG_CACHE_HOME"] = str(BUILDS)
    for module in (runtime, driver):
        names = set(module.__pyx_capi__) & set(vars(Driver))
        intercept(module, {name: functools.partial(_ask, name) for name in names})
    device_module.cubin_for = _noted_cubin
    import cupy

    class Module(cupy.cuda.Module):
        def get_function(self, name):
            return functools.partial(_launch, super().get_function(name))

    cupy.cuda.Module = Module


def run(folder, lines, machine):
    """Runs command lines in turn, as one fresh process would on a machine with this `Driver`.

    The line "fork" runs the rest in a forked child, and "other library" starts CUDA without us.
    One that starts with "import" is Python.
    """
    global _driver
    _driver = Driver(**machine)
    backend.self_check = self_check if _driver.checked else lambda *_: None
    os.chdir(folder)
    try:
        code, output = _invoked(lines)
        return _driver.ending(code, output)
    finally:
        backend._checked.clear()
        backend._devices.clear()
        cards._users.clear()
        gc.collect()  # so that kernels are unloaded by the driver that loaded them


def _invoked(lines):
    code, output = 0, ""
    for number, line in enumerate(lines):
        if line == "fork":
            with multiprocessing.get_context("fork").Pool(1) as child:
                return child.apply(_invoked, [lines[number + 1 :]])
        if line == "other library":
            _driver.getDeviceCount()
            continue
        if line.startswith("import"):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(line, {})
            output += printed.getvalue()
            continue
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        code, output = result.exit_code, output + result.output
    return code, output


def _ask(name, *arguments):
    return getattr(_driver, name)(*arguments)


def _launch(function, grid, block, arguments):
    _driver.note_arguments(arguments)
    function(grid, block, arguments)
