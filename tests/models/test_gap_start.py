"""How clocks start: fresh, with a rush or a lull, or stationary, at their rate in the long run."""

import numpy as np
import pytest

import gpu_adn as adn

NODES, ACTIVITY = 20_000, 0.01


def contacts_by(times, **gaps):
    """The mean contacts that a node has made up to each of the times, divided by its activity."""
    model = adn.MemorylessModel(activities=np.full(NODES, ACTIVITY), **gaps)
    found = adn.simulate(model, steps=times[-1], times=times, realisations=4, seed=1)
    return (found.created + found.reinforced).mean("realisation").values / NODES / ACTIVITY


@pytest.mark.parametrize(
    ("gaps", "shape", "rate"), [("gamma", 0.1, 1), ("gamma", 5, 1), ("pareto", 2.5, 1.5)]
)
def test_stationary_clocks_have_their_mean_rate_from_the_start(gaps, shape, rate):
    """A Pareto gap has the mean 1 / (shape - 1), in units of 1 / a."""
    times = np.array([10, 50, 300])
    made = contacts_by(times, gaps=gaps, gap_shape=shape, gap_start="stationary")
    np.testing.assert_allclose(made, rate * times, rtol=0.06)


def test_fresh_gamma_clocks_open_with_the_rush_of_renewal_theory():
    """By time t there are t + (1 / shape - 1) / 2 ticks, once the rush is over."""
    (made,) = contacts_by(np.array([3000]), gaps="gamma", gap_shape=0.1)
    assert made - 3000 == pytest.approx(4.5 / ACTIVITY, rel=0.05)


def run(start, **gaps):
    model = adn.MemorylessModel(nodes=100, epsilon=0.01, **gaps)
    return adn.simulate(model, process=adn.SI(process_start=start), steps=start + 9, realisations=1)


@pytest.mark.parametrize(("gaps", "shape"), [("gamma", 0.1), ("gamma", 5), ("pareto", 1.5)])
def test_a_process_that_starts_before_fresh_clocks_settle_is_warned_of(gaps, shape):
    with pytest.warns(UserWarning, match="times their rate in the long run. Give `gap_start`"):
        run(10, gaps=gaps, gap_shape=shape)


@pytest.mark.parametrize(
    ("start", "gap_start"), [(3000, None), (0, "fresh"), (0, "stationary")], ids=str
)
def test_a_settled_or_chosen_start_is_not_warned_of(start, gap_start, recwarn):
    run(start, gaps="gamma", gap_shape=0.1, gap_start=gap_start)
    assert not recwarn.list


def test_gaps_with_no_mean_cannot_be_stationary():
    with pytest.raises(adn.InputError, match="have no mean"):
        run(0, gaps="pareto", gap_start="stationary")
