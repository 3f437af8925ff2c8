"""One realisation's memory, as it moves between the host and a device."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.backends.cuda import packing
from gpu_adn.backends.cuda.device import Pointer, download, upload
from gpu_adn.backends.cuda.variants import Variant, following_of
from gpu_adn.backends.history import enlarge_history
from gpu_adn.backends.outbreak_state import CHANGE_WORDS, TIMER_GROUP, new_timers
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.source_state import SourceState, activities_of, out_of_range
from gpu_adn.backends.task import Outcome, Slice, Task
from gpu_adn.core.records import Status

ALIGNMENT = 128  # a cache line
RECORD_BYTES = 16
LISTED_RECORDS = 1 << 15  # the length of the list of kept events
BUFFER_BYTES = 5_000_000  # what the store buffers for a point whose events or changes are kept


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


class Resident:
    """A realisation whose arrays lie in one buffer, the image, which is copied as a whole.

    While it is on the roster, the roster has the current words of its struct, and those here are
    out of date. Arrays that are mostly unused follow the image on the device, and only what is in
    use of them is copied. Only the methods that take or use its place touch the device.

    `count_bits` is how many bits a slot has for its count, and `spare` how many chunks there are
    for tails. Both are first values, by default estimated, and grow when they run out.
    """

    def __init__(self, task: Task, count_bits: int | None = None, spare: int | None = None) -> None:
        self.task, nodes = task, task.point.model.nodes
        activities = activities_of(task.point, task.stream, task.recorded)
        self.state = state = SourceState(task, activities, as_masks=task.outbreak_count > 1)
        count_bits = count_bits or packing.count_bits_for(nodes)
        state["packing.count_bits"] = count_bits
        if task.keeps_network:
            state.add_changing("measures", marks=np.zeros(-(-nodes // 32), np.uint32))
            self._spare = spare or _tail_chunks(task)
            state.update("packing", chunks_used=nodes, chunks_held=nodes + self._spare)
        self._timers = [member for member in state.arrays if member.endswith(".timers")]
        self.chunks: np.ndarray | None = None  # its network, while that is on the host
        self.place: Pointer | None = None
        self.launches = 0  # launches in which a block has begun with it
        self.variant = Variant(
            self.word, state.parts.kinds, following_of(task.outbreak_count, task.point.process)
        )
        self._build_image()
        if task.resumes and task.keeps_network:
            self.set_rows(LinkRows.joined(task.resumes.network()), count_bits)

    @property
    def word(self) -> np.dtype:
        return packing.word_of(self.state["packing.count_bits"])

    def sizes(self) -> dict[str, int]:
        """Bytes of the members that follow the image on the device."""
        state, wants = self.state, self.task.wants
        sizes = {
            "packing.chunks": packing.CHUNK * self.word.itemsize * state["packing.chunks_held"],
            "events.list": RECORD_BYTES * LISTED_RECORDS * wants.records,
            "changes.list": 4 * CHANGE_WORDS * state["changes.room"],
            **{member: state.arrays[member].nbytes for member in self._timers},
        }
        return {member: size for member, size in sizes.items() if size}

    @property
    def device_bytes(self) -> int:
        return self._image.nbytes + sum(map(aligned, self.sizes().values()))

    @property
    def host_bytes(self) -> int:
        """The memory that the realisation takes on the host, with all that its end brings back."""
        wants = self.task.wants
        network = self.sizes().get("packing.chunks", 0) * wants.links
        points = max(1, len({some.point.index for some in self.task.outbreaks}))
        rows = points * (wants.records or wants.changes)
        timers = sum(self.state.arrays[member][0].nbytes for member in self._timers)
        return self._image.nbytes + network + timers + BUFFER_BYTES * rows

    def move_in(self, place: Pointer) -> None:
        """Copies the realisation to a place on the device, and points its struct there."""
        state, self.place, end = self.state, place, self._image.nbytes
        for member, size in self.sizes().items():
            self._offsets[member], end = end, end + aligned(size)
        for member, offset in self._offsets.items():
            state[member] = place.ptr + offset
        upload(place, self._image)
        for member in self._timers:
            upload(self._at(member), self._used_timers(member))
            state.arrays[member] = new_timers(*state.arrays[member].shape[:2])  # frees the pages
        state["packing.chunks_ready"] = 0 if self.chunks is None else len(self.chunks)
        if self.chunks is not None:
            upload(self._at("packing.chunks"), self.chunks)
            self.chunks = None

    def move_out(self, goes_on: bool) -> Pointer:
        """Copies the results back from the device, and returns the place that is now free.

        With `goes_on`, it also copies all that the realisation needs to move in again.
        """
        assert self.place is not None
        self.chunks = self._download(goes_on or self.task.wants.links, with_timers=goes_on)
        place, self.place = self.place, None
        return place

    def checkpoint(self) -> Checkpoint:
        """A checkpoint that is copied from the device, so the realisation may go on at once."""
        chunks = self._download(with_network=True, with_timers=True)
        nodes, count_bits = self.state["nodes"], self.state["packing.count_bits"]

        def network() -> Iterator[LinkRows]:
            assert chunks is not None
            return packing.unpack(chunks, nodes, count_bits).pieces()

        return self.state.checkpoint(network)

    def _download(self, with_network: bool, with_timers: bool) -> np.ndarray | None:
        """Copies the changing arrays to the host. Returns the chunks of any network, if asked."""
        assert self.place is not None
        self.place.copy_to_host(self._image.ctypes.data, self._changing_bytes)
        for member in self._timers if with_timers else ():
            used = self._used_timers(member)
            self._at(member).copy_to_host(used.ctypes.data, used.nbytes)
        if not (with_network and self.task.keeps_network):
            return None
        shape = self.state["packing.chunks_used"], packing.CHUNK
        return download(self._at("packing.chunks"), shape, self.word)

    def _used_timers(self, member: str) -> np.ndarray:
        counts = self.state.arrays[member.replace("timers", "heads")][:, 0] >> 32
        return self.state.arrays[member][: max(1, -(-int(counts.max()) // TIMER_GROUP))]

    def take_slice(self) -> Slice:
        """The slice since the last call. Taking it empties the lists of events and changes."""
        state, wants, step = self.state, self.task.wants, self.state["progress.step"]
        records = self._take_list("events", RECORD_BYTES // 4) if wants.records else None
        changes = self._take_list("changes", CHANGE_WORDS) if wants.changes else None
        if changes is None:
            return Slice(step, records)
        changes = state.outbreaks.settled_changes(changes, step)
        return Slice(step, records, changes, state.outbreaks.take_initial())

    def _take_list(self, name: str, words: int) -> np.ndarray:
        count, self.state[f"{name}.count"] = self.state[f"{name}.count"], 0
        return download(self._at(f"{name}.list"), (count, words), np.uint32)

    def rows(self) -> LinkRows:
        assert self.chunks is not None
        state = self.state
        return packing.unpack(self.chunks, state["nodes"], state["packing.count_bits"])

    def links(self) -> np.ndarray:
        assert self.chunks is not None
        return packing.links(self.chunks, self.state["nodes"], self.state["packing.count_bits"])

    def set_rows(self, rows: LinkRows, count_bits: int) -> None:
        """Packs the network, with these bits for a count if they are enough."""
        count_bits = packing.WIDE if rows.totals().max() >> count_bits else count_bits
        self.chunks = packing.pack(rows, count_bits)
        used = len(self.chunks)
        self.state.update(
            "packing", chunks_used=used, chunks_held=used + self._spare, count_bits=count_bits
        )
        self.variant = self.variant._replace(word=self.word)

    def make_room(self) -> None:
        """Supplies the room, the bits or the initial nodes for which the realisation stopped.

        It must have moved out first.
        """
        count_bits, status = self.state["packing.count_bits"], self.state["progress.status"]
        if status == Status.NEEDS_SEEDS:
            self.state.seed_outbreaks(self.links())
        elif status == Status.PART_FULL:
            self.enlarge_part()
        elif status == Status.HISTORY_FULL:
            enlarge_history(self.state)
            self._build_image()
        elif status == Status.OUT_OF_ROOM:
            self._spare *= 2
        elif count_bits == packing.WIDE:
            raise out_of_range()
        else:
            usual = packing.count_bits_for(self.state["nodes"])
            count_bits = usual if count_bits < usual else packing.WIDE
        if self.task.keeps_network:
            self.set_rows(self.rows(), count_bits)

    def enlarge_part(self) -> None:
        self.state.enlarge_part()
        self._build_image()

    def outcome(self) -> Outcome:
        return self.state.outcome(self.links)

    def _build_image(self) -> None:
        """Replaces each array by a view of one image, with those that change first."""
        arrays, changing = self.state.arrays, self.state.changing - {*self._timers}
        members = [member for member in arrays if member not in self._timers]
        members.sort(key=lambda member: member not in changing)
        ends = [0, *itertools.accumulate(aligned(arrays[member].nbytes) for member in members)]
        self._offsets = dict(zip(members, ends, strict=False))
        self._changing_bytes = ends[len(changing)]
        self._image = np.zeros(ends[-1], np.uint8)
        for member, offset in self._offsets.items():
            array = arrays[member]
            arrays[member] = np.ndarray(array.shape, array.dtype, self._image, offset)
            arrays[member][...] = array

    def _at(self, member: str) -> Pointer:
        assert self.place is not None
        return self.place + self._offsets[member]


def _tail_chunks(task: Task) -> int:
    """How many chunks to set aside for tails.

    That is several times what the links fill, as a tail doubles when it is full, and stays when its
    node is deleted.
    """
    return int(5 * expected_size(task.point).links / packing.CHUNK) + 64
