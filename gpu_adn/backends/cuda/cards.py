"""Which GPUs this machine has. Looking takes no memory on any of them."""

import contextlib
import importlib.metadata
import os
import platform
from dataclasses import dataclass
from typing import Any

from gpu_adn import _native
from gpu_adn.backends.cuda import compiler
from gpu_adn.backends.cuda.faults import NoDevice, missing_extra
from gpu_adn.units import readable

NOT_INITIALISED, NO_DEVICE = 3, 100  # cudaErrorInitializationError, cudaErrorNoDevice
TEGRA = (53, 62, 72, 87, 101, 110)  # architectures whose cubins load on no other card
SPAWN = "Start workers with multiprocessing.get_context('spawn'), or use `backend` cpu in them."
# Installing 'cuda12' over 'cuda13' would change nothing: NVRTC 13 stays, and is loaded first.
OLDER_EXTRA = "the extra 'cuda12' in a new environment, without 'cuda13'"
LIBRARIES = ("gpu-adn", "numpy", "xarray", "zarr", "cupy-cuda12x", "cupy-cuda13x", "cuda-bindings")

_users: set[int] = set()  # the processes that have started CUDA: a forked child inherits them


@dataclass(frozen=True)
class Card:
    number: int
    name: str
    capability: int  # 86 for 8.6
    memory: int
    multiprocessors: int

    def __str__(self) -> str:
        return f"GPU {self.number} ({self.name})"

    @property
    def description(self) -> str:
        return (
            f"{self.name}, compute capability {self.capability / 10}, {readable(self.memory)}, "
            f"{self.multiprocessors} multiprocessors"
        )

    def architecture(self) -> int:
        """The architecture to compile for. A cubin also runs on later cards of its generation."""
        known = compiler.architectures()
        fitting = [a for a in known if a // 10 == self.capability // 10 and a <= self.capability]
        fitting = [a for a in fitting if a == self.capability or a not in TEGRA]
        if fitting:
            return fitting[-1]
        major = compiler.nvrtc_version()[0]
        if self.capability > known[0]:
            age, remedy = "new", "Install the newest CUDA extra, and upgrade its packages."
        elif major > 12:
            age, remedy = "old", f"Install {OLDER_EXTRA}."
        else:
            age, remedy = "old", f"Use a card of {known[0] / 10} or later, or `backend` cpu."
        raise NoDevice(
            f"{self} has compute capability {self.capability / 10}, too {age} for NVRTC {major}",
            remedy,
        )


def load_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        raise missing_extra("CuPy", error) from error
    return cupy


def visible_cards() -> list[Card]:
    """The GPUs that this process sees. If there is none, `NoDevice` says what is missing."""
    if _users - {os.getpid()}:
        raise NoDevice("this process was forked from one that had already used CUDA", SPAWN)
    runtime = load_cupy().cuda.runtime
    try:
        _check_driver(runtime.driverGetVersion())
        count = runtime.getDeviceCount()
        _users.add(os.getpid())
        cards = [_card(number, runtime.getDeviceProperties(number)) for number in range(count)]
    except runtime.CUDARuntimeError as error:
        if error.status == NOT_INITIALISED:
            cause = f"CUDA does not start ({error}), as after a fork from a process that used it"
            raise NoDevice(cause, f"Check that nvidia-smi works. {SPAWN}") from error
        if error.status != NO_DEVICE:
            remedy = "Check that nvidia-smi works; a driver that was just updated needs a reboot."
            raise NoDevice(f"the NVIDIA driver does not start ({error})", remedy) from error
        cards = []
    if not cards:
        raise NoDevice(
            "no GPU is visible",
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES, or ask your scheduler for one.",
        )
    return cards


def versions() -> dict[str, str]:
    """What a report of a fault needs to say about this machine."""
    found = {
        "platform": platform.platform(),
        "python": platform.python_version(),
        "CPU path": _native.vector_paths()[0],
    }
    for name in LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    with contextlib.suppress(NoDevice):
        found["NVRTC"] = "{}.{}".format(*compiler.nvrtc_version())
    with contextlib.suppress(RuntimeError):  # no CuPy, or one of its errors
        driver = load_cupy().cuda.runtime.driverGetVersion()
        found["driver"] = _cuda_name(driver) if driver else "none"
    return found


def _check_driver(version: int) -> None:
    # If there is no driver, CUDA's other calls wrongly report that it is too old.
    if not version:
        raise NoDevice(
            "no NVIDIA driver is installed",
            "Install it, or on a cluster ask for a node with a GPU, or use `backend` cpu.",
        )
    needed = compiler.nvrtc_version()[0]
    if version // 1000 < needed:
        other = f", or install {OLDER_EXTRA}" if version // 1000 == 12 else ""
        raise NoDevice(
            f"the driver is for {_cuda_name(version)}, too old for the extra 'cuda{needed}'",
            f"Update the driver{other}.",
        )


def _cuda_name(version: int) -> str:
    return f"CUDA {version // 1000}.{version % 1000 // 10}"


def _card(number: int, properties: dict[str, Any]) -> Card:
    return Card(
        number,
        name=properties["name"].decode(errors="replace"),
        capability=10 * properties["major"] + properties["minor"],
        memory=properties["totalGlobalMem"],
        multiprocessors=properties["multiProcessorCount"],
    )
