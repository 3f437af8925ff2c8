import hashlib

import numpy as np
import pytest
from scipy import stats

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner, first_state
from gpu_adn.backends.source_state import activities_of
from gpu_adn.backends.task import Task
from gpu_adn.core.fixed import ONE, Alias, scaled
from gpu_adn.core.stream import STREAM_VERSION, WORD, Purpose, Stream, philox
from gpu_adn.models.activation.picks import BusyPickLaw
from gpu_adn.models.algorithm import draw_activities
from tests.support import outbreaks_of, point_of, recorded


# The known answers of Random123.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0,) * 4, (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((WORD,) * 4, (WORD, WORD), (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_known_answers(counter, key, expected):
    assert philox(counter, key) == expected
    assert np.concatenate(philox(tuple(np.uint64([counter]).T), key)).tolist() == list(expected)


def test_indices_past_32_bits_give_new_draws():
    stream = Stream(1, 0)
    low, high = stream.draws([5, 5 + 2**32], Purpose.PICK)
    assert low[0] != low[1]
    assert (low[1], high[1]) == stream.draw(5 + 2**32, Purpose.PICK)


def test_the_stream_is_that_of_its_version():
    """If this fails, released seeds no longer give their results: undo the change."""
    digest = hashlib.sha256()
    for model, process in [
        (adn.CommunityModel(nodes=300, epsilon=0.02, p_delete=0.002), adn.SEIR(initial=9)),
        (adn.CommunityModel(nodes=99, delta=0.3, contacts=2, focal_from="neighbour"), adn.SI()),
        (adn.MemoryModel(nodes=200, gamma=1, memory=2.5), adn.Rumour(transmission=0.5)),
        (adn.MemorylessModel(nodes=100, epsilon=0.01), adn.SIS(recovery=0.01, initial=0.2)),
    ]:
        point = point_of(model, process=process, steps=2000)
        (found,) = recorded(CpuRunner(), [point], seed=2**63 + 12345, realisations=[7])
        for name in ("records", "activities", "links", "tallies", "samples"):
            digest.update(found[name].tobytes())
    assert (STREAM_VERSION, digest.hexdigest()[:24]) == (1, "649b9e297ad39101f483ce4a")


def test_the_draws_of_further_outbreaks_are_those_of_their_release():
    """If this fails, released seeds no longer give their results: undo the change."""
    process = adn.SEIR(transmission=0.6, incubation=0.1, recovery=0.02, recovery_shape=2, initial=4)
    outbreaks = outbreaks_of(
        adn.MemoryModel(nodes=200, epsilon=0.03), 3, process=process.varied(immune=0.1), steps=900
    )
    (found,) = recorded(CpuRunner(), [outbreaks], seed=2**63 + 12345, realisations=[7])
    digest = hashlib.sha256(found["changes"].tobytes() + found["samples"].tobytes())
    assert digest.hexdigest()[:24] == "536f96f5c02a4d5f9fb2bed1"


@pytest.mark.parametrize("gamma", [2.8, 1, 1 + 1e-9, 1.001, 0, 30])
def test_activities_invert_the_power_law(gamma):
    model, stream = adn.CommunityModel(nodes=5000, gamma=gamma, eta=0.5), Stream(3, 1)
    drawn = activities_of(point_of(model), stream)
    np.testing.assert_array_equal(drawn, draw_activities(stream, 5000, gamma, 1e-3, 0.5))
    x, power = drawn / 0.5, 1 - gamma
    share = np.log(x / 1e-3) / np.log(1e3)
    if abs(power) > 1e-6:
        share = (x**power - 1e-3**power) / (1 - 1e-3**power)
    uniform = stream.draws(np.arange(5000), Purpose.ACTIVITY)[0] / 2**64
    np.testing.assert_allclose(share, uniform, atol=1e-9)
    assert stats.kstest(share, "uniform").pvalue > 0.001


def law_of(alias):
    mass = np.zeros(len(alias.columns))
    for own, (kept, other) in enumerate(alias.columns):
        mass[own] += kept
        mass[other] += ONE - kept
    return mass / mass.sum()


@pytest.mark.parametrize(
    ("nodes", "most", "p_delete"), [(2, 1e-3, 0), (50, 1, 0.3), (20_000, 0.01, 5e-5), (9, 1, 1)]
)
def test_busy_picks_have_the_law_of_the_appendix(nodes, most, p_delete):
    activities = np.linspace(0.1, 1, nodes) * most
    busy = BusyPickLaw.of(p_delete, scaled(activities, ONE))
    each = p_delete + activities - p_delete * activities
    counts = law_of(Alias(busy.count_weights, 0))
    binomial = stats.binom.pmf(busy.fewest + np.arange(len(counts)), nodes, each.mean())
    np.testing.assert_allclose(counts, binomial, atol=1e-7)
    picks = np.append(activities * (1 - p_delete), nodes * p_delete) / each.sum()
    found = law_of(Alias(scaled(activities, ONE), busy.deletion_mass))
    np.testing.assert_allclose(found, picks, rtol=1e-5)


def test_the_smallest_positive_parameters_do_not_round_to_zero():
    model = adn.CommunityModel(p_triangle=1e-9, p_delete=1e-9, delta=1e-4, memory=1e-4)
    state = first_state(Task(point_of(model), Stream(1, 0)))
    assert all(state[f"contact.{name}"] for name in ("p_triangle", "weights.delta", "strength"))
    assert BusyPickLaw.of(model.p_delete, scaled(np.ones(model.nodes), ONE)).deletion_mass > 0
