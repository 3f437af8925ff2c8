"""The CPU back end against the reference."""

import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn import _native
from gpu_adn.backends import cpu
from gpu_adn.backends.cpu import CpuRunner, first_state
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from tests.support import (
    PRESETS,
    assert_same_bits,
    assert_same_results,
    examples,
    extremes,
    open_update,
    outbreaks_of,
    point_of,
    points,
    recorded,
    sweeps,
    task_of,
    with_seeds,
)

PATHS = _native.vector_paths()


def assert_every_path_agrees(point, seed=1, realisation=0, process_only=False, **tuning):
    job = [point], seed, [realisation]
    expected = recorded(ReferenceRunner(), *job, process_only=process_only)
    for path in PATHS:
        found = recorded(CpuRunner(path, **tuning), *job, process_only=process_only)
        assert_same_bits(found, expected)
    return expected[0]


@examples(150)
@given(
    points(),
    st.integers(0, 2**64 - 1),
    st.integers(0, 10**8 - 1),
    st.sampled_from([None, 1, 3]),
    st.sampled_from([None, 1, 37]),
)
@extremes
def test_any_point_has_the_bits_of_the_reference(point, seed, realisation, capacity, budget):
    assert_every_path_agrees(point, seed, realisation, capacity=capacity, budget=budget)


@examples(80)
@given(sweeps(), st.integers(0, 2**64 - 1), st.booleans(), st.sampled_from([None, 1, 37]))
@extremes
def test_any_outbreaks_on_one_source_have_the_bits_of_the_reference(
    outbreaks, seed, process_only, budget
):
    assert_every_path_agrees(outbreaks, seed, process_only=process_only, budget=budget)


@pytest.mark.parametrize(
    ("count", "sweep"),
    [
        (1, {"transmission": [0.3]}),
        (1, {"transmission": np.linspace(0.05, 0.8, 23), "recovery": [0.01, 0.03, 0.1]}),
        (66, {"transmission": [0.4]}),
    ],
    ids=["one", "a sweep", "own streams"],
)
def test_busy_sets_that_are_full_or_not_have_the_bits_of_the_reference(count, sweep):
    model = adn.MemorylessModel(nodes=400, epsilon=0.02, p_delete=0.001)
    process = adn.SIS(recovery=0.01, initial=0.3, process_start=3)
    outbreaks = outbreaks_of(model, count, process=process, sweep=sweep, steps=270)
    found = assert_every_path_agrees(outbreaks, process_only=True)
    assert len(found["changes"]) > 500 * count * len(outbreaks)


@pytest.mark.parametrize("recovery", [0.5, 1e-3, 3e-6])
def test_waits_that_vectors_find_have_the_bits_of_the_reference(recovery):
    model = adn.MemorylessModel(nodes=4000, epsilon=0.5)
    process = adn.SIR(recovery=recovery, initial=0.1, process_start=0)
    assert_every_path_agrees(point_of(model, process=process, steps=8), process_only=True)


def test_a_realisations_memory_goes_with_it_and_waits_for_no_collector():
    state = first_state(task_of(point_of(MODEL, process=adn.SIS()), Stream(1, 0)))
    held = weakref.ref(state.arrays["0.state"])
    del state
    assert held() is None


def test_changes_that_outgrow_their_list_are_all_kept(monkeypatch):
    statuses, real = [], cpu._taken_slice
    monkeypatch.setattr(
        cpu, "_taken_slice", lambda s: statuses.append(s["progress.status"]) or real(s)
    )
    blinking = adn.Process(states=["off", "on"], transitions={"off -> on": 1, "on -> off": 1})
    point = point_of(adn.MemorylessModel(nodes=1000), process=blinking.varied(start=0), steps=300)
    (found,) = recorded(CpuRunner(), [point], process_only=True)
    assert Status.LIST_FULL in statuses
    np.testing.assert_array_equal(found["changes"][:, 0], np.repeat(np.arange(1, 301), 1000))
    np.testing.assert_array_equal(found["changes"][:, 1], np.tile(np.arange(1000), 300))


@pytest.mark.parametrize("process", PRESETS, ids=lambda process: process.name)
def test_every_preset_has_the_bits_of_the_reference(process):
    model = adn.CommunityModel(nodes=120, epsilon=0.1, p_delete=0.004)
    found = assert_every_path_agrees(point_of(model, process=with_seeds(process), steps=700))
    assert found["samples"][-1, -1] > 20  # it did spread


@pytest.mark.parametrize("kind", [adn.CommunityModel, adn.MemoryModel, adn.MemorylessModel])
def test_a_saturated_network_loses_no_link_as_its_rows_grow(kind):
    strength = {} if kind is adn.MemorylessModel else {"memory": 1e6}
    model = kind(nodes=50, epsilon=1, p_delete=0, **strength)
    found = assert_every_path_agrees(point_of(model, steps=400), capacity=1)
    assert len(found["links"]) == 50 * 49 // 2


def test_the_papers_network_has_the_bits_of_the_reference():
    point = point_of(
        adn.CommunityModel(), process=adn.SI(process_start=500, initial=50), steps=3000
    )
    assert_every_path_agrees(point)


def test_a_network_larger_than_the_cache_has_the_bits_of_the_reference():
    model = adn.CommunityModel(nodes=140_000, epsilon=0.1, p_delete=0.01)
    found = assert_every_path_agrees(point_of(model, steps=4, times=[]))
    assert found["links"].max() > 65_536


JOB = {"steps": 300, "realisations": 7, "seed": 5}
MODEL = adn.CommunityModel(nodes=60, epsilon=0.05, p_delete=0.01)


@pytest.mark.parametrize(
    "options", [{"threads": 2}, {"threads": 3}, {"threads": 16}, {"backend": "reference"}]
)
def test_threads_and_back_ends_give_one_result(options):
    job = JOB | {"process": adn.SIS(recovery=0.02), "keep": "all", "measures": "all"}
    expected = adn.simulate(MODEL, **job, backend="cpu", threads=1)
    found = adn.simulate(MODEL, **job, **{"backend": "cpu"} | options)
    assert_same_results(found, expected)
    assert adn.read_events(found, 6).equals(adn.read_events(expected, 6))
    assert adn.read_network(found, 6).equals(adn.read_network(expected, 6))


@pytest.mark.parametrize("process", PRESETS, ids=lambda process: process.name)
@open_update
def test_a_process_never_changes_the_network(process):
    bare = adn.simulate(MODEL, **JOB, keep="events")
    found = adn.simulate(MODEL, **JOB, keep="events", process=process)
    assert_same_results(found[list(bare.data_vars)], bare)
    assert adn.read_events(found, 3).equals(adn.read_events(bare, 3))


def test_extra_outputs_samples_and_realisations_change_nothing():
    job = JOB | {"process": adn.SIR(recovery=0.01)}
    plain = adn.simulate(MODEL, **job)
    more = {"realisations": 130, "times": range(301), "process_times": range(201)}
    rich = adn.simulate(MODEL, **job | more, keep="all", measures="all")
    names = [name for name in plain.data_vars if name != "created_fraction"]
    shared = rich[names].sel({dim: plain[dim] for dim in ("realisation", "time", "process_time")})
    assert_same_results(shared, plain[names])
    assert len(np.unique(plain.clustering[:, -1])) == 7


@pytest.mark.parametrize("full", [0, 1], ids=["caller", "callee"])
def test_a_count_that_would_overflow_stops_the_run(monkeypatch, full):
    def nearly_full(*arguments):
        state = first_state(*arguments)
        state.arrays["network.rows"][full, 3] = 2_000_000_000 - 2
        state["progress.reinforced"] = 2_000_000_000 - 2
        return state

    monkeypatch.setattr("gpu_adn.backends.cpu.first_state", nearly_full)
    with pytest.raises(adn.BackendError, match="2,000,000,000 times"):
        recorded(CpuRunner(), [point_of(adn.MemoryModel(activities=[1, 0], memory=0), steps=20)])
