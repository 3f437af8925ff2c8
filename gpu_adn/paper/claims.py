"""The paper's claims, each as conditions that an ensemble can fail."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.figures.densities import density
from gpu_adn.paper import design
from gpu_adn.paper.design import USUAL, Setting
from gpu_adn.paper.evidence import Condition, above_chord, slopes, weakest

Lines = list[list[Setting]]
Conditions = Iterator[Condition]

LEAST_OVERSHOOT = 0.02  # of the clustering's peak over its last value, as a share
WEIGHT_BODY = (2, 64)  # the weights fitted: above the links used once, below the sparse tail
SLOPE_TOLERANCE = 0.1
FLAT = 0.01  # a smaller slope of overlap against cumulative weight counts as none
MOSTLY_REMOVED = 0.9  # with all links removed the clustering is 0 in any network
ABOUT_40_PERCENT = (0.35, 0.45)
SYMBOLS = {"p_triangle": "p_Δ", "delta": "δ", "p_delete": "p_d"}


@dataclass(frozen=True)
class Claim:
    statement: str
    criterion: str
    conditions: Callable[[xr.Dataset], Conditions]


def judge(results: xr.Dataset) -> pd.DataFrame:
    """A row for each claim, with the condition of it that comes nearest to failing."""
    rows = []
    for claim in CLAIMS:
        decisive = weakest(list(claim.conditions(results)))
        rows.append(
            {
                "claim": claim.statement,
                "verdict": decisive.verdict,
                "criterion": claim.criterion,
                "quantity": decisive.quantity,
                "mean": decisive.mean,
                "error": decisive.error,
                "count": decisive.count,
            }
        )
    return pd.DataFrame(rows)


def _overshoot(results: xr.Dataset) -> Conditions:
    course = design.select(results, [USUAL])["clustering"].isel(point=0)
    top = course.isel(time=course.mean("realisation").argmax("time"))
    excess = (top / course.isel(time=-1) - 1).values
    yield Condition.of(
        f"C at step {int(top['time']):,} over the last C, less 1", excess, LEAST_OVERSHOOT
    )


def _trend(name: str, parameter: str, lines: Lines, sign: int, results: xr.Dataset) -> Conditions:
    """The conditions for a variable to rise (`sign` 1) or fall (-1) along each line."""
    word = "rise" if sign > 0 else "fall"
    for line in lines:
        x, y = _along(results, name, parameter, line)
        for first, last in [(0, len(x) - 1), *itertools.pairwise(range(len(x)))]:
            quantity = f"{word} {_range_text(parameter, line[first], line[last])}"
            whole = last - first == len(x) - 1
            yield Condition.of(quantity, sign * (y[last] - y[first]), needs_proof=whole)


def _bend(name: str, parameter: str, lines: Lines, sign: int, results: xr.Dataset) -> Conditions:
    """The conditions for a variable to be concave (`sign` 1) or convex (-1) along each line."""
    word = "above" if sign > 0 else "below"
    for line in lines:
        x, y = _along(results, name, parameter, line)
        for span in [slice(None), *(slice(first, first + 3) for first in range(len(x) - 2))]:
            quantity = f"{word} the chord {_range_text(parameter, line[span][0], line[span][-1])}"
            gap = sign * above_chord(x[span], y[span])
            yield Condition.of(quantity, gap, needs_proof=span == slice(None))


def _weight_shape(results: xr.Dataset) -> Conditions:
    line = design.along_p_triangle()
    counts = design.select(results, line)["weight_distribution"].compute()
    body = density(counts).sel(weight=slice(*WEIGHT_BODY))
    exponents = slopes(np.log(body["weight"].values), np.log(body.where(body > 0).values))
    for setting, exponent in zip(line, exponents, strict=True):
        if setting != USUAL:
            quantity = f"relative change of the slope {_range_text('p_triangle', USUAL, setting)}"
            change = exponent / exponents[line.index(USUAL)] - 1
            yield Condition.of(quantity, change, -SLOPE_TOLERANCE, SLOPE_TOLERANCE)


def _overlap_slopes(switched_off: bool, results: xr.Dataset) -> Conditions:
    bounds = (-FLAT, FLAT) if switched_off else (FLAT, np.inf)
    for setting in design.CORRELATED:
        if (0 in (setting.p_triangle, setting.delta)) == switched_off:
            curve = design.select(results, [setting])["overlap_by_weight"]
            slope = slopes(curve["cumulative_weight"].values, curve.values[0])
            yield Condition.of(f"slope at {_setting_text(setting, 'p_delete')}", slope, *bounds)


def _removal(results: xr.Dataset) -> Conditions:
    curve = design.select(results, [USUAL])["clustering_under_removal"].isel(point=0)
    curve = curve.sel(removed=slice(MOSTLY_REMOVED))
    top = curve.isel(removed=curve.mean("realisation").argmax("removed"))
    where = f"its top at f = {float(top['removed']):g}"
    yield Condition.of(f"rise to {where}", (top - curve.isel(removed=0)).values)
    yield Condition.of(f"fall from {where}", (top - curve.isel(removed=-1)).values)


def _no_overlap(results: xr.Dataset) -> Conditions:
    shares = design.select(results, [USUAL])["zero_overlap"].values[0]
    yield Condition.of("share with O = 0", shares, *ABOUT_40_PERCENT)


def _reinforcement(results: xr.Dataset) -> Conditions:
    shares = xr.Dataset({"reinforcing": 1 - results["created_fraction"]})
    yield from _trend("reinforcing", "p_delete", [design.ALONG_P_DELETE], 1, shares)


def _along(
    results: xr.Dataset, name: str, parameter: str, line: list[Setting]
) -> tuple[np.ndarray, np.ndarray]:
    """A parameter's values along a line, and a variable's last values as [point][realisation]."""
    array = design.select(results, line)[name]
    return array[parameter].values, array.isel(time=-1, missing_dims="ignore").values


def _setting_text(setting: Setting, but: str) -> str:
    return ", ".join(f"{SYMBOLS[k]} = {v:g}" for k, v in setting._asdict().items() if k != but)


def _range_text(parameter: str, first: Setting, last: Setting) -> str:
    ends = f"{getattr(first, parameter):g} to {getattr(last, parameter):g}"
    return f"from {SYMBOLS[parameter]} = {ends} ({_setting_text(first, parameter)})"


def _shapes(subject: str, name: str, parameter: str, lines: Lines, *shapes: str) -> list[Claim]:
    """A claim for each of the `shapes`, such as "rises with", of a variable along some lines."""
    kinds = {
        "rises with": (_trend, 1, "It rises from end to end, and no step falls"),
        "falls with": (_trend, -1, "It falls from end to end, and no step rises"),
        "is concave in": (_bend, 1, "It lies above its chord, and no three points bend up"),
        "is convex in": (_bend, -1, "It lies below its chord, and no three points bend down"),
    }
    scope = ", at each p_d" if len(lines) > 1 else ""
    return [
        Claim(
            f"{subject} {shape} {SYMBOLS[parameter]}",
            criterion + scope,
            partial(test, name, parameter, lines, sign),
        )
        for shape in shapes
        for test, sign, criterion in [kinds[shape]]
    ]


_degree = partial(_shapes, "Mean degree", "mean_degree")
_clustering = partial(_shapes, "Clustering", "clustering")
_t50 = partial(_shapes, "t50", "t50")
CLAIMS = [
    Claim(
        "Clustering overshoots, then relaxes",
        f"Its peak is over {LEAST_OVERSHOOT:.0%} above its last value",
        _overshoot,
    ),
    *_degree("p_triangle", design.P_TRIANGLE_LINES, "falls with", "is concave in"),
    *_degree("delta", design.DEGREE_DELTA_LINES, "falls with", "is convex in"),
    Claim(
        "The shape of P(w) does not depend on p_Δ",
        "Its log-log slope for w from {} to {} ".format(*WEIGHT_BODY)
        + f"stays within {SLOPE_TOLERANCE:.0%} of that at p_Δ = {USUAL.p_triangle}",
        _weight_shape,
    ),
    *_clustering("p_triangle", design.P_TRIANGLE_LINES, "rises with"),
    *_clustering("delta", design.CLUSTERING_DELTA_LINES, "rises with"),
    Claim(
        "Overlap rises with weight if p_Δ and δ are positive",
        f"Its slope against cumulative weight is over {FLAT}",
        partial(_overlap_slopes, False),
    ),
    Claim(
        "Overlap is flat in weight if p_Δ or δ is 0",
        f"That slope is within {FLAT} of 0",
        partial(_overlap_slopes, True),
    ),
    Claim(
        "Clustering rises, then falls, as links are removed",
        f"Its top is above its values with none and with {MOSTLY_REMOVED:.0%} removed",
        _removal,
    ),
    Claim(
        "About 40% of links have no overlap",
        "The share is from {:.0%} to {:.0%}".format(*ABOUT_40_PERCENT),
        _no_overlap,
    ),
    *_t50("p_triangle", [design.SI_ALONG_P_TRIANGLE], "rises with", "is convex in"),
    *_t50("delta", [design.SI_ALONG_DELTA], "rises with", "is concave in"),
    Claim(
        "The share of reinforcing events rises with p_d",
        "It rises from end to end, and no step falls",
        _reinforcement,
    ),
]
