"""How a lane fills a device, and what it does when memory runs out."""

import itertools

import pytest

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda import lane
from gpu_adn.backends.cuda.lane import THREADS, CudaLane
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import Task
from gpu_adn.description.job import describe
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import assert_same_bits, point_of, recorded

POINT = point_of(adn.CommunityModel(nodes=200, epsilon=0.02), steps=30)


def tasks(count, point=POINT, **wants):
    return [Task(point, Stream(1, realisation), **wants) for realisation in range(count)]


def bytes_of(point, capacity=None):
    return Resident(tasks(1, point, wants_records=True)[0], THREADS, capacity).device_bytes


def assert_has_the_cpus_bits(cuda_lane, batch, count):
    found = recorded(cuda_lane, batch, realisations=range(count))
    assert_same_bits(found, recorded(CpuLane(), batch, realisations=range(count)))
    assert not cuda_lane.device.allocations


def test_the_points_of_a_sweep_share_a_launch():
    sweep = {"nodes": [30, 200], "p_triangle": [0, 1], "steps": [5, 40]}
    device = EmulatedDevice()
    batch = describe(adn.CommunityModel(epsilon=0.05), sweep=sweep, process=adn.SI()).points
    assert_has_the_cpus_bits(CudaLane(device), batch, 2)
    assert device.launches[0] == 16


def test_batches_are_sized_from_free_memory():
    device = EmulatedDevice(memory=int(5.5 * bytes_of(POINT)))
    assert_has_the_cpus_bits(CudaLane(device), [POINT], 9)
    assert (max(device.launches), device.refusals) == (4, 0)


def test_a_batch_is_halved_until_it_fits():
    device = EmulatedDevice(memory=10**9, claimed=10**9 - int(3.5 * bytes_of(POINT)))
    assert_has_the_cpus_bits(CudaLane(device), [POINT], 12)
    assert (max(device.launches), device.refusals) == (3, 2)


def test_kept_events_bound_a_batch_by_the_hosts_memory():
    plain, keeping = EmulatedDevice(), EmulatedDevice()
    list(CudaLane(plain, host_bytes=17e6).run(iter(tasks(8)), 8))
    list(CudaLane(keeping, host_bytes=17e6).run(iter(tasks(8, wants_records=True)), 8))
    assert (max(plain.launches), max(keeping.launches)) == (8, 3)


def test_a_lane_leaves_the_rest_to_others():
    waiting = iter(tasks(10))
    next(CudaLane(EmulatedDevice()).run(waiting, 4))
    assert len(list(waiting)) == 6


def test_rows_that_outgrow_a_full_device_go_on_in_a_later_batch():
    point = point_of(adn.MemorylessModel(nodes=150, epsilon=0.2), process=adn.SIS(), steps=40)
    device = EmulatedDevice(claimed=10**9 - 3 * bytes_of(point, capacity=1) - 4096)
    assert_has_the_cpus_bits(CudaLane(device, capacity=1), [point], 3)
    assert device.launches[0] == 3
    assert device.refusals >= 3


def test_a_realisation_too_large_for_the_device_is_named():
    cuda_lane = CudaLane(EmulatedDevice(memory=20_000))
    with pytest.raises(adn.BackendError, match=r"`nodes` 200 needs .* kB on GPU 0 .* 20 kB free"):
        list(cuda_lane.run(iter(tasks(3)), 3))


def test_a_watch_that_raises_stops_the_work_and_frees_the_device():
    def watch(step, records):
        raise InterruptedError

    device = EmulatedDevice()
    with pytest.raises(InterruptedError) as kept:
        list(CudaLane(device, budget=10).run(iter(tasks(3, watch=watch)), 3))
    assert kept.tb is not None
    assert device.launches == [3]
    assert not device.allocations


@pytest.mark.parametrize("events_a_second", [3000, 40_000])
def test_launches_settle_at_a_tenth_of_a_second(monkeypatch, events_a_second):
    device = EmulatedDevice()
    monkeypatch.setattr(lane, "perf_counter", lambda: sum(device.budgets) / events_a_second)
    point = point_of(adn.CommunityModel(nodes=2000), steps=4000)
    list(CudaLane(device).run(iter(tasks(1, point)), 1))
    assert device.budgets[-1] / events_a_second == pytest.approx(0.1, rel=0.01)
    assert all(later <= 2 * earlier for earlier, later in itertools.pairwise(device.budgets))


def test_launches_cut_short_by_full_rows_do_not_lengthen_the_next(monkeypatch):
    device = EmulatedDevice()
    monkeypatch.setattr(lane, "perf_counter", lambda: 0)
    point = point_of(adn.MemorylessModel(nodes=100, epsilon=1), steps=3, times=[])
    list(CudaLane(device, capacity=1).run(iter(tasks(1, point)), 1))
    assert len(device.budgets) > 2
    assert len(set(device.budgets)) == 1
