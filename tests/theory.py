"""Closed forms and rate equations against which results are tested. None uses gpu-adn."""

import numpy as np
from scipy import integrate, optimize

RECOVERY = 0.002  # the recovery that tests use with `two_classes`


def two_classes(nodes):
    """Activities, of which the first tenth are ten times the rest."""
    return np.where(np.arange(nodes) < nodes // 10, 0.02, 0.002)


def degree_with_memory(exponent, times):
    """The master equation's mean degree, with equal activities a and c = 1.

    `times` are values of a t, the activity times the step.
    """
    degrees = np.arange(400)
    explores = (1.0 + degrees) ** -exponent

    def change(_, shares):
        flow = (explores + explores @ shares) * shares
        return np.append(0, flow[:-1]) - flow

    start = 1.0 * (degrees == 0)
    solved = integrate.solve_ivp(
        change, (0, max(times)), start, t_eval=times, rtol=1e-8, atol=1e-12
    )
    return degrees @ solved.y


def degree_with_modules(nodes, size, p_inside, times):
    """The mean degree of the memoryless model with modules and equal activities a.

    `times` are values of a t, the activity times the step.
    """
    sides = (size - 1, p_inside), (nodes - size, 1 - p_inside)
    return sum(others * (1 - np.exp(-2 * share * times / others)) for others, share in sides)


def sis_threshold(a, recovery=RECOVERY, b=1.0):
    """The transmission at the SIS threshold of the memoryless model.

    `a` is each node's activity, and `b` its attractiveness.
    """
    return recovery * np.mean(b) / (np.mean(a * b) + np.sqrt(np.mean(a**2) * np.mean(b**2)))


def sis_prevalence(a, transmission, recovery=RECOVERY, b=1.0, immune=0.0):
    """The mean-field share of all nodes that SIS keeps infected in the memoryless model.

    `immune` is each node's chance of being immune.
    """
    b, infected = b / np.mean(b), np.ones_like(a)
    for _ in range(5000):
        force = transmission * (a * np.mean(b * infected) + b * np.mean(a * infected))
        infected = (1 - immune) * force / (force + recovery)
    return infected.mean()


def snapshot_prevalence(a, contacts, transmission, recovery):
    """The prevalence of SIS with equal activities and the snapshot update (Perra et al. 2012)."""

    def gain(share):
        reach = transmission * share
        return (1 - share) * a * (contacts * reach + 1 - (1 - reach) ** contacts) - recovery * share

    return optimize.brentq(gain, 1e-9, 1) if gain(1e-9) > 0 else 0.0


def walker_shares(a, contacts):
    """Each node's share of sparse walkers, under the snapshot update (Perra et al. 2012)."""
    shares = np.full(len(a), 1 / len(a))
    for _ in range(2000):
        shares = (a * contacts * shares.mean() + np.mean(a * shares)) / (a + contacts * a.mean())
    return shares / shares.sum()


def chance_of_no_outbreak(reproduction, shape):
    """The chance that one case, whose infectious time is gamma, starts no outbreak."""
    return optimize.brentq(lambda x: (1 + reproduction * (1 - x) / shape) ** -shape - x, 0, 0.999)


def sis_threshold_with_gamma_gaps(a, shape, recovery=RECOVERY):
    """The threshold of SIS under gamma gaps, for equal activities."""
    transform = (1 + recovery / (shape * a)) ** -shape
    return recovery / (a + np.sqrt(recovery * a * transform / (1 - transform)))


# Figures of Kumpula's model at N = 1,000 after 10,000 steps, from Y. Murase's
# weighted_social_network_model. A case has its parameters, then each variable's mean and standard
# error.
KUMPULA_VARIABLES = "mean_degree", "clustering", "mean_weight"
KUMPULA = {
    "defaults": ({}, [(10.68, 0.10), (0.655, 0.003), (259.5, 3.0)]),
    "no weights": ({"p_triangle": 0.001, "delta": 0}, [(2.51, 0.03), (0.220, 0.008), (1, 1e-9)]),
    "link deletion": (
        {"p_delete": 0, "p_link_delete": 0.0035},
        [(11.53, 0.06), (0.266, 0.003), (130.6, 1.6)],
    ),
}
