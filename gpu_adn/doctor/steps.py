"""The steps of the benchmark. Each runs in the worker process, and returns only plain values."""

import contextlib
import hashlib
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from gpu_adn.backends.cuda.backend import checked_device
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES
from gpu_adn.backends.cuda.cards import Card, versions, visible_cards
from gpu_adn.backends.cuda.compiler import cubin_for
from gpu_adn.backends.cuda.faults import NoDevice
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.core.machine import usable_cores
from gpu_adn.models.model import Model
from gpu_adn.running.plan import Plan
from gpu_adn.running.pool import on_threads

DRIVER_LIBRARIES = ("libcuda.so", "nvcuda.dll")


@dataclass
class Machine:
    facts: dict[str, str] = field(default_factory=dict)
    card: Card | None = None  # the first card that a kernel can be compiled for
    lack: str = ""  # why there is no such card
    is_stand_in: bool = False  # whether something other than NVIDIA's driver answers for it


@dataclass(frozen=True)
class Timing:
    realisations: int
    seconds: float
    digest: str  # a checksum of the first realisations, to compare the CPU with the card
    idle_share: float | None  # the share of the time in which the card ran nothing; None on the CPU


def look() -> Machine:
    """Finds the versions, and the card to try."""
    memory = psutil.virtual_memory().total / 1e9
    machine = Machine(versions() | {"host": f"{usable_cores()} cores, {memory:.0f} GB"})
    try:
        cards = visible_cards()
    except NoDevice as error:
        machine.lack, cards = f"{error.cause}. {error.remedy}", []
    for card in cards:
        machine.facts[f"GPU {card.number}"] = card.description
        try:
            card.architecture()
            machine.card = machine.card or card
        except NoDevice as error:
            machine.lack = f"{error.cause}. {error.remedy}"
    machine.is_stand_in = bool(cards) and _lacks_driver()
    return machine


def compile_all(card: Card, variants: list[Variant]) -> None:
    """Fills the cache of kernels, on all cores. A failure is left for that kernel's check."""

    def compile_one(variant: Variant) -> None:
        with contextlib.suppress(NoDevice):
            cubin_for(card.architecture(), variant)

    list(on_threads(compile_one, variants, usable_cores()))


def check(card: Card, variant: Variant, model: Model) -> int:
    """Checks a kernel against the CPU. Returns how many blocks a multiprocessor holds of it."""
    device = checked_device(card, {variant: model})
    with device.selected():
        return device.blocks_held(variant, min(BLOCK_SIZES))


def time_job(job: dict[str, Any], card: Card | None, compared: int, folder: str) -> Timing:
    """Times a job with its store, on a card or else on the CPU, once its kernel is ready."""
    backend = {"backend": "cuda", "devices": [card.number]} if card else {"backend": "cpu"}
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        plan = Plan.of(**job, **backend, seed=1, out=Path(scratch, "run.zarr"))
        began = time.perf_counter()
        results = plan.run(progress=False)
        seconds, digest = time.perf_counter() - began, hashlib.sha256()
        for name in sorted(map(str, results.data_vars)):
            first = results[name].isel(realisation=slice(compared), missing_dims="ignore")
            digest.update(first.values.tobytes())
    runner = plan.backend.runners[0]
    idle_share = runner.usage.idle_share if isinstance(runner, CudaRunner) else None
    return Timing(job["realisations"], seconds, digest.hexdigest(), idle_share)


def _lacks_driver() -> bool:
    """Whether this process surely has not loaded NVIDIA's driver."""
    try:
        names = [Path(region.path).name.lower() for region in psutil.Process().memory_maps()]
    except (psutil.Error, OSError, AttributeError):  # not every system tells
        return False
    return bool(names) and not any(name.startswith(DRIVER_LIBRARIES) for name in names)
