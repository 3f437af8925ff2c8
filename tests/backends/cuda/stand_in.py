"""Runs gpu-adn on real CuPy, over a driver that is not real: its GPUs are emulated devices.

The stand-in needs a process of its own, which calls `install` before anything imports CuPy. Its
driver is stricter than a real one: an access outside the current device's memory fails.
"""

import contextlib
import ctypes
import functools
import gc
import io
import itertools
import multiprocessing
import os
import re
import struct
import sys
import threading
from dataclasses import dataclass

import numpy as np
import pytest
from click.testing import CliRunner
from cupy_backends.cuda.api import driver, runtime

from gpu_adn.backends.cuda import backend, cards, compiler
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

# Error codes, flags and kinds of copy, from CUDA's driver_types.h.
OUT_OF_MEMORY, NOT_INITIALISED, INSUFFICIENT_DRIVER, UNAVAILABLE, NO_DEVICE = 2, 3, 35, 46, 100
NO_BINARY_FOR_GPU, ILLEGAL_ADDRESS, LAUNCH_TIMEOUT = 209, 700, 702
NON_BLOCKING, BLOCKING_SYNC = 1, 1  # flags of a stream and of an event
FATAL = {"timeout": LAUNCH_TIMEOUT, "illegal address": ILLEGAL_ADDRESS}
HOST_TO_DEVICE, DEVICE_TO_HOST = 1, 2

POINTERS = ("packing.chunks", "measures.marks", "measures.tallies", "measures.sample_steps")
# Bytes of shared memory in a multiprocessor, and those that the driver takes for each block, by
# compute capability. From the technical specifications in NVIDIA's programming guide.
SHARED_MEMORY = {75: (65_536, 0), 86: (102_400, 1024), 90: (233_472, 1024), 120: (102_400, 1024)}
REGISTERS = 65_536

_variants = {}  # the variant of each compiled cubin


def _noted_cubin(architecture, variant):
    if "compiler" in _driver.faults and _driver.faults["compiler"] in str(variant):
        compiler._compile({compiler.MAIN_SOURCE: b"no kernel"}, [])
    _driver.compiled.add(str(variant))
    _variants[cubin := cubin_for(architecture, variant)] = variant
    return cubin


def architecture_of(cubin):
    """A cubin's architecture, from the flags in its ELF header.

    From ABI version 8 on, the flags hold it one byte higher.
    """
    assert cubin[:4] == b"\x7fELF"
    return cubin[49] if cubin[8] >= 8 else cubin[48]


def parameter_sizes(cubin):
    """The sizes of the kernel's parameters, from its EIATTR_KPARAM_INFO entries."""
    entries = re.findall(rb"\x04\x17\x0c\x00\0\0\0\0(.{8})", cubin, re.DOTALL)
    fields = (struct.unpack("<HHI", entry) for entry in entries)
    return [size for _, size in sorted({(ordinal, bits >> 18) for ordinal, _, bits in fields})]


def shared_bytes(cubin):
    """The size of the ELF section that stands for the kernel's shared memory."""
    (first,), (size, count, names) = (
        struct.unpack_from("<Q", cubin, 40),
        struct.unpack_from("<3H", cubin, 58),
    )
    sections = [struct.unpack_from("<I20xQQ", cubin, first + k * size) for k in range(count)]
    own = b".nv.shared.advance\0"
    return next(n for name, _, n in sections if cubin.startswith(own, sections[names][1] + name))


class DriverError(driver.CUDADriverError):
    def __init__(self, status):
        """Skips CuPy's constructor, which asks the real driver for the error's text."""
        RuntimeError.__init__(self, status)
        self.status = status


class Driver:
    """A stand-in for CUDA's driver and runtime. Its methods have the names of CuPy's functions.

    Args:
        capabilities: The compute capability of each device.
        version: The driver's CUDA version, or 0 for no driver.
        claimed: By device number, the bytes that seem free but cannot be allocated.
        faults: By device number, one of the faults below. The key "compiler" instead gives a
            word in the names of the kernels that fail to compile.
        checked: Whether devices go through the self-check, which takes seconds here.
        multiprocessors: How many each device has.
        cached: Whether the back end `auto` is told that the kernels are compiled already.

    Faults:
        "wrong": The kernel's tallies are off by one.
        "nothing": The kernel does nothing.
        "timeout", "illegal address": The third launch fails, and so does every later call.
        "taken": Another process has the device.
        "full": The device has no room for a context.
        "nearly full": The device has room for a context and nothing else.
        "not load": The kernel does not load.
    """

    def __init__(
        self,
        capabilities=(75,),
        version=13000,
        claimed=(),
        faults=(),
        checked=False,
        multiprocessors=8,
        cached=True,
    ):
        self.checked, self.pid = checked, None
        self.version, self.faults = version, dict(faults)
        self.devices = [
            EmulatedDevice(
                n,
                10**9,
                dict(claimed).get(n, 0),
                Card(n, f"Stand-in {n}", c, 10**9, multiprocessors),
            )
            for n, c in enumerate(capabilities)
        ]
        self.touched, self.compiled, self.cached = set(), set(), cached
        self.failed = {}  # statuses, by device
        self._events, self._event_numbers = {}, itertools.count(1)
        for device in self.devices:
            device.run = functools.partial(self._run, device)
        self._thread = threading.local()
        self._allocated, self._modules = {}, [None]

    @property
    def current(self):
        self.touched.add(self.getDevice())
        return self.devices[self.getDevice()]

    def ending(self, code, output):
        launches = [device.launches for device in self.devices]
        refusals = sum(device.refusals for device in self.devices)
        return Ending(
            code,
            output,
            self.touched,
            launches,
            refusals,
            len(self._allocated) + len(self._events),
            self.compiled,
        )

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

    def streamCreateWithFlags(self, flags):
        assert flags == NON_BLOCKING, "copies would wait for the kernels"
        return 1 + self.getDevice()

    def eventCreateWithFlags(self, flags):
        event = next(self._event_numbers)
        if flags & BLOCKING_SYNC:
            self._events[event] = None
        return event

    def eventRecord(self, event, stream):
        if stream:
            assert stream == 1 + self.getDevice()
            self._events[event] = self._thread.ticket
        else:
            self._thread.has_copied, self._thread.after_copies = False, event

    def streamWaitEvent(self, stream, event, flags):
        if event == self._thread.after_copies:
            self._thread.after_copies = None

    def eventSynchronize(self, event):
        assert event in self._events, "waiting for this event would spin a core"
        status = FATAL.get(self.faults.get(self.getDevice()))
        if status and self._events[event] >= 3:
            self.failed[self.getDevice()] = status
            raise runtime.CUDARuntimeError(status)
        self.current.wait(self._events[event])

    def eventDestroy(self, event):
        del self._events[event]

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
            self._thread.has_copied = True
        elif kind == DEVICE_TO_HOST:
            self._pointer(source).copy_to_host(target, size)
        else:
            raise AssertionError(f"a copy of kind {kind}")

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

    def occupancyMaxActiveBlocksPerMultiprocessor(self, function, threads, dynamic_bytes):
        device, cubin = self._modules[function]
        held, reserved = SHARED_MEMORY.get(device.card.capability, SHARED_MEMORY[75])
        # From sm_90 on, the section includes what the driver takes.
        each = shared_bytes(cubin) + dynamic_bytes + reserved * (architecture_of(cubin) < 90)
        return min(REGISTERS // (128 * threads), held // (each + -each % 256))

    def launchKernel(self, function, *configuration):
        blocks, gy, gz, threads, by, bz, shared, stream, arguments, extra = configuration
        device, cubin = self._modules[function]
        assert device is self.current, "the kernel was loaded on another device"
        assert (gy, gz, by, bz, shared, stream, extra) == (1, 1, 1, 1, 0, 1 + self.getDevice(), 0)
        assert (self._thread.has_copied, self._thread.after_copies) == (False, None), "a late copy"
        sizes = parameter_sizes(cubin)
        assert sizes == self._thread.sizes, "the arguments do not match the compiled kernel's"
        places = (ctypes.c_void_p * len(sizes)).from_address(arguments)
        address, count, *limits = (
            int.from_bytes(ctypes.string_at(place, size), sys.byteorder)
            for place, size in zip(places, sizes, strict=True)
        )
        launch = Launch(_variants[cubin], count, blocks, threads, *limits)
        self._thread.ticket = device.launch(self._pointer(address), launch)

    def note_arguments(self, arguments):
        """Notes the sizes of a launch's arguments, which a real driver is never told."""
        self._thread.sizes = [*map(ctypes.sizeof, arguments)]
        return arguments

    def _run(self, device, realisations, launch):
        words = np.empty((launch.count, WORDS), np.uint64)
        realisations.copy_to_host(words.ctypes.data, words.nbytes)
        new = words[words[:, LAYOUT["launch.previous"]] == 0]
        for address in new[:, [LAYOUT[member] for member in POINTERS]].ravel().tolist():
            assert not address or self._pointer(address)
        fault = self.faults.get(device.card.number)
        if fault != "nothing":
            EmulatedDevice.run(device, realisations, launch)
        for tallies in new[:, LAYOUT["measures.tallies"]].tolist() if fault == "wrong" else ():
            ctypes.c_uint64.from_address(tallies + 8 * Tally.LINK_ENDS).value += 1

    def _pointer(self, address):
        for allocation in self.current.live_allocations():
            if allocation.holds(address, 1):
                return EmulatedPointer(allocation, address)
        raise AssertionError(f"{address:#x} is not in the memory of {self.current.card}")


@dataclass
class Ending:
    """How a call of `run` ended, and what it did to the devices."""

    code: int
    output: str
    touched: set[int]  # devices on which a context would have been made
    launches: list[list[Launch]]  # by device
    refusals: int
    left: int  # allocations and events that were never freed
    compiled: set[str]  # the names of the kernels


def install():
    os.environ["XDG_CACHE_HOME"] = str(BUILDS)
    for module in (runtime, driver):
        names = set(module.__pyx_capi__) & set(vars(Driver))
        intercept(module, {name: functools.partial(_ask, name) for name in names})
    device_module.cubin_for = _noted_cubin
    backend.cached_cubin = lambda architecture, variant: _driver.cached
    arguments = Launch.arguments
    Launch.arguments = lambda *given: _driver.note_arguments(arguments(*given))


def run(folder, lines, machine):
    """Runs command lines in order, as one fresh process would with `Driver(**machine)`.

    The line "fork" runs the rest in a forked child, and "other library" starts CUDA without
    gpu-adn. A line that starts with "import" is Python code, which may call `patch` to replace an
    attribute until the last line has run.
    """
    _plug_in(machine)
    os.chdir(folder)
    try:
        stray = io.StringIO()
        with contextlib.redirect_stderr(stray), pytest.MonkeyPatch.context() as patches:
            code, output = _invoked(lines, patches.setattr)
            gc.collect()
        return _driver.ending(code, output + stray.getvalue())
    finally:
        backend._checked.clear()
        backend._devices.clear()
        cards._users.clear()


def become(**machine):
    """Installs the stand-in in this process, with `Driver(**machine)` as its driver."""
    install()
    _plug_in(machine)


def _plug_in(machine):
    global _driver
    _driver = Driver(**machine)
    backend.self_check = self_check if _driver.checked else lambda *_: None


def _invoked(lines, patch=None):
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
                exec(line, {"patch": patch})
            output += printed.getvalue()
            continue
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        code, output = result.exit_code, output + result.output
    return code, output


def _ask(name, *arguments):
    if status := _driver.failed.get(_driver.getDevice() if name != "setDevice" else arguments[0]):
        raise (DriverError if hasattr(driver, name) else runtime.CUDARuntimeError)(status)
    return getattr(_driver, name)(*arguments)
