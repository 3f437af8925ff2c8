"""The block kernel against the reference: emulated, and on a real GPU if there is one."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda import packing, runner
from gpu_adn.backends.cuda.packing import WIDE
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.cuda.runner import MOST_EVENTS, CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Task
from gpu_adn.core.records import CREATED, DELETED, REINFORCED
from gpu_adn.core.stream import Stream
from gpu_adn.models.driven import ActivityDriven
from gpu_adn.models.model import MODELS as REGISTERED
from tests.support import (
    PRESETS,
    assert_same_bits,
    examples,
    extremes,
    outbreaks_of,
    point_of,
    points,
    recorded,
    sweeps,
    tables,
    with_seeds,
)

MODELS = [adn.CommunityModel, adn.MemoryModel, adn.MemorylessModel]


def assert_agrees(device, batch, seed=1, process_only=False, **tuning):
    expected = recorded(ReferenceRunner(), batch, seed, process_only=process_only)
    tuning.setdefault("threads", 64)  # more take longer to emulate
    found = recorded(CudaRunner(device, **tuning), batch, seed, process_only=process_only)
    assert_same_bits(found, expected)
    return expected[0]


@pytest.fixture
def residents(monkeypatch):
    """The residents that runners make during the test."""
    made = []

    def make(*arguments):
        made.append(Resident(*arguments))
        return made[-1]

    monkeypatch.setattr(runner, "Resident", make)
    return made


@examples(60)
@given(
    batch=st.lists(points(), min_size=1, max_size=3),
    seed=st.integers(0, 2**64 - 1),
    threads=st.sampled_from([32, 64, 96]),
    spare=st.sampled_from([None, 1]),
    count_bits=st.sampled_from([None, 9, WIDE]),
    budget=st.sampled_from([MOST_EVENTS, 7, 200]),
)
@extremes
def test_any_batch_has_the_bits_of_the_reference(
    device, batch, seed, threads, spare, count_bits, budget
):
    tuning = {"threads": threads, "spare": spare, "count_bits": count_bits, "budget": budget}
    assert_agrees(device, batch, seed, **tuning)


@examples(40)
@given(sweeps(), st.booleans(), st.sampled_from([32, 96]), st.sampled_from([MOST_EVENTS, 50]))
@extremes
def test_any_outbreaks_on_one_source_have_the_bits_of_the_reference(
    device, outbreaks, process_only, threads, budget
):
    assert_agrees(device, [outbreaks], 5, process_only, threads=threads, budget=budget, spare=1)


@pytest.mark.parametrize("process_only", [False, True])
@pytest.mark.parametrize(("count", "values"), [(1, 70), (66, 1)])
def test_more_outbreaks_than_a_set_holds_have_the_cpus_bits(device, count, values, process_only):
    model = adn.MemorylessModel(nodes=600, epsilon=0.01, p_delete=0.001)
    process, sweep = adn.SIS(recovery=0.01, initial=0.3), np.linspace(0.6, 0.05, values)
    batch = [outbreaks_of(model, count, process=process, sweep={"transmission": sweep}, steps=600)]
    found = recorded(CudaRunner(device, threads=96), batch, process_only=process_only)
    assert_same_bits(found, recorded(CpuRunner(), batch, process_only=process_only))


def test_changes_that_outgrow_their_list_are_all_kept(device):
    blinking = adn.Process(states=["off", "on"], transitions={"off -> on": 1, "on -> off": 1})
    point = point_of(adn.MemorylessModel(nodes=1000), process=blinking.varied(start=0), steps=300)
    (found,) = recorded(CudaRunner(device, threads=64), [point], process_only=True)
    np.testing.assert_array_equal(found["changes"][:, 0], np.repeat(np.arange(1, 301), 1000))


@functools.cache
def crowded():
    model = adn.CommunityModel(nodes=9, epsilon=0.5, p_delete=0.02)
    batch = [point_of(model, process=adn.SIS(recovery=0.1, initial=4), steps=60)]
    return batch, recorded(ReferenceRunner(), batch, realisations=range(3))


@pytest.mark.parametrize("threads", [32, 64, 96, 256, 512])
def test_block_size_changes_nothing_where_nearly_all_events_conflict(device, residents, threads):
    batch, expected = crowded()
    found = recorded(CudaRunner(device, threads=threads, spare=1), batch, realisations=range(3))
    assert_same_bits(found, expected)
    assert {CREATED, REINFORCED, DELETED} <= set(found[0]["records"][:, 3])
    assert residents[0].state["progress.event"] < 4 * residents[0].state["progress.rounds"]


@pytest.mark.parametrize("process", PRESETS, ids=lambda process: process.name)
def test_every_preset_has_the_bits_of_the_reference(device, process):
    model = adn.CommunityModel(nodes=120, epsilon=0.05, p_delete=0.004)
    found = assert_agrees(device, [point_of(model, process=with_seeds(process), steps=500)])
    assert found["samples"][-1, -1] > 20  # it did spread


@examples(25)
@given(process=tables(), kind=st.sampled_from(MODELS))
@extremes
def test_any_table_has_the_bits_of_the_reference(device, process, kind):
    model = kind(nodes=150, epsilon=0.02, p_delete=0.005)
    assert_agrees(device, [point_of(model, process=process.varied(process_start=10), steps=100)])


@pytest.mark.parametrize("kind", [k for k in REGISTERED.values() if issubclass(k, ActivityDriven)])
def test_every_registered_contact_rule_has_the_bits_of_the_reference(device, kind):
    model = kind(nodes=80, epsilon=0.1, p_delete=0.005)
    assert_agrees(device, [point_of(model, process=adn.SIS(recovery=0.05, initial=9), steps=150)])


@pytest.mark.parametrize("kind", MODELS)
def test_own_activities_and_memories_have_the_bits_of_the_reference(device, kind):
    each = {} if kind is adn.MemorylessModel else {"memory": [0, 0.2, 1, 30] * 25}
    model = kind(activities=np.linspace(0, 0.4, 100), p_delete=0.003, **each)
    assert_agrees(device, [point_of(model, steps=200)])


@pytest.mark.parametrize("kind", MODELS)
def test_a_saturated_network_loses_no_link_as_its_rows_grow(device, kind):
    strength = {} if kind is adn.MemorylessModel else {"memory": 1e6}
    model = kind(nodes=36, epsilon=1, p_delete=0, **strength)
    found = assert_agrees(device, [point_of(model, steps=250)], spare=1, threads=32)
    assert len(found["links"]) == 36 * 35 // 2


def test_the_papers_network_has_the_bits_of_the_reference(device):
    process = adn.SI(process_start=500, initial=50)
    assert_agrees(device, [point_of(adn.CommunityModel(), process=process, steps=3000)])


@pytest.mark.long
def test_the_papers_whole_run_has_the_cpus_bits_at_70_events_a_round_in_3_mb(device, residents):
    batch = [point_of(adn.CommunityModel(), process=adn.SI(process_start=50_000))]
    found = recorded(CudaRunner(device, threads=256), batch)
    assert_same_bits(found, recorded(CpuRunner(), batch))
    assert len(found[0]["records"]) >= 70 * residents[0].state["progress.rounds"]
    kept = sum(residents[0].sizes()[name] for name in ("events.list", "changes.list"))
    assert residents[0].device_bytes - kept <= 3e6


@pytest.mark.parametrize("delta", [1, 0, 0.3, 7])
def test_hubs_whose_weights_change_within_a_round_have_the_cpus_bits(device, delta):
    activities = [1, 1, 0.7, 0.5] + [0.002] * 600
    model = adn.CommunityModel(activities=activities, delta=delta, memory=3, p_delete=2e-4)
    batch = [point_of(model, steps=4000)]
    assert_same_bits(recorded(CudaRunner(device, threads=64), batch), recorded(CpuRunner(), batch))


def test_rows_longer_than_a_tile_or_a_rounds_claims_have_the_cpus_bits(device):
    model = adn.MemorylessModel(activities=[1] * 3 + [0.002] * 1300, contacts=40, p_delete=0.003)
    batch = [point_of(model, steps=130, times=range(10, 130, 20))]
    expected = recorded(CpuRunner(), batch, realisations=range(2))
    found = recorded(CudaRunner(device, threads=96, budget=3000), batch, realisations=range(2))
    assert_same_bits(found, expected)
    assert max(np.bincount(each["links"][:, :2].ravel()).max() for each in found) > 1024
    events = np.concatenate([each["records"] for each in found])
    assert np.any((events[:, 3] >= DELETED) & (events[:, 1] < 3) & (events[:, 0] > 15))


def test_counts_that_outgrow_a_narrow_slot_go_on_in_a_wide_one(device, residents, monkeypatch):
    monkeypatch.setattr(packing, "count_bits_for", lambda nodes: 9)
    model = adn.CommunityModel(nodes=4, epsilon=1, p_delete=0)
    found = assert_agrees(device, [point_of(model, steps=700)])
    assert found["links"][:, 2].max() > 2**9
    assert residents[0].state["packing.count_bits"] == WIDE


def test_a_count_that_would_overflow_stops_the_run(device, monkeypatch):
    def nearly_full(*arguments):
        resident = Resident(*arguments)
        resident.set_rows(LinkRows(*np.uint32([[1, 1], [1, 0], [2_000_000_000 - 2] * 2])), WIDE)
        return resident

    monkeypatch.setattr(runner, "Resident", nearly_full)
    task = Task(point_of(adn.MemorylessModel(nodes=2, epsilon=1), steps=10), Stream(1, 0))
    with pytest.raises(adn.BackendError, match="2,000,000,000 times"):
        outcomes(CudaRunner(device), [task])
