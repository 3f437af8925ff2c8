"""Several threads on one realisation, and the CPU's other fast paths, keep its bits."""

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn import _native
from gpu_adn.backends import cpu
from gpu_adn.backends.cpu import Cores, CpuRunner
from gpu_adn.backends.reference import ReferenceRunner
from tests.support import assert_same_bits, outbreaks_of, point_of, recorded

LARGE = {"nodes": 140_000, "p_delete": 0.01}
# Half of all events are those of a few hubs, so that many in a round conflict.
HUBS = np.where(np.arange(140_000) % 1000, 0.001, 1)
SIS = adn.SIS(transmission=0.8, recovery=0.05, initial=0.2, process_start=2)
POINTS = {
    "community": (adn.CommunityModel(**LARGE, epsilon=0.05), 25),
    "hubs": (adn.CommunityModel(activities=HUBS, p_delete=0.002, memory=30), 600),
    "hubs that are sought": (adn.MemoryModel(activities=HUBS, attractiveness=1, delta=0.5), 400),
    "from the neighbour": (adn.CommunityModel(activities=HUBS, focal_from="neighbour"), 400),
    "memoryless": (adn.MemorylessModel(activities=HUBS, contacts=3, p_delete=0.001), 150),
    "bursts": (adn.CommunityModel(**LARGE, epsilon=0.02, gaps="gamma", gap_shape=0.2), 20),
}


@pytest.mark.parametrize("name", POINTS)
def test_any_number_of_threads_gives_the_bits_of_one(name):
    model, steps = POINTS[name]
    point = point_of(model, steps=steps, process=SIS, times=[steps // 2])
    expected = recorded(CpuRunner("portable"), [point])
    assert len(expected[0]["records"]) > 100_000
    for threads, capacity, budget in [(2, None, None), (3, 1, None), (7, None, 5000)]:
        runner = CpuRunner(capacity=capacity, budget=budget, cores=Cores(threads))
        assert_same_bits(recorded(runner, [point]), expected)


def test_threads_keep_the_bits_of_several_outbreaks():
    sweep = {"transmission": [0.2, 0.8]}
    outbreaks = outbreaks_of(POINTS["hubs"][0], 2, process=SIS, sweep=sweep, steps=60, times=[])
    found = recorded(CpuRunner(cores=Cores(3)), [outbreaks])
    assert_same_bits(found, recorded(CpuRunner("portable"), [outbreaks]))


def test_threads_that_commit_in_rounds_give_the_bits_of_the_reference():
    point = point_of(POINTS["hubs"][0], steps=40, times=[])
    assert_same_bits(
        recorded(CpuRunner(cores=Cores(4)), [point]), recorded(ReferenceRunner(), [point])
    )


@pytest.mark.parametrize(("realisations", "shares"), [(1, {6}), (2, {3}), (6, {1})])
def test_spare_cores_join_the_realisations_that_are_left(monkeypatch, realisations, shares):
    given, real = [], cpu.executor_of

    class Watched:
        def __init__(self, *arguments):
            self.executor = real(*arguments)

        def advance(self, budget, threads):
            given.append(threads)
            self.executor.advance(budget, threads)

    monkeypatch.setattr(cpu, "executor_of", Watched)
    monkeypatch.setattr("gpu_adn.backends.choice.usable_cores", lambda: 6)
    adn.simulate(
        adn.CommunityModel(), steps=20_000, realisations=realisations, threads=6, backend="cpu"
    )
    assert {min(given)} == shares


@pytest.mark.parametrize("p_delete", [0, 0.002], ids=["growing", "losing links"])
def test_samples_of_a_network_that_turns_dense_have_the_bits_of_the_reference(p_delete):
    model = adn.MemorylessModel(nodes=700, epsilon=0.05, p_delete=p_delete)
    point = point_of(model, steps=300)
    expected = recorded(ReferenceRunner(), [point])
    assert len(expected[0]["links"]) > 700**2 / 56 / 2
    for path in _native.vector_paths():
        assert_same_bits(recorded(CpuRunner(path), [point]), expected)


def test_counts_that_outgrow_16_bits_keep_the_bits_of_the_reference():
    model = adn.CommunityModel(activities=[1, 1, 1, 0.5], p_delete=0, memory=0.001)
    point = point_of(model, steps=50_000, times=[])
    expected = recorded(ReferenceRunner(), [point])
    assert expected[0]["links"][:, 2].max() > 2**16
    assert_same_bits(recorded(CpuRunner(), [point]), expected)
