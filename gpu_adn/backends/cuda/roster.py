"""The realisations that a card is working on, and the launches that advance them.

A launch is queued while the one before it still runs, so the card never waits for the host. Each
launch has a table with a row for each realisation's struct, which points to its row in the table
before. A realisation that stops stays stopped in every later launch, until the host takes it off.
"""

import itertools
import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.cuda.block_sizes import MOST_BLOCKS, BlockSizeTuner
from gpu_adn.backends.cuda.device import Device, Launch, Pointer, download, upload
from gpu_adn.backends.cuda.resident import LISTED_RECORDS, Resident
from gpu_adn.backends.struct import LAYOUT, WORDS
from gpu_adn.core.records import Status

# How long a block runs in a launch, and in one that times a size of block. A launch takes that long
# for each of its kernels, which is well within the seconds that a display's watchdog allows.
LAUNCH_NANOSECONDS, TRIAL_NANOSECONDS = 40_000_000, 5_000_000
IN_FLIGHT = 2  # the most launches that are running or queued
ROW_BYTES = 8 * WORDS


@dataclass
class Usage:
    """How busy a card has been, in nanoseconds of its own clock."""

    busy: int = 0
    first: int | None = None
    last: int = 0

    def note(self, began: int, ended: int) -> None:
        self.busy += ended - began
        self.first, self.last = began if self.first is None else self.first, ended

    @property
    def idle_share(self) -> float:
        """The share of the time from the first launch to the last in which none ran."""
        return max(0, 1 - self.busy / max(1, self.last - (self.first or 0)))


@dataclass(eq=False)
class Entry:
    """One stay of a realisation on the roster."""

    resident: Resident
    step: int  # the last step that it is known to have finished
    pauses: bool = False  # whether it is to stop where a checkpoint can be made
    row: int = 0  # its address in the latest table, if it has been in one
    has_stopped: bool = False


@dataclass(frozen=True)
class _Flight:
    """A launch that is running or queued."""

    entries: list[Entry]
    table: Pointer
    tickets: list[object]
    trial: int | None  # the size of block that it times, if any


class Roster:
    """The realisations that a card's launches advance, of which there are at most `most`.

    `threads` and `budget` are as for a CudaRunner.
    """

    def __init__(
        self, device: Device, most: int, threads: int | None, budget: int, usage: Usage
    ) -> None:
        self._device, self._threads, self._budget, self._usage = device, threads, budget, usage
        # While the host fills one table, the card writes the one before from the one before that.
        tables = device.allocate((IN_FLIGHT + 1) * most * ROW_BYTES)
        self._tables = itertools.cycle(tables + k * most * ROW_BYTES for k in range(IN_FLIGHT + 1))
        self._tuners: dict[int, BlockSizeTuner] = defaultdict(BlockSizeTuner)
        self._flights: deque[_Flight] = deque()
        self.entries: list[Entry] = []

    @property
    def in_flight(self) -> int:
        return len(self._flights)

    def add(self, resident: Resident) -> None:
        resident.state["progress.status"] = Status.RUNNING
        self.entries.append(Entry(resident, resident.state["progress.step"]))

    def launch(self, shares_evenly: bool) -> None:
        """Queues a launch of as many blocks as the card holds at once.

        The blocks take the first realisations, and go on to later ones if those stop. The most
        advanced come first, so that they end at different times. At the end of a job,
        `shares_evenly` puts the least advanced first, so that all end together on a full card.
        """
        kernels, sign = defaultdict(list), 1 if shares_evenly else -1
        for entry in sorted(self.entries, key=lambda e: (not e.pauses, sign * e.resident.launches)):
            kernels[entry.resident.variant].append(entry)
        entries = [*itertools.chain(*kernels.values())]
        table = self._filled_table(entries)
        tuner = self._tuners[self._crowding(len(entries))]
        trial = None if self._threads else tuner.next_trial()
        threads = self._threads or trial or tuner.fastest()
        nanoseconds = TRIAL_NANOSECONDS if trial else LAUNCH_NANOSECONDS
        keeps_events = any(entry.resident.task.wants.records for entry in entries)
        budget = min(self._budget, LISTED_RECORDS) if keeps_events else self._budget
        tickets, first = [], 0
        for variant, alike in kernels.items():
            places = self._device.blocks_held(variant, threads) * self._device.card.multiprocessors
            blocks = min(len(alike), places)
            launch = Launch(variant, len(alike), blocks, threads, budget, nanoseconds)
            tickets.append(self._device.launch(table + first * ROW_BYTES, launch))
            first += len(alike)
            for entry in alike[:blocks]:
                entry.resident.launches += 1
        self._flights.append(_Flight(entries, table, tickets, trial))

    def land(self) -> list[Resident]:
        """Waits for the earliest launch. Removes and returns the realisations that stopped."""
        flight = self._flights.popleft()
        for ticket in flight.tickets:
            self._device.wait(ticket)
        rows = download(flight.table, (len(flight.entries), WORDS), np.uint64)
        self._note_times(flight, rows)
        for entry, step in zip(
            flight.entries, rows[:, LAYOUT["progress.step"]].tolist(), strict=True
        ):
            entry.step = step
        stopped = []
        for place in np.flatnonzero(rows[:, LAYOUT["progress.status"]] != Status.RUNNING):
            if not (entry := flight.entries[place]).has_stopped:
                entry.has_stopped, entry.resident.state.words[:] = True, rows[place]
                stopped.append(entry.resident)
        self.entries = [entry for entry in self.entries if not entry.has_stopped]
        return stopped

    def abandon(self) -> None:
        """Waits for every launch, so that the memory which they use can be freed."""
        while self._flights:
            for ticket in self._flights.popleft().tickets:
                self._device.wait(ticket)

    def _filled_table(self, entries: list[Entry]) -> Pointer:
        table, rows = next(self._tables), np.zeros((len(entries), WORDS), np.uint64)
        previous = [entry.row for entry in entries]
        for place, entry in enumerate(entries):
            if not entry.row:
                rows[place] = entry.resident.state.words
            entry.row = table.ptr + place * ROW_BYTES
        rows[:, LAYOUT["launch.previous"]] = previous
        rows[:, LAYOUT["pauses"]] = [entry.pauses for entry in entries]
        upload(table, rows)
        return table

    def _crowding(self, count: int) -> int:
        """How many realisations would share a multiprocessor, if the card had `count` of them."""
        return min(MOST_BLOCKS, math.ceil(count / self._device.card.multiprocessors))

    def _note_times(self, flight: _Flight, rows: np.ndarray) -> None:
        began, ended, work = (rows[:, LAYOUT[f"launch.{n}"]] for n in ("began", "ended", "work"))
        first, last, count = int(began.min()), int(ended.max()), len(rows)
        self._usage.note(first, last)
        if flight.trial:
            sharing = min(count, MOST_BLOCKS * self._device.card.multiprocessors)
            tuner = self._tuners[self._crowding(count)]
            tuner.note_trial(flight.trial, work.sum() / sharing, last - first)
