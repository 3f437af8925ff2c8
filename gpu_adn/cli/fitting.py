"""gpu-adn fit."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.log_options import day_option, log_from, log_options
from gpu_adn.cli.options import option, path_argument

if TYPE_CHECKING:
    import xarray as xr


@cloup.command()
@path_argument("log")
@log_options
@option("out", "FILE", "The config file to write.", "the log's name with -fit.toml, here", type=str)
@option(
    "search",
    "LIST",
    "Which of p_triangle, delta, p_delete, memory, memory_exponent, gap_shape and warm_up to fit, "
    "or all.",
    "the first three",
    type=str,
)
@option("p_triangle", "X", "p_Δ: Hold it at this value.", "searched")
@option("delta", "X", "δ: Hold it at this value.", "searched")
@option("p_delete", "X", "p_d: Hold it at this value.", "searched")
@option("memory", "X", "c: Hold the memory strength at this value.", 1)
@option("memory_exponent", "X", "β: Hold it at this value.", 1)
@option("gap_shape", "X", "Give the model gamma gaps of this shape.", "no bursts")
@option("warm_up", "X", "Grow the network first, for this many times the log's length.", 0)
@option("rhythm", "PERIOD", "Take the log's rhythm of a day or a week.", "none", type=str)
@day_option
@option("focal_from", "WHO", "Who makes the focal link: active or neighbour.", "active")
@option("seed", "N", "From 0 to 2^64 - 1.", "a random one")
@option("threads", "N", "Simulations to run at once.", "every usable core")
@click.option("--overwrite", is_flag=True, help="Replace an earlier fit. [default: refuse]")
def fit(log: str, out: str | None, mutual: bool, **options: Any) -> None:
    """Fit the community model to a contact log.

    The nodes and their activities come from the log. It reports how near the model comes, and
    writes a config file for 'gpu-adn run --config'.
    """
    from gpu_adn.fitting.fit import fit as fit_log
    from gpu_adn.fitting.space import FIXABLE

    if out is None:
        out = f"{Path(Path(log).name.removesuffix('.gz')).stem}-fit.toml"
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
    parts = [_parameters(result), _statistics(result), result.attrs["verdict"], text.facts(facts)]
    click.echo("\n\n".join([*parts, _spreading(result)]))


def _spreading(result: "xr.Dataset") -> str:
    table = result[["spreading_time", "spreading_error", "spreading_reached"]].to_dataframe()
    rows = [
        [
            str(name),
            f"{time:,.0f} ± {error:,.0f}" if math.isfinite(time) else "never",
            f"{reached:.0%}",
        ]
        for name, time, error, reached in table.itertuples()
    ]
    share = f"{100 * result.attrs['spreading_share']:g}%"
    heading = f"A test that the search never saw: SI, until it has {share} of the nodes.\n"
    return heading + text.table([["on", "median steps", "outbreaks that get there"], *rows])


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
