"""Keeps one device busy with short launches, during which realisations enter and leave.

The runner's own thread only launches, and tells observers of progress. Helper threads set
realisations up, copy them, pass their records on and finish them, while the kernel runs.
"""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from gpu_adn.backends.cuda.block_sizes import MOST_BLOCKS
from gpu_adn.backends.cuda.device import Device, Pointer
from gpu_adn.backends.cuda.faults import DeviceFull, NoDevice
from gpu_adn.backends.cuda.host_threads import HostThreads
from gpu_adn.backends.cuda.memory import DeviceMemory
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.cuda.roster import IN_FLIGHT, Roster, Usage
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.own_starts import with_own_starts
from gpu_adn.backends.runners import Queue, Runner, RunnerGaveUp
from gpu_adn.backends.task import Slice
from gpu_adn.core.records import Status
from gpu_adn.errors import BackendError
from gpu_adn.models.model import Model
from gpu_adn.units import readable

HOST_BYTES = 2e9
MOST_EVENTS = 1 << 20  # that a realisation takes in one launch
MOST_VISITS = 64  # the most observers that are called between two launches
REMEDY = "Free some memory there, lower `nodes` or `steps`, or use `backend` cpu."


@dataclass
class CudaRunner:
    """A device as a runner. None of these settings changes a result."""

    device: Device
    helpers: int = 2  # threads that work on the host
    host_bytes: float = HOST_BYTES  # the host's memory that its realisations may hold
    portion: float = 1  # the share of a job that it may hold at once, beside other runners
    threads: int | None = None  # of a block; by default the fastest
    budget: int = MOST_EVENTS
    count_bits: int | None = None  # see Resident
    spare: int | None = None  # see Resident
    # Makes a kernel ready, before any realisation of that model runs with it.
    load: Callable[[Device, Variant, Model], None] = lambda device, variant, _: device.load(variant)
    heirs: tuple[Runner, ...] = ()  # the runners that take its place if it gives up
    usage: Usage = field(default_factory=Usage)

    def run(self, queue: Queue) -> None:
        with self.device.selected():
            run = _RunnerRun(self, queue)
            try:
                run.work()
            finally:
                run.end()


class _RunnerRun:
    """The state of one call of `CudaRunner.run`.

    Each realisation that it holds is on the roster, or is with one helper, or waits for memory.
    """

    def __init__(self, runner: CudaRunner, queue: Queue) -> None:
        self.runner, self.device, self.queue = runner, runner.device, queue
        # Each running realisation has a successor on the card, since many may end in one launch.
        places = MOST_BLOCKS * self.device.card.multiprocessors
        self.most = min(math.ceil(queue.count * runner.portion), 2 * places)
        self.helpers = HostThreads(runner.helpers, self.device)
        self.roster: Roster | None = None
        self.room: DeviceMemory | None = None
        self.lock = threading.Lock()  # guards `room`, `waiting` and the counts
        self.waiting: deque[Resident] = deque()  # for memory on the device
        self.arrivals: deque[Resident] = deque()  # on the device, and not yet on the roster
        self.placed: set[Resident] = set()  # all that have a place on the device
        self.pausing: set[Resident] = set()
        self.ordered = 0  # realisations that the helpers have yet to set up
        self.held = self.held_bytes = 0  # those set up and unfinished, and their bytes on the host
        self.visits = 0
        self.refusal = ""  # why a kernel that it needs cannot run

    def work(self) -> None:
        runner = self.runner
        try:
            self.roster = Roster(
                self.device, self.most, runner.threads, runner.budget, runner.usage
            )
        except DeviceFull:
            raise RunnerGaveUp(f"{self.device.card} is full. {REMEDY}", runner.heirs) from None
        self.room = DeviceMemory(self.device)
        while self._goes_on():
            self.queue.check()
            self.helpers.check()
        if self.waiting:
            raise self._give_up()

    def end(self) -> None:
        """Frees the device's memory, which the traceback that a notebook keeps would hold on to."""
        self.helpers.close()
        with contextlib.suppress(BackendError), self.device.selected():
            if self.roster:
                self.roster.abandon()
        for resident in self.placed:
            resident.place = None
        self.room = self.roster = None

    def _goes_on(self) -> bool:
        """Does the next thing that the runner's own thread has to. False if nothing is left."""
        assert self.roster
        self._order()
        while self.arrivals:
            self.roster.add(self.arrivals.popleft())
        if self.roster.entries and self.roster.in_flight < IN_FLIGHT:
            self._visit()
            self.roster.launch(shares_evenly=not self.queue.left)
        elif self.roster.in_flight:
            for resident in self.roster.land():
                self.helpers.submit(self._attend, resident)
        elif self.helpers.pause() and not self.arrivals:
            return bool(self.queue.left) and not self.waiting
        return True

    def _order(self) -> None:
        """Asks the helpers to set up as many more realisations as the runner may hold."""
        with self.lock:
            wanted = min(self.most - self.held, self.queue.left) - self.ordered
            wanted = max(0, wanted) if self._takes_more() else 0
            self.ordered += wanted
        for _ in range(wanted):
            self.helpers.submit(self._prepare)

    def _takes_more(self) -> bool:
        return not self.waiting and self.held_bytes <= self.runner.host_bytes * 3 / 4

    def _visit(self) -> None:
        """Tells the next few observers how far they are, and asks who wants a checkpoint."""
        assert self.roster
        entries = self.roster.entries
        for _ in range(min(MOST_VISITS, len(entries))):
            entry, self.visits = entries[self.visits % len(entries)], self.visits + 1
            observer = entry.resident.task.observer
            observer.watch(Slice(entry.step))
            # A realisation is off the card while it is saved, so only a few pause at once.
            if observer.is_due() and len(self.pausing) < 4 * self.runner.helpers:
                entry.pauses = True
                self.pausing.add(entry.resident)

    def _give_up(self) -> RunnerGaveUp:
        """Hands back the realisations that cannot run here, and returns the error to raise."""
        unfit = self.waiting[0]
        for resident in self.waiting:
            state = resident.state
            self.queue.hand_back(resident.task, state["progress.step"], state["progress.event"])
        too_large = (
            f"One realisation with `nodes` {unfit.state['nodes']:,} needs "
            f"{readable(unfit.device_bytes)} on {self.device.card}, which has "
            f"{readable(self.device.free_bytes())} free. {REMEDY}"
        )
        return RunnerGaveUp(self.refusal or too_large, self.runner.heirs)

    # The methods below run on the helper threads.

    def _prepare(self) -> None:
        task = self.queue.take() if self._takes_more() else None
        resident = task and Resident(
            with_own_starts(task), self.runner.count_bits, self.runner.spare
        )
        with self.lock:
            self.ordered -= 1
            self.held += bool(resident)
            self.held_bytes += resident.host_bytes if resident else 0
        if resident:
            self._enter(resident)

    def _enter(self, resident: Resident) -> None:
        """Puts a realisation on the device, or else among those that wait."""
        assert self.room
        try:
            if not self.refusal:
                self.runner.load(self.device, resident.variant, resident.task.point.model)
        except NoDevice as error:
            self.refusal = str(error)
        with self.lock:
            place = None if self.refusal else self.room.take(resident.device_bytes)
            if place is None:
                self.waiting.append(resident)
                return
        self._move_in(resident, place)

    def _move_in(self, resident: Resident, place: Pointer) -> None:
        self.placed.add(resident)
        resident.move_in(place)
        self.arrivals.append(resident)

    def _move_out(self, resident: Resident, goes_on: bool) -> None:
        """Frees a realisation's place, for as many of those that wait as now fit."""
        assert self.room
        place: Pointer | None = resident.move_out(goes_on)
        self.placed.remove(resident)
        with self.lock:
            assert place
            self.room.give_back(place)
            while self.waiting and not self.refusal:
                if (place := self.room.take(self.waiting[0].device_bytes)) is None:
                    break
                self.helpers.submit(self._move_in, self.waiting.popleft(), place)

    def _attend(self, resident: Resident) -> None:
        """Deals with a realisation that has stopped: saves it, finishes it, or lets it go on."""
        status, observer = resident.state["progress.status"], resident.task.observer
        observer.watch(resident.take_slice())
        if status == Status.PAUSED or (status == Status.DONE and observer.wants_last()):
            observer.save(resident.checkpoint())
        self.pausing.discard(resident)
        if status in (Status.PAUSED, Status.LIST_FULL):
            self.arrivals.append(resident)
            return
        before = resident.host_bytes
        self._move_out(resident, goes_on=status != Status.DONE)
        if status == Status.DONE:
            observer.finish(resident.outcome())
            with self.lock:
                self.held, self.held_bytes = self.held - 1, self.held_bytes - before
            return
        resident.make_room()
        with self.lock:
            self.held_bytes += resident.host_bytes - before
        self._enter(resident)
