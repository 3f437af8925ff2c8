"""Runs tasks on one device: in batches that fill it, and in launches that are short."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from gpu_adn.backends.cuda.device import Device, Pointer, download, upload
from gpu_adn.backends.cuda.faults import DeviceFull
from gpu_adn.backends.cuda.resident import LOG_RECORDS, Resident, aligned
from gpu_adn.backends.state import Status, out_of_range
from gpu_adn.backends.task import Outcome, Task
from gpu_adn.units import readable

THREADS = 64
# A multiprocessor holds 1,024 threads of 64 registers. Twice as many keep it busy to the end.
THREADS_PER_MULTIPROCESSOR = 2048
DEVICE_SHARE = 0.8  # of the free memory; the rest is for rows that grow
HOST_BYTES = 2e9
LAUNCH_SECONDS = 0.1
FEWEST_EVENTS, FIRST_EVENTS, MOST_EVENTS = 64, 1 << 10, 1 << 18  # of a realisation in a launch


@dataclass
class CudaLane:
    """None of these settings changes a result."""

    device: Device
    host_bytes: float = HOST_BYTES  # that a batch may hold
    threads: int = THREADS  # of a block
    capacity: int | None = None
    budget: int | None = None  # events in a launch; by default as many as take LAUNCH_SECONDS

    def run(self, tasks: Iterator[Task], share: int) -> Iterator[tuple[Task, Outcome]]:
        filling = self.device.card.multiprocessors * THREADS_PER_MULTIPROCESSOR // self.threads
        most = min(share, filling)
        waiting: deque[Resident] = deque()  # drawn from `tasks`, and not on the device
        while batch := self._gather(waiting, tasks, most):
            try:
                yield from self._run_batch(batch, waiting)
            except DeviceFull:
                if len(batch) == 1:
                    raise self._too_large(batch[0]) from None
                most = len(batch) // 2
                waiting.extendleft(reversed(batch))

    def _gather(self, waiting: deque[Resident], tasks: Iterator[Task], most: int) -> list[Resident]:
        """As many as fit in memory, but at least one if any is left."""
        with self.device.selected():
            device_room, host_room = DEVICE_SHARE * self.device.free_bytes(), self.host_bytes
        batch: list[Resident] = []
        while len(batch) < most:
            if not waiting:
                if (task := next(tasks, None)) is None:
                    break
                waiting.append(Resident(task, self.threads, self.capacity))
            device_room -= waiting[0].device_bytes
            host_room -= waiting[0].host_bytes
            if batch and min(device_room, host_room) < 0:
                break
            batch.append(waiting.popleft())
        return batch

    def _run_batch(
        self, batch: list[Resident], waiting: deque[Resident]
    ) -> Iterator[tuple[Task, Outcome]]:
        """Raises `DeviceFull` only before any work is done."""
        logs = any(resident.task.wants_records for resident in batch)
        most = LOG_RECORDS if logs else MOST_EVENTS
        budget, running = min(most, self.budget or FIRST_EVENTS), batch
        structs = self._move_in(batch)
        try:
            while running:
                seconds = self._launch(structs, running, budget)
                if self.budget is None:
                    budget = min(most, _paced(budget, seconds, running))
                launched, running = running, []
                for resident in launched:
                    if outcome := self._attend(resident, running, waiting):
                        yield resident.task, outcome
        finally:
            # A notebook keeps the latest traceback, which must not keep the device's memory.
            del structs
            for resident in batch:
                resident.release()

    def _move_in(self, batch: list[Resident]) -> Pointer:
        """Returns room for the structs. One allocation, as the driver rounds each up to 2 MB."""
        head = aligned(len(batch) * batch[0].state.words.nbytes)
        with self.device.selected():
            structs = self.device.allocate(head + sum(each.device_bytes for each in batch))
            place = structs + head
            for resident in batch:
                place = resident.move_in(place)
        return structs

    def _launch(self, structs: Pointer, running: list[Resident], budget: int) -> float:
        """Returns the seconds that the kernel took."""
        words = np.stack([resident.state.words for resident in running])
        with self.device.selected():
            upload(structs, words)
            began = perf_counter()
            self.device.launch(structs, len(running), self.threads, budget)
            seconds = perf_counter() - began
            words = download(structs, words.shape, words.dtype)
        for resident, row in zip(running, words, strict=True):
            resident.state.words[:] = row
        return seconds

    def _attend(
        self, resident: Resident, running: list[Resident], waiting: deque[Resident]
    ) -> Outcome | None:
        """Follows a launch. A realisation with no outcome yet joins one of the two queues."""
        status = resident.state["progress.status"]
        with self.device.selected():
            resident.task.watch(resident.state["progress.step"], resident.new_records())
            if status == Status.DONE:
                return resident.outcome()
            if status == Status.OUT_OF_RANGE:
                raise out_of_range()
            try:
                if status == Status.OUT_OF_BLOCKS:
                    resident.enlarge(self.device)
                running.append(resident)
            except DeviceFull:
                # It cannot start again, since its watcher has had the records so far.
                resident.move_out(with_blocks=True)
                waiting.append(resident)
        return None

    def _too_large(self, resident: Resident) -> DeviceFull:
        with self.device.selected():
            free = self.device.free_bytes()
        return DeviceFull(
            f"One realisation with `nodes` {resident.state['model.nodes']:,} needs "
            f"{readable(resident.device_bytes)} on {self.device.card}, which has {readable(free)} "
            "free. Free some, lower `nodes` or `steps`, or use `backend` cpu."
        )


def _paced(budget: int, seconds: float, launched: list[Resident]) -> int:
    """It rises slowly, since a display's watchdog ends a launch that takes a few seconds.

    It does not rise after a launch that was quick because most realisations stopped early.
    """
    spent = sum(resident.state["progress.status"] == Status.RUNNING for resident in launched)
    rise = 2 if 2 * spent > len(launched) else 1
    return max(FEWEST_EVENTS, int(budget * LAUNCH_SECONDS / max(seconds, LAUNCH_SECONDS / rise)))
