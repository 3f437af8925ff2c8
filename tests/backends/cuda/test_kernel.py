"""The block kernel against the reference: emulated, and on a real GPU if there is one."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda import lane
from gpu_adn.backends.cuda.lane import CudaLane
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.reference import ReferenceLane
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import CREATED, DELETED, REINFORCED, Task
from tests.support import PRESETS, assert_same_bits, point_of, points, recorded, tables

MODELS = [adn.CommunityModel, adn.MemoryModel, adn.MemorylessModel]


def assert_agrees(device, batch, seed=1, **tuning):
    expected = recorded(ReferenceLane(), batch, seed)
    assert_same_bits(recorded(CudaLane(device, **tuning), batch, seed), expected)
    return expected[0]


@pytest.fixture
def residents(monkeypatch):
    """Those that lanes make during the test."""
    made = []

    def make(*arguments):
        made.append(Resident(*arguments))
        return made[-1]

    monkeypatch.setattr(lane, "Resident", make)
    return made


@settings(max_examples=60)
@given(
    batch=st.lists(points(), min_size=1, max_size=3),
    seed=st.integers(0, 2**64 - 1),
    threads=st.sampled_from([32, 64, 5, 1]),
    capacity=st.sampled_from([None, 1, 3]),
    budget=st.sampled_from([None, 7, 200]),
)
def test_any_batch_has_the_bits_of_the_reference(device, batch, seed, threads, capacity, budget):
    assert_agrees(device, batch, seed, threads=threads, capacity=capacity, budget=budget)


@functools.cache
def crowded():
    model = adn.CommunityModel(nodes=9, epsilon=0.5, p_delete=0.02)
    batch = [point_of(model, process=adn.SIS(recovery=0.1, initial=4), steps=60)]
    return batch, recorded(ReferenceLane(), batch, realisations=range(3))


@pytest.mark.parametrize("threads", [2, 32, 64, 96, 256, 1024])
def test_block_size_changes_nothing_where_nearly_all_events_conflict(device, residents, threads):
    batch, expected = crowded()
    found = recorded(CudaLane(device, threads=threads, capacity=1), batch, realisations=range(3))
    assert_same_bits(found, expected)
    assert {CREATED, REINFORCED, DELETED} <= set(found[0]["records"][:, 3])
    assert residents[0].state["progress.event"] < 3 * residents[0].state["progress.rounds"]


@pytest.mark.parametrize("process", PRESETS, ids=lambda process: process.name)
def test_every_preset_has_the_bits_of_the_reference(device, process):
    model = adn.CommunityModel(nodes=120, epsilon=0.05, p_delete=0.004)
    found = assert_agrees(device, [point_of(model, process=process.varied(initial=5), steps=500)])
    assert found["samples"][-1, -1] > 20  # it did spread


@settings(max_examples=25)
@given(process=tables(), kind=st.sampled_from(MODELS))
def test_any_table_has_the_bits_of_the_reference(device, process, kind):
    model = kind(nodes=150, epsilon=0.02, p_delete=0.005)
    assert_agrees(device, [point_of(model, process=process.varied(start=10), steps=100)])


@pytest.mark.parametrize("kind", MODELS)
def test_own_activities_and_memories_have_the_bits_of_the_reference(device, kind):
    each = {} if kind is adn.MemorylessModel else {"memory": [0, 0.2, 1, 30] * 25}
    model = kind(activities=np.linspace(0, 0.4, 100), p_delete=0.003, **each)
    assert_agrees(device, [point_of(model, steps=200)])


@pytest.mark.parametrize("kind", MODELS)
def test_a_saturated_network_loses_no_link_as_its_rows_grow(device, kind):
    strength = {} if kind is adn.MemorylessModel else {"memory": 1e6}
    model = kind(nodes=36, epsilon=1, p_delete=0, **strength)
    found = assert_agrees(device, [point_of(model, steps=250)], capacity=1, threads=32)
    assert len(found["links"]) == 36 * 35 // 2


def test_the_papers_network_has_the_bits_of_the_reference(device):
    process = adn.SI(start=500, initial=50)
    assert_agrees(device, [point_of(adn.CommunityModel(), process=process, steps=3000)])


def test_the_papers_whole_run_has_the_cpus_bits_at_35_events_a_round_in_4_mb(device, residents):
    batch = [point_of(adn.CommunityModel(), process=adn.SI(start=50_000))]
    found = recorded(CudaLane(device, budget=1 << 15), batch)
    assert_same_bits(found, recorded(CpuLane(), batch))
    assert len(found[0]["records"]) >= 35 * residents[0].state["progress.rounds"]
    assert Resident(residents[0].task, lane.THREADS).device_bytes <= 4e6


def test_a_count_that_would_overflow_stops_the_run(device, monkeypatch):
    def nearly_full(*arguments):
        resident = Resident(*arguments)
        resident.state.arrays["network.rows"][:, 3] = 2_000_000_000 - 2
        return resident

    monkeypatch.setattr(lane, "Resident", nearly_full)
    task = Task(point_of(adn.MemorylessModel(nodes=2, epsilon=1), steps=10), Stream(1, 0))
    with pytest.raises(adn.BackendError, match="2,000,000,000 times"):
        list(CudaLane(device).run(iter([task]), 1))
