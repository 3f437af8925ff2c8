"""gpu-adn fit and gpu-adn surrogate."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.log_options import day_option, log_from, log_options
from gpu_adn.cli.options import SEED_HELP, option, path_argument
from gpu_adn.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@cloup.command()
@path_argument("log")
@log_options
@option(
    "out",
    "FILE",
    "The config file to write.",
    "the log's name with -fit.toml or -twin.toml",
    type=str,
)
@click.option(
    "--twin",
    is_flag=True,
    help="Fit a twin: also take from the log when each node is present, its conversations, and "
    "how the rate of contacts changes in time. [default: do not]",
)
@option(
    "node_modules", "FILE", "For a twin, each node's label, such as its class.", "none", type=str
)
@option(
    "search",
    "LIST",
    "Which of p_triangle, delta, p_delete, memory, memory_exponent, gap_shape and warm_up to fit, "
    "or all.",
    "the first three; for a twin also memory_exponent and warm_up",
    type=str,
)
@option("p_triangle", "X", "p_Δ: Hold the probability of cyclic closure at this value.", "searched")
@option("delta", "X", "δ: Hold the weight that a repeated contact adds at this value.", "searched")
@option("p_delete", "X", "p_d: Hold the probability of deletion at this value.", "searched")
@option("memory", "X", "c: Hold the memory strength at this value.", 1)
@option("memory_exponent", "X", "β: Hold the memory exponent at this value.", 1)
@option("gap_shape", "X", "Give the model gamma-distributed gaps of this shape.", "no bursts")
@option("warm_up", "X", "Grow the network first, for this many times the log's length.", 0)
@option(
    "rhythm",
    "PERIOD",
    "Give the model the log's rhythm over this period: day or week.",
    "none",
    type=str,
)
@day_option
@option("focal_from", "WHO", "Who makes the focal link: active or neighbour.", "active")
@option("seed", "INT", SEED_HELP, "a random one")
@option("threads", "INT", "Simulations to run at once.", "every usable core")
@click.option("--overwrite", is_flag=True, help="Replace an earlier fit. [default: refuse]")
def fit(log: str, out: str | None, mutual: bool, **options: Any) -> None:
    """Fit the community model to a contact log.

    The nodes and their activities come from the log. The command reports how near the model comes,
    and writes a config file for 'gpu-adn surrogate', 'spread --fit' and 'run --config'.
    """
    from gpu_adn.fitting.fit import fit as fit_log
    from gpu_adn.fitting.space import FIXABLE

    if out is None:
        kind = "twin" if options["twin"] else "fit"
        out = f"{Path(Path(log).name.removesuffix('.gz')).stem}-{kind}.toml"
    options["mutual"] = False  # activities need every contact, so the fit picks the links itself
    contacts = log_from(log, options)
    given = {name: value for name, value in options.items() if value is not None}
    fixed = {name: given.pop(name) for name in FIXABLE if name in given}
    result = fit_log(contacts, mutual=mutual, fixed=fixed, out=out, **given)
    facts = {
        "nodes": f"{result.attrs['nodes']:,}, of which {result.attrs['silent_nodes']:,} are silent",
        "steps": f"{result.attrs['steps']:,}, each of {result.attrs['step']}",
        "seed": result.attrs["seed"],
        "config": out,
    }
    if result.attrs["warm_up_steps"]:
        facts["steps"] += f", after a warm-up of {result.attrs['warm_up_steps']:,}"
    taken = (
        f"It takes from the log {result.attrs['taken']}. It is given no link, and the log has "
        f"{result.attrs['shared_links']:.0%} of those that it makes."
    )
    sections = [
        _parameters(result),
        _statistics(result),
        result.attrs["verdict"],
        text.facts(facts),
    ]
    click.echo("\n\n".join([*sections, textwrap.fill(taken, 100), _spreading(result)]))


@cloup.command()
@path_argument("fit")
@option(
    "out",
    "FILE",
    "The log to write, as CSV or Parquet.",
    "none; it is required",
    type=str,
)
@option("seed", "INT", SEED_HELP, "a random one")
@option("realisation", "INT", "Which of that seed's logs to make, from 0.", 0)
@click.option("--overwrite", is_flag=True, help="Replace a file that exists. [default: refuse]")
def surrogate(fit: str, out: str | None, **options: Any) -> None:
    """Make a log from a fitted model.

    FIT is the file that 'gpu-adn fit' wrote. The new log has the original's ids, unit of time and
    dates.
    """
    from gpu_adn.fitting.surrogate import surrogate as surrogate_of

    if out is None:
        raise InputError("`out` is missing. Say where the log goes, as in `out` surrogate.csv.")
    log = surrogate_of(fit, out=out, **{n: v for n, v in options.items() if v is not None})
    nodes = f"{len(log['source'].cat.categories):,}, {len(log.attrs['new_ids']):,} with a new id"
    facts = {"contacts": f"{len(log):,}", "nodes": nodes, "seed": log.attrs["seed"], "log": out}
    click.echo(text.facts(facts))


def _spreading(result: "xr.Dataset") -> str:
    """The table that compares outbreaks on the log with those on the fitted model."""

    def row(label: str, values: "xr.DataArray", cells: list[str]) -> list[str]:
        on_log, on_model = values.values
        has_ratio = math.isfinite(on_log + on_model) and on_log
        return [label, *cells, f"{on_model / on_log:.2f}" if has_ratio else ""]

    rows = [["", "log", "model", "ratio"]]
    for place, start in enumerate(["the start", "a sixth", "a third"]):
        own = result.isel(start=place)
        pairs = zip(own["si_time"].values, own["si_error"].values, strict=True)
        cells = [f"{t:,.0f} ± {error:,.0f}" if math.isfinite(t) else "never" for t, error in pairs]
        label = f"SI from {start}: steps to {100 * own['si_share'].item():g}% of the nodes"
        rows.append(row(label, own["si_time"], cells))
    for own in (result.sel(strength=name) for name in result["strength"].values):
        cells = [*map(text.with_error, own["sir_size"].values, own["sir_error"].values)]
        label = f"SIR with transmission {own['sir_transmission'].item():g}: final size"
        rows.append(row(label, own["sir_size"], cells))
    miss = result.attrs["spreading_miss"]
    ending = f"\nSI's median miss is {miss:.0%}." if math.isfinite(miss) else ""
    return f"A test that the search never saw:\n{text.table(rows)}{ending}"


def _parameters(result: "xr.Dataset") -> str:
    table = result[["estimate", "low", "high", "pinned_down"]].to_dataframe()
    rows = [
        [str(name), f"{estimate:g}", f"{low:g} to {high:g}", "yes" if pinned else "no"]
        for name, estimate, low, high, pinned in table.itertuples()
    ]
    return text.table([["parameter", "estimate", "interval", "pinned down"], *rows])


def _statistics(result: "xr.Dataset") -> str:
    table = result[["observed", "modelled", "scatter", "matched"]].to_dataframe()
    rows = [
        [str(name), f"{observed:.3f}", f"{mean:.3f} ± {scatter:.3f}", "yes" if matched else "no"]
        for name, observed, mean, scatter, matched in table.itertuples()
    ]
    return text.table([["statistic", "log", "model", "matched"], *rows])
