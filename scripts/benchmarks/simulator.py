"""GPGPU-Sim as a device: the kernel's PTX, run cycle by cycle on a model of a V100.

The simulator needs a process of its own: it writes to the current folder and the standard output,
and starts a thread that never ends.
"""

import contextlib
import ctypes
import itertools
import os
import re
import sys
from collections.abc import Iterator
from ctypes import byref, c_char_p, c_size_t, c_void_p
from dataclasses import dataclass
from pathlib import Path

from gpu_adn.backends.cuda import compiler
from gpu_adn.backends.cuda.device import Launch
from gpu_adn.backends.cuda.variants import Variant
from scripts.benchmarks.respelling import respelt

MULTIPROCESSORS = 2
CARD = "configs/tested-cfgs/SM7_QV100/gpgpusim.config"
SETTINGS = {
    # A fortieth of the card's multiprocessors, with one of its 32 memory channels.
    "n_clusters": MULTIPROCESSORS,
    "n_mem": 1,
    "memory_partition_indexing": 0,
    "perfect_inst_const_cache": 0,  # so that the size of the code counts
    # Only the kernel is timed.
    "kernel_launch_latency": 0,
    "perf_sim_memcpy": 0,
    "flush_l1_cache": 0,
    "runtime_stat": 10**8,
    "ptx_use_cuobjdump": 0,
    "ptx_force_max_capability": 75,
}
PTX, LOG = b"kernel.ptx", Path("simulator.log")
TO_DEVICE, TO_HOST = 1, 2
M_PERTURB = -6  # glibc's mallopt option that fills new memory


def library_in(folder: Path) -> Path | None:
    return next(folder.glob("lib/**/libcudart.so"), None)


def ptx_of(variant: Variant) -> str:
    """A kernel's PTX from NVRTC 11.8, the last whose PTX the simulator reads."""
    ctypes.CDLL(_in_wheel("cuda_nvrtc/lib/libnvrtc-builtins.so.11.8"), ctypes.RTLD_GLOBAL)
    nvrtc = ctypes.CDLL(_in_wheel("cuda_nvrtc/lib/libnvrtc.so.11.2"))
    headers = {name.encode(): text for name, text in compiler.sources().items()}
    name, program = compiler.MAIN_SOURCE.encode(), c_void_p()
    source = headers.pop(name)
    included = _strings([*headers.values()]), _strings([*headers])
    nvrtc.nvrtcCreateProgram(byref(program), source, name, len(headers), *included)
    options = ["--gpu-architecture=compute_75", *variant.options()]
    failed = nvrtc.nvrtcCompileProgram(program, len(options), _strings([*map(str.encode, options)]))
    kind, size = "ProgramLog" if failed else "PTX", c_size_t()
    getattr(nvrtc, f"nvrtcGet{kind}Size")(program, byref(size))
    text = ctypes.create_string_buffer(size.value)
    getattr(nvrtc, f"nvrtcGet{kind}")(program, text)
    if failed:
        raise RuntimeError(f"NVRTC 11.8 cannot compile the kernel:\n{text.value.decode()}")
    return text.value.decode()


@dataclass(frozen=True)
class SimulatedPointer:
    runtime: ctypes.CDLL
    ptr: int

    def __add__(self, offset: int) -> "SimulatedPointer":
        return SimulatedPointer(self.runtime, self.ptr + offset)

    def copy_from_host(self, address: int, size: int) -> None:
        self.runtime.cudaMemcpy(c_void_p(self.ptr), c_void_p(address), c_size_t(size), TO_DEVICE)

    def copy_to_host(self, address: int, size: int) -> None:
        self.runtime.cudaMemcpy(c_void_p(address), c_void_p(self.ptr), c_size_t(size), TO_HOST)


@dataclass(frozen=True)
class Counts:
    cycles: int  # summed over the multiprocessors
    warp_instructions: int
    l2_misses: int


class Simulator:
    def __init__(self, folder: Path, ptx: str) -> None:
        lines = (f"-gpgpu_{name} {value}" for name, value in SETTINGS.items())
        Path("gpgpusim.config").write_text("\n".join([(folder / CARD).read_text(), *lines, ""]))
        Path(PTX.decode()).write_text(respelt(ptx))
        os.dup2(os.open(LOG, os.O_WRONLY | os.O_CREAT), sys.stdout.fileno())
        self._libc = ctypes.CDLL(None)
        # The simulator asks ptxas how many registers the kernel takes. It also appends to
        # PTX_JIT_PATH in place, so that variable gets a buffer with room to spare.
        os.environ["CUDA_INSTALL_PATH"] = _in_wheel("cuda_nvcc")
        self._variable = ctypes.create_string_buffer(b"PTX_JIT_PATH=.", 256)
        self._libc.putenv(self._variable)
        self._runtime = ctypes.CDLL(str(library_in(folder)))
        self._kernel = ctypes.create_string_buffer(b"advance")
        self._load()
        self._libc.fflush(None)
        if refused := re.search(r"Syntax error:\s*(.*)", LOG.read_text()):
            raise RuntimeError(f"The simulator cannot read `{refused[1]}`. It needs respelling.")

    def allocate(self, size: int) -> SimulatedPointer:
        address = c_void_p()
        self._runtime.cudaMalloc(byref(address), c_size_t(size))
        return SimulatedPointer(self._runtime, address.value)

    def launch(self, realisations: SimulatedPointer, launch: Launch) -> Counts:
        """Launches the kernel. A process may do so only once, as the counts add up."""
        values = launch.arguments(realisations)
        arguments = (c_void_p * len(values))(*map(ctypes.addressof, values))
        shape = launch.blocks, 1, 1, launch.threads, 1, 1
        self._runtime.cuLaunchKernel(self._kernel, *shape, 0, None, arguments, None)
        self._runtime.cudaThreadSynchronize()
        self._libc.fflush(None)
        printed = dict(re.findall(r"^\s*(\w+) *= *(\d+)", LOG.read_text(), re.MULTILINE))
        return Counts(
            cycles=MULTIPROCESSORS * int(printed["gpu_tot_sim_cycle"]),
            warp_instructions=int(printed["gpgpu_n_tot_w_icount"]),
            l2_misses=int(printed["L2_total_cache_misses"]),
        )

    def _load(self) -> None:
        """Does by hand what a program built with nvcc does as it starts."""
        runtime, name = self._runtime, self._kernel
        with self._zeroed_allocations():
            runtime.cuLinkAddFile_v2(None, 1, PTX, 0, None, None)
        context = runtime["_Z13GPGPU_Contextv"]
        context.restype = c_void_p
        load_info = runtime["_ZN13gpgpu_context33gpgpu_ptx_info_load_from_filenameEPKcj"]
        load_info(c_void_p(context()), PTX, SETTINGS["ptx_force_max_capability"])
        unused = itertools.repeat(None, 4)
        runtime["__cudaRegisterFunction"](c_void_p(1), name, name, name, -1, *unused)

    @contextlib.contextmanager
    def _zeroed_allocations(self) -> Iterator[None]:
        """Makes malloc return cleared memory while the context lasts.

        The simulator writes some of its options as bytes, and reads them as whole words.
        """
        self._libc.mallopt(M_PERTURB, 0xFF)
        yield
        self._libc.mallopt(M_PERTURB, 0)


def _in_wheel(name: str) -> str:
    paths = (Path(folder, "nvidia", name) for folder in sys.path)
    return str(next(path for path in paths if path.exists()))


def _strings(items: list[bytes]) -> ctypes.Array:
    return (c_char_p * len(items))(*items)
