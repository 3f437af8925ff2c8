"""Results as text for a terminal."""

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from gpu_adn.core.checks import shown
from gpu_adn.units import duration, readable

if TYPE_CHECKING:
    import pandas as pd

    from gpu_adn.backends.runners import Backend

MOST_ROWS = 40
# The variables that the summary of a sweep shows, with a column for each.
IN_SWEEPS = ("mean_degree", "clustering", "zero_overlap", "modularity", "t50", "final_size")
RUNNING = "still running"
# Matches a user's text within a message, where it is quoted and may be cut short with dots.
USERS_TEXT = r"""(?<!\w)(?P<quote>['"])(\\.|[^\\])*?((\.\.\.)?(?P=quote)|\.\.\.)"""


def with_flags(message: str, command: click.Command) -> str:
    """A message with each `parameter` as the command's flag, or as a plain word if it has none."""
    flags = {flag for option in command.params for flag in option.opts}

    def spelt(match: re.Match[str]) -> str:
        if match["quote"]:
            return match[0]
        flag = "--" + match["name"].replace("_", "-")
        return flag if flag in flags else match["name"]

    return re.sub(rf"{USERS_TEXT}|`(?P<name>[^`]+)`", spelt, message)


def table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def facts(values: Mapping[str, object]) -> str:
    return table([[name, str(value)] for name, value in values.items()])


def with_error(mean: float, error: float) -> str:
    """A mean ± its error as text: the error to two digits, and the mean to match."""
    if math.isnan(mean):
        return "undefined"
    if not error > abs(mean) * 1e-12:
        return f"{mean:.5g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def summary(means: "pd.DataFrame") -> str:
    """The table that `summarise` returns, as text."""
    swept = list(means.columns[: means.columns.get_loc("variable")])
    points: dict[tuple, dict[str, str]] = {}
    for row in means.to_dict("records"):
        cell = with_error(row["mean"], row["error"])
        if row["undefined"] and row["count"]:
            cause = "never half at once" if row["variable"] == "t50" else "undefined"
            cell += f" ({row['undefined']:,} {cause})"
        elif row["undefined"] and row["variable"] == "t50":
            cell = "never half at once"
        cells = points.setdefault(tuple(row[name] for name in swept), {})
        cells[row["variable"]] = cell
        if (
            row["variable"] in ("final_size", "attack_rate", "confined_steps")
            and "still_running" in row
        ):
            cells.pop(RUNNING, None)  # so that it comes last
            cells[RUNNING] = f"{row['still_running']:,} of {row['count'] + row['undefined']:,}"
    if not swept:
        return facts({"at the last step": "mean ± standard error"} | points[()])
    differs = any(c.get("attack_rate") != c.get("final_size") for c in points.values())
    names = [*IN_SWEEPS, *(["attack_rate"] if differs else []), "confined_steps", RUNNING]
    names = [name for name in names if name in next(iter(points.values()))]
    rows = [[*map(str, point), *map(cells.__getitem__, names)] for point, cells in points.items()]
    more = f"\n... and {len(rows) - MOST_ROWS:,} more points" if len(rows) > MOST_ROWS else ""
    lines = table([swept + names, *rows[:MOST_ROWS]])
    return f"At the last step, mean ± standard error:\n{lines}{more}"


def backend(chosen: "Backend") -> str:
    return f"{chosen.name} ({chosen.detail})" + (f", as {chosen.reason}" if chosen.reason else "")


def estimate(needs: Mapping[str, Any], chosen: "Backend") -> str:
    where = "" if needs["timed_on"] == chosen.name else f" on {needs['timed_on']}"
    return facts(
        {
            "realisations": f"{needs['realisations']:,} to run",
            "events": f"about {needs['events']:.2g}",
            "memory": f"about {readable(needs['memory'])}",
            "disk": f"about {readable(needs['disk'])}",
            "time": f"about {duration(needs['seconds'])}{where}",
            "back end": backend(chosen),
        }
    )


def store(about: Mapping[str, Any]) -> str:
    """The facts that `info` returns, as text."""
    job = {
        name: v if isinstance(v, str) else shown(v) for name, v in about["job"].items() if v != []
    }
    state = {
        "completed": f"{about['completed']:,} of {about['total']:,} realisations",
        "points": about["points"],
        "variables": ", ".join(about["variables"]),
        "size": f"{readable(about['bytes'])} in {about['files']:,} files",
        "versions": f"format {about['format_version']}, stream {about['stream_version']}",
    }
    if longer := about.get("longer"):
        state["unfinished"] = (
            f"a run of {longer['steps']:,} steps, with {longer['completed']:,} of "
            f"{longer['total']:,} realisations; it replaces these results once it is whole"
        )
    if about["lost"]:
        state["lost"] = f"{', '.join(about['lost'][:3])}; run 'gpu-adn verify', then the job again"
    runs = [
        ", ".join(f"{key} {value}" for key, value in run.items()) for run in about["provenance"]
    ]
    state |= {f"run {number}": run for number, run in enumerate(runs, 1)}
    return f"{facts(job)}\n\n{facts(state)}"
