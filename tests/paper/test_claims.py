"""Each claim on made-up ensembles: one in which all claims hold, and one in which it fails."""

import numpy as np
import pytest
import xarray as xr

from gpu_adn.paper import design
from gpu_adn.paper.claims import CLAIMS
from gpu_adn.paper.evidence import Condition, weakest

COLUMNS = dict(zip(design.Setting._fields, np.transpose(design.POINTS), strict=True))
P, DELTA, P_DELETE = (xr.DataArray(values, dims="point") for values in COLUMNS.values())


def axis(name, values):
    return xr.DataArray(values, {name: values}, name)


TIME = axis("time", [10, 100, 1000])
WEIGHT = axis("weight", 2 ** np.arange(9))
SHARE = axis("cumulative_weight", np.linspace(0.025, 0.975, 20))
REMOVED = axis("removed", np.arange(11) / 10)
FLAT = 0 * TIME
AS_CLAIMED = {
    "mean_degree": 9 - P**2 + 1 / (1 + DELTA) + FLAT,
    "clustering": (0.1 + 0.3 * P + 0.05 * DELTA) * TIME.copy(data=[0.1, 1.5, 1]),
    "weight_distribution": (1 + P) / WEIGHT,
    "overlap_by_weight": 0.1 + 0.2 * P * DELTA * SHARE,
    "clustering_under_removal": 0.5 - abs(REMOVED - 0.4) / 2,
    "zero_overlap": xr.DataArray(0.41),
    "t50": 1000 * (1 + P**4) * (1 + DELTA**0.5),
    "created_fraction": 0.5 - 500 * P_DELETE + FLAT,
}
OTHERWISE = {
    "Clustering overshoots": ("clustering", TIME.copy(data=[0.1, 0.2, 0.3])),
    "Mean degree falls with p_Δ": ("mean_degree", 9 - P + (P == 0.75) + FLAT),
    "Mean degree is concave in p_Δ": ("mean_degree", 9 - P**0.5 + FLAT),
    "Mean degree falls with δ": ("mean_degree", 9 - DELTA * np.sign(P_DELETE - 2e-5) + FLAT),
    "Mean degree is convex in δ": ("mean_degree", 9 - DELTA**2 + FLAT),
    "The shape of P(w)": ("weight_distribution", WEIGHT ** (-1 - P)),
    "Clustering rises with p_Δ": ("clustering", 2 - P + FLAT),
    "Clustering rises with δ": ("clustering", 3 - DELTA + FLAT),
    "Overlap rises": ("overlap_by_weight", 0.1 + 0.2 * (P < 1) * SHARE),
    "Overlap is flat": ("overlap_by_weight", 0.1 + 0.2 * P * SHARE),
    "Clustering rises, then falls": ("clustering_under_removal", REMOVED * (REMOVED < 1)),
    "About 40%": ("zero_overlap", xr.DataArray(0.5)),
    "t50 rises with p_Δ": ("t50", 2 - P),
    "t50 is convex in p_Δ": ("t50", 1 + P**0.5),
    "t50 rises with δ": ("t50", 3 - DELTA),
    "t50 is concave in δ": ("t50", 1 + DELTA**2),
    "The share of reinforcing": ("created_fraction", 0.1 + 500 * P_DELETE + FLAT),
}


def verdict(claim, variables, noise=1e-3, realisations=20):
    generator, noisy = np.random.default_rng(1), {}
    frame = xr.DataArray(np.ones((len(P), realisations)), dims=("point", "realisation"))
    for name, mean in variables.items():
        values = frame * mean
        noisy[name] = values * (1 + noise * generator.normal(size=values.shape))
    results = xr.Dataset(noisy, {name: ("point", values) for name, values in COLUMNS.items()})
    return weakest(list(claim.conditions(results))).verdict


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.statement)
def test_a_claim_holds_where_it_is_true_and_fails_where_it_is_not(claim):
    (wrong,) = (change for start, change in OTHERWISE.items() if claim.statement.startswith(start))
    assert verdict(claim, AS_CLAIMED) == "holds"
    assert verdict(claim, dict([wrong])) == "does not hold"


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.statement)
def test_one_realisation_decides_nothing(claim):
    assert verdict(claim, AS_CLAIMED, realisations=1) == "undecided"


def test_a_straight_line_is_not_shown_to_be_convex():
    (convex,) = (claim for claim in CLAIMS if claim.statement == "t50 is convex in p_Δ")
    assert verdict(convex, {"t50": 1 + P}) == "undecided"


@pytest.mark.parametrize(
    ("mean", "expected"), [(9.93, "holds"), (9.92, "undecided"), (-9.93, "does not hold")]
)
def test_a_verdict_needs_the_whole_confidence_interval(mean, expected):
    # Student's t for 99% and two degrees of freedom is 9.925.
    condition = Condition.of("", mean + 3**0.5 * np.array([-1, 0, 1, np.nan]))
    assert (condition.error, condition.count) == (pytest.approx(1), 3)
    assert condition.verdict == expected
