"""From the GPUs that a user asks for to lanes on devices that have passed the self-check."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait

from gpu_adn.backends.cuda.cards import Card, visible_cards
from gpu_adn.backends.cuda.check import self_check
from gpu_adn.backends.cuda.device import CupyDevice, Device
from gpu_adn.backends.cuda.faults import NoDevice
from gpu_adn.backends.cuda.lane import HOST_BYTES, CudaLane
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.lanes import Backend
from gpu_adn.core.machine import WORKER, free_memory
from gpu_adn.errors import InputError
from gpu_adn.models.model import Model

_devices: dict[Card, Device] = {}
_checked: set[tuple[Card, Variant]] = set()
_lock = threading.Lock()


def cuda_backend(
    devices: list[int] | None,
    kernels: Mapping[Variant, Model],
    threads: int = 2,
    portion: float = 1,
) -> Backend:
    """On the GPUs with these numbers, or on every visible one that can be used.

    These kernels are checked on them. They share `threads` helpers, and hold at most `portion` of
    a job at once.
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
    detail = ", ".join(f"GPU {device.card.number}: {device.card.name}" for device in opened)
    detail += "".join(f"; {error.cause}" for error in unfit)
    host_bytes = min(HOST_BYTES, free_memory() / 4 / len(opened))
    helpers = -(-threads // len(opened))
    each = portion / sum(device.card.multiprocessors for device in opened)
    lanes = (
        CudaLane(d, helpers, host_bytes, each * d.card.multiprocessors, load=_load) for d in opened
    )
    return Backend("cuda", detail, tuple(lanes))


def checked_device(card: Card, kernels: Mapping[Variant, Model]) -> Device:
    """Opens a card, with these kernels loaded and checked."""
    # On a thread of its own, so that the caller's current device and stream stay theirs.
    thread = ThreadPoolExecutor(1)
    opening = thread.submit(_open, card, kernels)
    try:
        while not opening.done():  # a wait with no end would miss a signal just before it
            wait([opening], timeout=0.1)
        return opening.result()
    finally:
        thread.shutdown(wait=opening.done())  # Ctrl-C waits neither for a compiler nor for a hang


def _open(card: Card, kernels: Mapping[Variant, Model]) -> Device:
    threading.current_thread().name = WORKER
    device = _devices.get(card) or CupyDevice(card)
    for variant, model in kernels.items():
        _load(device, variant, model)
    return _devices.setdefault(card, device)


def _load(device: Device, variant: Variant, model: Model) -> None:
    """Loads a kernel and checks it, once in a process."""
    with _lock:
        device.load(variant)
        if (device.card, variant) not in _checked:
            self_check(device, variant, model)
            _checked.add((device.card, variant))


def _numbered(cards: list[Card], numbers: list[int]) -> list[Card]:
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"`devices` is {numbers}. List one GPU or more, each once.")
    if max(numbers) >= len(cards):
        raise InputError(
            f"`devices` names GPU {max(numbers)}, which is not visible. "
            f"Choose from: {', '.join(map(str, cards))}."
        )
    return [cards[number] for number in numbers]
