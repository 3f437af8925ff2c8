"""Which realisations a launch is given, and that the card always has the next one in hand."""

import ctypes

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends.cuda import roster as roster_module
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES, TRIALS
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.cuda.roster import Roster, Usage
from gpu_adn.backends.cuda.runner import MOST_EVENTS
from gpu_adn.backends.struct import LAYOUT, WORDS
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from tests.backends.cuda.emulation import Card, EmulatedDevice
from tests.support import point_of

MODEL = adn.CommunityModel(nodes=200, epsilon=0.02)
SHORT, LONG = 2, 10**6  # steps


def filled(steps, device=None, threads=256, budget=MOST_EVENTS):
    """A roster of realisations with these steps, by default on a card that holds two blocks."""
    device = device or EmulatedDevice(card=Card(0, "small", 0, 10**9, multiprocessors=1))
    roster = Roster(device, len(steps), threads, budget, Usage())
    points = [point_of(MODEL, steps=each, times=[]) for each in steps]
    residents = [Resident(Task(point, Stream(1, 0)), spare=5000) for point in points]
    for resident in residents:
        resident.move_in(device.allocate(resident.device_bytes))
        roster.add(resident)
    return roster, residents, device


class Watched(EmulatedDevice):
    """A device that notes the work of each realisation in each launch.

    Its clock runs slower for every size of block but `fastest`.
    """

    def __init__(self, fastest=None):
        super().__init__(card=Card(0, "small", 0, 10**9, multiprocessors=1))
        self.fastest, self.work = fastest, []

    def run(self, realisations, launch):
        super().run(realisations, launch)
        memory = (ctypes.c_uint64 * WORDS * launch.count).from_address(realisations.ptr)
        rows = np.ctypeslib.as_array(memory)
        self.work.append(work := rows[:, LAYOUT["launch.work"]].copy())
        rows[:, LAYOUT["launch.began"]] = 0
        rows[:, LAYOUT["launch.ended"]] = (10 if launch.threads == self.fastest else 13) * work


@pytest.fixture
def brief_launches(monkeypatch):
    monkeypatch.setattr(roster_module, "LAUNCH_NANOSECONDS", 400_000)  # 200 emulated barriers


def test_a_realisation_that_stops_leaves_its_block_to_a_later_one(brief_launches):
    roster, residents, device = filled([SHORT, LONG, LONG, LONG], Watched())
    roster.launch(shares_evenly=False)
    assert roster.land() == residents[:1]
    assert device.launches[0].blocks == 2
    assert [bool(work) for work in device.work[0]] == [True, True, True, False]


def test_a_stopped_realisation_is_left_alone_by_the_launch_already_queued(brief_launches):
    roster, (short, _), device = filled([SHORT, LONG], Watched())
    roster.launch(shares_evenly=False)
    roster.launch(shares_evenly=False)
    assert roster.land() == [short]
    assert short.state["progress.status"] == Status.DONE
    ctypes.memset(short.place.ptr, 0xFF, short.device_bytes)  # as if another had moved in
    assert roster.land() == []
    assert [bool(work) for work in device.work[1]] == [False, True]


@pytest.mark.parametrize(("evenly", "launches"), [(True, [4] * 5), (False, [10, 10, 0, 0, 0])])
def test_five_realisations_share_two_blocks_evenly_at_the_end_of_a_job(
    brief_launches, evenly, launches
):
    roster, residents, device = filled([LONG] * 5, Watched())
    ran = []
    for _ in range(10):
        roster.launch(shares_evenly=evenly)
        roster.land()
        rows = sorted(roster.entries, key=lambda entry: entry.row)
        ran += [entry.resident for entry, work in zip(rows, device.work[-1], strict=True) if work]
    assert [*map(ran.count, residents)] == launches


def test_a_realisation_that_is_to_pause_is_in_the_next_launch():
    roster, residents, _ = filled([LONG] * 3, budget=5000)
    roster.entries[2].pauses = True
    roster.launch(shares_evenly=False)
    assert roster.land() == residents[2:]
    assert residents[2].state["progress.status"] == Status.PAUSED
    assert residents[2].launches == 1


@pytest.mark.parametrize("fastest", BLOCK_SIZES)
def test_a_run_tries_each_size_of_block_and_keeps_the_fastest(fastest):
    roster, _, device = filled([LONG], Watched(fastest), threads=None, budget=30)
    roster.launch(shares_evenly=False)
    for _ in range(len(TRIALS) + 3):
        roster.launch(shares_evenly=False)
        roster.land()
    sizes = [launch.threads for launch in device.launches]
    assert set(sizes[: len(TRIALS)]) == set(BLOCK_SIZES)
    assert set(sizes[len(TRIALS) :]) == {fastest}


def test_the_idle_share_is_that_of_the_gaps_between_launches():
    usage = Usage()
    for began, ended in [(1000, 1040), (1040, 1080), (1090, 1100)]:
        usage.note(began, ended)
    assert usage.idle_share == pytest.approx(0.1)
