"""The points that the paper's figures need. Each is listed once, however many figures show it."""

from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from gpu_adn.description.job import REALISATIONS


class Setting(NamedTuple):
    """The paper's three intensive parameters. The defaults are its usual point."""

    p_triangle: float = 0.5
    delta: float = 1.0
    p_delete: float = 5e-5


@dataclass(frozen=True)
class EnsembleSize:
    name: str
    nodes: int
    realisations: int


FULL = EnsembleSize("full", 10_000, REALISATIONS)
QUICK = EnsembleSize("quick", 1_000, 4)
SI_START = 50_000  # the step at which the SI process starts
PHONE_MEAN_DEGREE = 2 * 16_783_865 / 6_243_322  # the links and customers that the paper states

USUAL = Setting()
P_TRIANGLES = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)
DELTAS = (0.0, 0.25, 0.5, 1.0, 1.5, 2.0)
P_DELETES = (1e-5, USUAL.p_delete, 1e-4)
NEARLY_CLOSED = 0.99  # the p_triangle at which the paper varies delta under SI


def along_p_triangle(p_delete: float = USUAL.p_delete) -> list[Setting]:
    return [Setting(p_triangle=value, p_delete=p_delete) for value in P_TRIANGLES]


def along_delta(p_triangle: float, p_delete: float = USUAL.p_delete) -> list[Setting]:
    return [Setting(p_triangle, value, p_delete) for value in DELTAS]


ALONG_P_DELETE = [Setting(p_delete=value) for value in (*P_DELETES, 5e-4)]
SI_ALONG_P_TRIANGLE = sorted([*along_p_triangle(), Setting(NEARLY_CLOSED)])
SI_ALONG_DELTA = along_delta(NEARLY_CLOSED)
# A line is the settings along one curve of a figure. These lists have a line for each p_delete.
P_TRIANGLE_LINES = [along_p_triangle(value) for value in P_DELETES]
DEGREE_DELTA_LINES = [along_delta(1.0, value) for value in P_DELETES]
CLUSTERING_DELTA_LINES = [along_delta(USUAL.p_triangle, value) for value in P_DELETES]
POINTS = sorted(
    set(ALONG_P_DELETE).union(
        SI_ALONG_P_TRIANGLE,
        SI_ALONG_DELTA,
        *P_TRIANGLE_LINES,
        *DEGREE_DELTA_LINES,
        *CLUSTERING_DELTA_LINES,
    )
)

# Clustering under removal is the costliest of the four measures, so the points that need it have a
# store of their own. No point may leave either store: an earlier release's stores must still grow
# into these.
CORRELATED = sorted({*along_p_triangle(), *along_delta(USUAL.p_triangle)})
DISTRIBUTIONS = ("degree_distribution", "weight_distribution")
STORES = {
    "correlations": (
        CORRELATED,
        (*DISTRIBUTIONS, "overlap_by_weight", "clustering_under_removal"),
    ),
    "others": ([point for point in POINTS if point not in CORRELATED], DISTRIBUTIONS),
}

# The settings of the six networks that the paper's second figure shows.
PICTURES = [
    Setting(0.5, 1.0, 4e-5),
    Setting(0.9, 1.0, 2e-5),
    Setting(0.995, 1.0, 1.04e-5),
    Setting(0.995, 0.0, 3.5e-5),
    Setting(0.995, 0.5, 1.7e-5),
    Setting(0.995, 1.5, 8e-6),
]
PICTURE_NODES = 500
PICTURE_STEPS = 600_000  # about five lifetimes at the lowest p_delete, so all six are stationary


def select(results: xr.Dataset, *lines: list[Setting]) -> xr.Dataset:
    """The points of these lines, in their order."""
    stored = list(zip(*(results[name].values for name in Setting._fields), strict=True))
    return results.isel(point=[stored.index(setting) for line in lines for setting in line])
