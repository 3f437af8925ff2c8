"""The CUDA back end, which opens the GPUs asked for, self-checks them and makes their runners."""

import contextlib
import logging
import math
import threading
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from gpu_adn.backends.cuda.cards import Card, visible_cards
from gpu_adn.backends.cuda.check import self_check
from gpu_adn.backends.cuda.compiler import cached_cubin
from gpu_adn.backends.cuda.device import CupyDevice, Device
from gpu_adn.backends.cuda.faults import NoDevice, NoKernel
from gpu_adn.backends.cuda.runner import HOST_BYTES, CudaRunner
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.runners import Backend, Runner
from gpu_adn.core.machine import free_memory, name_worker, usable_cores
from gpu_adn.errors import InputError
from gpu_adn.models.model import Model

OPENING_SECONDS = 1.0  # for a context and the self-check
COMPILING_SECONDS = 3.5  # for a kernel, on one core

_devices: dict[Card, CupyDevice] = {}
_checked: set[tuple[Card, Variant]] = set()
_opening = threading.RLock()


def cuda_backend(
    devices: list[int] | None,
    kernels: Mapping[Variant, Model],
    threads: int = 2,
    portion: float = 1,
    heirs: tuple[Runner, ...] = (),
) -> Backend:
    """A back end on the GPUs with these numbers, or on every visible one that can be used.

    Each GPU runs the self-check of `kernels`. Together the GPUs have `threads` helper threads, and
    hold at most `portion` of a job at once. `heirs` take over if the first GPU gives up.
    """
    cards = visible_cards()
    opened, unfit = [], []
    for card in cards if devices is None else _numbered(cards, devices):
        try:
            opened.append(checked_device(card, kernels))
        except NoDevice as error:
            unfit.append(error)
    if unfit and (devices or not opened):
        raise unfit[0]
    for fault in unfit:
        warn_of_kernel(fault)
    detail = ", ".join(f"GPU {device.card.number}: {device.card.name}" for device in opened)
    detail += "".join(f"; {error.cause}" for error in unfit)
    host_bytes = min(HOST_BYTES, free_memory() / 4 / len(opened))
    helpers = -(-threads // len(opened))
    each = portion / sum(device.card.multiprocessors for device in opened)
    runners = [
        CudaRunner(d, helpers, host_bytes, each * d.card.multiprocessors, load=_load)
        for d in opened
    ]
    runners[0].heirs = heirs
    return Backend("cuda", detail, tuple(runners))


def warn_of_kernel(error: NoDevice) -> None:
    """Warns if a GPU is passed over for a fault of the kernel, and not for want of a GPU."""
    if isinstance(error, NoKernel):
        message = "A GPU is not used, as %s. To see why, run gpu-adn doctor --benchmark."
        logging.getLogger("gpu_adn").warning(message, error.cause)


def checked_device(card: Card, kernels: Mapping[Variant, Model]) -> Device:
    """Opens a card, with these kernels loaded and checked."""
    # Another thread opens it, so that the caller's current device and stream do not change.
    thread = ThreadPoolExecutor(1, initializer=name_worker)
    opening = thread.submit(_open, card, kernels)
    try:
        while not opening.done():  # a wait with no end would miss a signal just before it
            wait([opening], timeout=0.1)
        return opening.result()
    finally:
        thread.shutdown(wait=opening.done())  # Ctrl-C waits neither for a compiler nor for a hang


def seconds_to_open(cards: Sequence[Card], kernels: Collection[Variant], threads: int) -> float:
    """Roughly how long `cuda_backend` would take, including any kernels still to compile."""
    architectures = set()
    for card in cards:
        with contextlib.suppress(NoDevice):
            architectures.add(card.architecture())
    lacking = (sum(not cached_cubin(each, v) for v in kernels) for each in architectures)
    return OPENING_SECONDS + COMPILING_SECONDS * sum(math.ceil(n / threads) for n in lacking)


def _open(card: Card, kernels: Mapping[Variant, Model]) -> Device:
    """Compiles the kernels side by side, while the card starts and the CPU runs its checks."""
    card.architecture()  # raises before anything is started on a card that no kernel fits
    with _opening, ThreadPoolExecutor(usable_cores(), initializer=name_worker) as compilers:
        device = _devices.get(card) or CupyDevice(card)
        for variant in kernels:
            compilers.submit(device.load, variant)  # `_load` raises any failure again
        if card not in _devices:
            device.start()
            _devices[card] = device
        for variant, model in kernels.items():
            _load(device, variant, model)
    return device


def _load(device: Device, variant: Variant, model: Model) -> None:
    """Loads a kernel, after a self-check if this process has not checked it on the card yet."""
    if (device.card, variant) not in _checked:
        with _opening:
            if (device.card, variant) not in _checked:
                self_check(device, variant, model)
                _checked.add((device.card, variant))
    device.load(variant)


def _numbered(cards: list[Card], numbers: list[int]) -> list[Card]:
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"`devices` is {numbers}. List one GPU or more, each once.")
    if max(numbers) >= len(cards):
        raise InputError(
            f"`devices` names GPU {max(numbers)}, which is not visible. "
            f"Choose from: {', '.join(map(str, cards))}."
        )
    return [cards[number] for number in numbers]
