"""One realisation's memory, as it moves between the host and a device."""

import numpy as np

from gpu_adn.backends.cuda.device import Device, Pointer, download, upload
from gpu_adn.backends.sizing import BLOCK_BYTES
from gpu_adn.backends.state import ModelState
from gpu_adn.backends.task import Outcome, Task

ALIGNMENT = 128  # a cache line
RECORD_BYTES = 16
LOG_RECORDS = 1 << 15
WATCHER_BYTES = 5_000_000  # what the store buffers for a realisation whose events are kept
BLOCKS = "network.blocks"
# The byte that each scratch array starts with, and that may be put back between launches.
SCRATCH = {"measures.marks": 0, "claims": 0xFF}


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


class Resident:
    """The words of its struct stay on the host, and are copied for each launch."""

    def __init__(self, task: Task, threads: int, capacity: int | None = None) -> None:
        self.task, self.threads = task, threads
        self.state = state = ModelState(task, capacity)
        state["network.blocks_held"] = state["network.blocks_used"] * 5 // 4 + 1
        self._pointers: dict[str, Pointer] = {}
        self._logged = 0

    def sizes(self) -> dict[str, int]:
        """Bytes on the device, for each member that is a pointer."""
        state, nodes = self.state, self.state["model.nodes"]
        return {member: array.nbytes for member, array in state.arrays.items()} | {
            BLOCKS: BLOCK_BYTES * state["network.blocks_held"],
            "measures.marks": 4 * -(-nodes // 32) * self.threads,
            "claims": 8 * nodes,
            **({"log": RECORD_BYTES * LOG_RECORDS} if self.task.wants_records else {}),
        }

    @property
    def device_bytes(self) -> int:
        return sum(map(aligned, self.sizes().values()))

    @property
    def host_bytes(self) -> int:
        arrays = sum(array.nbytes for array in self.state.arrays.values())
        return arrays + WATCHER_BYTES * self.task.wants_records

    def move_in(self, place: Pointer) -> Pointer:
        """Returns the place after its own."""
        for member, size in self.sizes().items():
            self._point(member, place)
            if member in self.state.arrays:
                upload(place, self.state.arrays[member])
            elif member in SCRATCH:
                place.memset(SCRATCH[member], size)
            place = place + aligned(size)
        return place

    def move_out(self, with_blocks: bool) -> None:
        """With its blocks, it can move in again elsewhere and go on."""
        self.state.arrays.pop(BLOCKS, None)
        for member, array in self.state.arrays.items():
            self.state[member] = download(self._pointers[member], array.shape, array.dtype)
        if with_blocks:
            shape = self.state["network.blocks_used"], BLOCK_BYTES // 4
            self.state[BLOCKS] = download(self._pointers[BLOCKS], shape, np.uint32)
        self.release()

    def release(self) -> None:
        self._pointers.clear()

    def enlarge(self, device: Device) -> None:
        """If the device is full, `sizes` asks for the larger room from then on."""
        self.state["network.blocks_held"] += self.state["network.blocks_held"] // 2 + 1
        larger = device.allocate(self.sizes()[BLOCKS])
        used = BLOCK_BYTES * self.state["network.blocks_used"]
        larger.copy_from_device(self._pointers[BLOCKS], used)
        self._point(BLOCKS, larger)

    def new_records(self) -> np.ndarray | None:
        """Those of the latest launch."""
        if not self.task.wants_records:
            return None
        first, self._logged = self._logged, self.state["progress.event"]
        return download(self._pointers["log"], (self._logged - first, RECORD_BYTES // 4), np.uint32)

    def outcome(self) -> Outcome:
        self.move_out(with_blocks=self.task.wants_links)
        outcome = self.state.outcome(self.state.arrays.get(BLOCKS))
        self.state.arrays.clear()  # the batch still refers to it, and may for long
        return outcome

    def _point(self, member: str, place: Pointer) -> None:
        self._pointers[member] = place
        self.state[member] = place.ptr
