"""One realisation's memory, as it moves between the host and a device."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.backends.cuda import packing
from gpu_adn.backends.cuda.compiler import Variant
from gpu_adn.backends.cuda.device import Pointer, download, upload
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.state import ModelState, activities_of, out_of_range
from gpu_adn.backends.task import Outcome, Task
from gpu_adn.core.records import Status

ALIGNMENT = 128  # a cache line
RECORD_BYTES = 16
LOG_RECORDS = 1 << 15
WATCHER_BYTES = 5_000_000  # what the store buffers for a realisation whose events are kept


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


class Resident:
    """Its arrays lie in one image, which moves in one copy. The words of its struct stay on the
    host, and are copied for each launch. Only the methods that take or use its place touch the
    device.
    """

    def __init__(self, task: Task, count_bits: int | None = None, spare: int | None = None) -> None:
        """`spare` is how many chunks it has for tails at first."""
        self.task, nodes = task, task.point.model.nodes
        self.state = state = ModelState(task, activities_of(task.point, task.stream, task.recorded))
        state.add_changing("measures", marks=np.zeros(-(-nodes // 32), np.uint32))
        self._spare = spare or _tail_chunks(task)
        count_bits = count_bits or packing.count_bits_for(nodes)
        state.update(
            "packing", chunks_used=nodes, chunks_held=nodes + self._spare, count_bits=count_bits
        )
        self.chunks: np.ndarray | None = None  # while it has links and is on the host
        self.place: Pointer | None = None
        self.logged = state["progress.event"]
        self.is_saving = False  # whether a checkpoint of it is on its way to the store
        self._kinds = state.parts.kinds
        self._join()
        if task.resumes:
            self.set_rows(LinkRows.joined(task.resumes.network()), count_bits)

    @property
    def word(self) -> np.dtype:
        return packing.word_of(self.state["packing.count_bits"])

    @property
    def variant(self) -> Variant:
        return Variant(self.word, self._kinds)

    def sizes(self) -> dict[str, int]:
        """Bytes of the members that follow the image on the device."""
        chunk = packing.CHUNK * self.word.itemsize
        log = {"log": RECORD_BYTES * LOG_RECORDS} if self.task.wants_records else {}
        return {"packing.chunks": chunk * self.state["packing.chunks_held"], **log}

    @property
    def device_bytes(self) -> int:
        return self._image.nbytes + sum(map(aligned, self.sizes().values()))

    @property
    def host_bytes(self) -> int:
        """With what it brings back at its end."""
        network = self.sizes()["packing.chunks"] * self.task.wants_links
        return self._image.nbytes + network + WATCHER_BYTES * self.task.wants_records

    def move_in(self, place: Pointer) -> None:
        self.place, end = place, self._image.nbytes
        upload(place, self._image)
        for member, size in self.sizes().items():
            self._offsets[member], end = end, end + aligned(size)
        for member, offset in self._offsets.items():
            self.state[member] = place.ptr + offset
        self._at("packing.chunks").memset(0, self.sizes()["packing.chunks"])
        if self.chunks is not None:
            upload(self._at("packing.chunks"), self.chunks)
            self.chunks = None

    def move_out(self, with_network: bool) -> Pointer:
        """Returns its place. With its network, it can move in again elsewhere and go on."""
        assert self.place is not None
        self.chunks = self._download(with_network)
        place, self.place = self.place, None
        return place

    def checkpoint(self) -> Checkpoint:
        """It is a copy, so the realisation may go on at once."""
        chunks = self._download(with_network=True)
        nodes, count_bits = self.state["nodes"], self.state["packing.count_bits"]

        def network() -> Iterator[LinkRows]:
            assert chunks is not None
            return packing.unpack(chunks, nodes, count_bits).pieces()

        return self.state.checkpoint(network)

    def _download(self, with_network: bool) -> np.ndarray | None:
        assert self.place is not None
        self.place.copy_to_host(self._image.ctypes.data, self._changing_bytes)
        shape = self.state["packing.chunks_used"], packing.CHUNK
        return download(self._at("packing.chunks"), shape, self.word) if with_network else None

    def new_records(self) -> np.ndarray | None:
        """Those of the latest launch."""
        if not self.task.wants_records:
            return None
        first, self.logged = self.logged, self.state["progress.event"]
        return download(self._at("log"), (self.logged - first, RECORD_BYTES // 4), np.uint32)

    def rows(self) -> LinkRows:
        assert self.chunks is not None
        state = self.state
        return packing.unpack(self.chunks, state["nodes"], state["packing.count_bits"])

    def set_rows(self, rows: LinkRows, count_bits: int) -> None:
        """With these bits for a count, if they are enough."""
        count_bits = packing.WIDE if rows.totals().max() >> count_bits else count_bits
        self.chunks = packing.pack(rows, count_bits)
        used = len(self.chunks)
        self.state.update(
            "packing", chunks_used=used, chunks_held=used + self._spare, count_bits=count_bits
        )

    def make_room(self) -> None:
        """For one that has stopped for want of room, bits or its process, and has moved out."""
        count_bits = self.state["packing.count_bits"]
        if self.state["progress.status"] == Status.DONE:
            self.state.go_on_with(self.rows().links())
            self._join()
        elif self.state["progress.status"] == Status.PART_FULL:
            self.enlarge_part()
        elif self.state["progress.status"] == Status.OUT_OF_ROOM:
            self._spare *= 2
        elif count_bits == packing.WIDE:
            raise out_of_range()
        else:
            count_bits = packing.WIDE
        self.set_rows(self.rows(), count_bits)

    def enlarge_part(self) -> None:
        self.state.enlarge_part()
        self._join()

    def outcome(self) -> Outcome:
        return self.state.outcome(self.rows().links() if self.task.wants_links else None)

    def _join(self) -> None:
        """Replaces each array by a view of one image, with those that change first."""
        arrays, changing = self.state.arrays, self.state.changing
        members = sorted(arrays, key=lambda member: member not in changing)
        ends = [0, *itertools.accumulate(aligned(arrays[member].nbytes) for member in members)]
        self._offsets, self._changing_bytes = (
            dict(zip(members, ends, strict=False)),
            ends[len(changing)],
        )
        self._image = np.zeros(ends[-1], np.uint8)
        for member, offset in self._offsets.items():
            array = arrays[member]
            arrays[member] = np.ndarray(array.shape, array.dtype, self._image, offset)
            arrays[member][...] = array

    def _at(self, member: str) -> Pointer:
        assert self.place is not None
        return self.place + self._offsets[member]


def _tail_chunks(task: Task) -> int:
    """A tail doubles when it is full, and stays when its node is deleted."""
    return int(5 * expected_size(task.point).links / packing.CHUNK) + 64
