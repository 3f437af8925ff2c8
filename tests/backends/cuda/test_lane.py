"""How a lane keeps a device busy, and what it does when memory runs out."""

import ctypes
import dataclasses
import logging
import threading

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda import lane, resident
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES, TRIALS
from gpu_adn.backends.cuda.lane import CudaLane
from gpu_adn.backends.cuda.memory import DeviceMemory
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.lanes import Backend, Queue, outcomes
from gpu_adn.backends.struct import LAYOUT, WORDS
from gpu_adn.backends.task import Calling, Task, Wants
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.running import observer, plan
from gpu_adn.store.tables import RowWriter
from gpu_adn.store.writer import Writer
from tests.backends.cuda.emulation import Card, EmulatedDevice
from tests.support import assert_same_bits, assert_same_results, point_of, recorded

MODEL = adn.CommunityModel(nodes=200, epsilon=0.02)
POINT = point_of(MODEL, steps=30)
GROWING = adn.MemorylessModel(nodes=150, epsilon=0.2)
PATIENCE = 60  # seconds, after which a test fails that would otherwise hang


def tasks(count, point=POINT, records=False, **calls):
    wants = Wants(records=records, changes=records and point.process is not None)
    return [Task(point, Stream(1, number), wants, Calling(**calls)) for number in range(count)]


def queue_of(tasks):
    return Queue([lambda task=task: task for task in tasks], len(tasks))


def bytes_of(point, spare=None):
    return Resident(tasks(1, point, records=True)[0], spare=spare).device_bytes


def slow_lane(device, **settings):
    """Its realisations take many launches, so that all which fit are on the device together."""
    return CudaLane(device, **{"threads": 32, "budget": 4} | settings)


def assert_has_the_cpus_bits(cuda_lane, batch, count):
    found = recorded(cuda_lane, batch, realisations=range(count))
    assert_same_bits(found, recorded(CpuLane(), batch, realisations=range(count)))
    assert not cuda_lane.device.allocations


@pytest.fixture
def simulate_on(monkeypatch):
    def simulate(lanes, model, **job):
        with monkeypatch.context() as patch:
            patch.setattr(plan, "choose_backend", lambda *_, **__: Backend("cuda", "", lanes))
            return adn.simulate(model, **job)

    return simulate


def test_the_points_of_a_sweep_share_a_launch():
    sweep = {"nodes": [130, 200], "p_triangle": [0, 1], "steps": [30, 40]}
    device = EmulatedDevice()
    batch = describe(adn.CommunityModel(epsilon=0.05), sweep=sweep, process=adn.SI()).points
    assert_has_the_cpus_bits(slow_lane(device), batch, 2)
    assert max(device.blocks) == 16


def test_a_fifth_of_the_free_memory_is_left_alone():
    device = EmulatedDevice(memory=int(5.8 * bytes_of(POINT)))
    assert_has_the_cpus_bits(slow_lane(device), [POINT], 9)
    assert (max(device.blocks), device.refusals) == (4, 0)


def test_a_refused_allocation_limits_the_lane_to_what_it_has():
    device = EmulatedDevice(memory=10**9, claimed=10**9 - int(3.5 * bytes_of(POINT)))
    assert_has_the_cpus_bits(slow_lane(device), [POINT], 12)
    assert (max(device.blocks), device.refusals) == (3, 1)


def test_kept_events_bound_the_realisations_by_the_hosts_memory():
    plain, keeping = EmulatedDevice(), EmulatedDevice()
    outcomes(slow_lane(plain, host_bytes=17e6, helpers=1), tasks(8))
    outcomes(slow_lane(keeping, host_bytes=17e6, helpers=1), tasks(8, records=True))
    assert (max(plain.blocks), max(keeping.blocks)) == (8, 3)


def test_a_lane_leaves_the_rest_to_others():
    device = EmulatedDevice()
    outcomes(slow_lane(device, portion=0.4), tasks(10))
    assert max(device.blocks) == 4


def test_realisations_leave_and_enter_while_a_long_one_runs():
    device, order = EmulatedDevice(card=Card(0, "small", 0, 10**9, multiprocessors=1)), []
    long, *short = tasks(1, point_of(MODEL, steps=1500)) + tasks(12)
    named = [
        dataclasses.replace(
            task, observer=Calling(on_outcome=lambda _, task=task: order.append(task))
        )
        for task in (long, *short)
    ]
    slow_lane(device, budget=20).run(queue_of(named))
    assert (max(device.blocks), len(order), order[-1]) == (4, 13, long)


def test_launches_go_on_while_a_helper_is_busy():
    device, finished = EmulatedDevice(), threading.Event()
    waits = []
    (first,) = tasks(1, on_outcome=lambda _: waits.append(finished.wait(PATIENCE)))
    (second,) = tasks(1, point_of(MODEL, steps=600), on_outcome=lambda _: finished.set())
    slow_lane(device, budget=20).run(queue_of([first, second]))
    assert waits == [True]


def test_launches_wait_for_a_watch_that_falls_behind():
    device, lead = EmulatedDevice(), []

    def watch(done):
        if not lead:
            threading.Event().wait(0.3)
        lead.append(len(device.launches) - len(lead))

    (task,) = tasks(1, point_of(MODEL, steps=600), records=True, on_slice=watch)
    outcomes(slow_lane(device, budget=50, host_bytes=4 * 16 * 50 * 3), [task])
    assert max(lead) <= 12 < len(lead) / 4


def test_the_launching_thread_only_copies_and_launches(monkeypatch, simulate_on):
    threads = {}

    def noted(owner, name):
        def call(*arguments, original=getattr(owner, name)):  # noqa: B008
            threads.setdefault(name, set()).add(threading.current_thread())
            return original(*arguments)

        monkeypatch.setattr(owner, name, call)

    jobs = [
        (lane, "Resident"),
        (resident, "activities_of"),
        (Resident, "rows"),
        (observer, "network_values_of"),
    ]
    jobs += [(observer, "stored_events"), (RowWriter, "flush"), (Writer, "commit")]
    for owner, name in [*jobs, (EmulatedDevice, "launch")]:
        noted(owner, name)
    job = {"steps": 30, "realisations": 4, "process": adn.SI(), "keep": "all", "measures": "all"}
    simulate_on((CudaLane(EmulatedDevice(), threads=32),), MODEL, **job)
    (launching,) = threads.pop("launch")
    assert len(threads) == len(jobs)
    assert not [name for name, used in threads.items() if launching in used]


def test_rows_that_outgrow_a_full_device_wait_their_turn():
    point = point_of(GROWING, steps=40)
    device = EmulatedDevice(claimed=10**9 - int(3.08 * bytes_of(point, spare=1)))
    assert_has_the_cpus_bits(slow_lane(device, spare=1, budget=30), [point], 3)
    assert max(device.blocks) == 3
    assert device.refusals > 0


def test_a_realisation_too_large_for_the_device_is_named():
    cuda_lane = CudaLane(EmulatedDevice(memory=20_000))
    with pytest.raises(adn.BackendError, match=r"`nodes` 200 needs .* kB on GPU 0 .* kB free"):
        outcomes(cuda_lane, tasks(3))


def test_a_card_that_fills_in_mid_run_hands_back_no_event_twice(simulate_on, caplog, monkeypatch):
    class Late:
        """Finds the queue empty the first time, as a lane would that had finished early."""

        calls = 0

        def run(self, queue):
            self.calls += 1
            if self.calls > 1:
                CpuLane(budget=37).run(queue)

    job = {"steps": 60, "realisations": 3, "seed": 2, "process": adn.SIS(), "keep": "all"}
    point = point_of(GROWING, process=adn.SIS(), steps=60)
    room = bytes_of(point, spare=1) + 16_000  # for some of the links that it will have
    monkeypatch.setattr(DeviceMemory, "ROUNDED_BITS", 30)
    device = EmulatedDevice(claimed=10**9 - room)
    with caplog.at_level(logging.WARNING):
        found = simulate_on((slow_lane(device, spare=1, budget=100), Late()), GROWING, **job)
    assert len(device.launches) > 5
    assert "goes on without a GPU" in caplog.text
    expected = adn.simulate(GROWING, **job, backend="cpu")
    assert_same_results(found, expected)
    for realisation in range(3):
        for read in (adn.read_events, adn.read_changes):
            assert read(found, realisation).equals(read(expected, realisation))


def test_cores_and_a_card_fill_one_store(simulate_on):
    device, job = EmulatedDevice(), {"steps": 100, "realisations": 60, "seed": 2}
    found = simulate_on((CudaLane(device, portion=0.3), CpuLane(budget=1)), MODEL, **job)
    assert device.launches
    assert_same_results(found, adn.simulate(MODEL, **job, backend="cpu"))


def test_a_watch_that_raises_stops_the_work_and_frees_the_device():
    def watch(done):
        raise InterruptedError

    device = EmulatedDevice()
    with pytest.raises(InterruptedError) as kept:
        outcomes(slow_lane(device), tasks(3, point_of(MODEL, steps=10**6), on_slice=watch))
    assert kept.tb is not None
    assert not device.allocations


class Timed(EmulatedDevice):
    """Keeps the words of each launch's one block. Its clock runs slowest for one size of block."""

    def __init__(self, fastest=None):
        super().__init__()
        self.fastest, self.words = fastest, []

    def launch(self, realisations, launch):
        super().launch(realisations, launch)
        words = np.ctypeslib.as_array((ctypes.c_uint64 * WORDS).from_address(realisations.ptr))
        self.words.append({member: int(words[at]) for member, at in LAYOUT.items()})
        cost = 10 if launch.threads == self.fastest else 13
        words[LAYOUT["launch.began"]] = 0
        words[LAYOUT["launch.ended"]] = cost * words[LAYOUT["launch.work"]]


@pytest.mark.parametrize("fastest", BLOCK_SIZES)
def test_a_run_tries_each_size_of_block_and_keeps_the_fastest(fastest):
    device = Timed(fastest)
    assert_has_the_cpus_bits(CudaLane(device, budget=30), [point_of(MODEL, steps=40)], 1)
    sizes = [launch.threads for launch in device.launches]
    assert set(sizes[: len(TRIALS)]) == set(BLOCK_SIZES)
    assert set(sizes[len(TRIALS) :]) == {fastest}


@pytest.mark.parametrize(
    "model",
    [
        adn.MemorylessModel(activities=[1] + [0] * 1500, contacts=1000, p_delete=0),
        adn.MemorylessModel(nodes=400, epsilon=1, contacts=10, p_delete=0),
    ],
    ids=["one long row", "many triangles"],
)
def test_a_sample_stops_for_the_clock_after_each_tile_or_piece_of_a_row(monkeypatch, model):
    monkeypatch.setattr(lane, "TURN_NANOSECONDS", 0)
    device, point = Timed(), point_of(model, steps=2, times=[])
    assert_has_the_cpus_bits(CudaLane(device, threads=32), [point], 1)
    sampling = [words for words in device.words if words["progress.step"] == 2]
    assert len(sampling) > (1024 / 32 if model.nodes > 1024 else 400 * 30 / 1024)
