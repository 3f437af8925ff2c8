"""The table of claims as a Markdown page."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.figures.files import MARK
from gpu_adn.figures.words import counted
from gpu_adn.paper import design
from gpu_adn.paper.evidence import CONFIDENCE, FAILS, HOLDS, UNDECIDED


def page(claims: pd.DataFrame, results: xr.Dataset, nodes: int) -> str:
    amount = counted(results.sizes["realisation"], "realisation")
    tally = ", ".join(
        f"{verdict}: {(claims['verdict'] == verdict).sum()}"
        for verdict in (HOLDS, FAILS, UNDECIDED)
    )
    outbreaks = design.select(results, design.SI_ALONG_P_TRIANGLE, design.SI_ALONG_DELTA)
    t50 = outbreaks["t50"].drop_duplicates("point")
    rows = [
        f"| {row['claim']} | {_stressed(row['verdict'])} | {row['criterion']} | "
        f"{row['quantity']}: {_rounded(row['mean'], 3)} ± {_rounded(row['error'], 2)} |"
        for row in claims.to_dict("records")
    ]
    lines = [
        f"<!-- {MARK} -->",
        f"N = {nodes:,}, {amount} at each of {results.sizes['point']} points, "
        f"seed {results.attrs['seed']}. Verdicts: {tally}.",
        "",
        "| Claim | Verdict | Criterion | Nearest to failing: mean ± standard error |",
        "|---|---|---|---|",
        *rows,
        "",
        f"A verdict needs the whole {CONFIDENCE:.0%} confidence interval on one side of the "
        f"criterion. Of the {t50.size:,} outbreaks behind the t50 rows, "
        f"{int(t50.isnull().sum()):,} never reached half of the nodes and are left out.",
    ]
    return "\n".join(lines) + "\n"


def _rounded(value: float, digits: int) -> str:
    if np.isnan(value):
        return "unknown"
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def _stressed(verdict: str) -> str:
    return verdict if verdict == HOLDS else f"**{verdict}**"
