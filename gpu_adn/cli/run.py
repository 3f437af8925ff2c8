"""gpu-adn run."""

from typing import Any

import click

from gpu_adn.cli import text
from gpu_adn.cli.options import (
    backend_options,
    model_options,
    option,
    parsed_list,
    process_options,
    process_times_option,
    settings_from,
)
from gpu_adn.description.config import arguments_of, overridden, read_settings
from gpu_adn.description.job import CHECKPOINT_SECONDS, REALISATIONS, STEPS
from gpu_adn.errors import InputError

MEASURES_HELP = (
    "Costlier measures of each final network: degree_distribution, weight_distribution, "
    "overlap_by_weight, clustering_under_removal, communities, or all."
)


@click.command()
@option("out", "STORE", "Path or URL of the Zarr store.", "none; it is required", type=str)
@option("config", "FILE", "A TOML file with these options as keys. Flags win.", "none", type=str)
@model_options
@option("steps", "N", "T: Length of a realisation. A step is N picks of a node.", STEPS)
@option("realisations", "N", "Realisations at each point.", REALISATIONS)
@option("seed", "N", "From 0 to 2^64 - 1.", "the store's, or else a random one")
@click.option("--zip", "zipped", is_flag=True, help="Pair up the lists. [default: a full grid]")
@process_options
@option(
    "keep",
    "LIST",
    "Also store any of networks, events, states (of each node), and checkpoints (from which a "
    "later run with more steps goes on).",
    "none",
    type=str,
)
@option("measures", "LIST", MEASURES_HELP, "none", type=str)
@option(
    "times", "LIST", "Steps that sample the network.", "ten a decade, and tenths", type=parsed_list
)
@process_times_option
@backend_options
@option("devices", "LIST", "GPUs by number.", "every visible one", type=parsed_list)
@option("scheduler", "ADDRESS", "Run on this Dask cluster.", "this machine", type=str)
@option("checkpoint_every", "SECONDS", "Save unfinished work this often.", CHECKPOINT_SECONDS)
@click.option("--overwrite", is_flag=True, help="Replace a gpu-adn store. [default: resume it]")
@click.option("--dry-run", is_flag=True, help="Only estimate what it takes. [default: run it]")
def run(
    config: str | None,
    zipped: bool,
    scheduler: str | None,
    overwrite: bool,
    dry_run: bool,
    **options: Any,
) -> None:
    """Run an ensemble into a Zarr store.

    The defaults are the paper's. A comma list, such as --p-triangle 0,0.5,1, sweeps that parameter.
    The same command again finishes what is missing, and a larger one adds to the store.
    """
    settings = overridden(read_settings(config) if config else {}, settings_from(options))
    arguments = arguments_of(settings, zipped=zipped)
    if "out" not in arguments and not dry_run:
        raise InputError("`out` is missing. Say where the results go, as in `out` run.zarr.")

    from gpu_adn.running.cluster import connected
    from gpu_adn.running.plan import Plan
    from gpu_adn.running.summary import summarise

    with connected(scheduler) as client:
        if dry_run:  # a path that is never made, as without one the results would stay in memory
            arguments.setdefault("out", "gpu-adn-dry-run.zarr")
        plan = Plan.of(**arguments, overwrite=overwrite, client=client)
        if dry_run:
            click.echo(text.estimate(plan.estimate(), plan.backend))
            return
        dataset = plan.run()
    click.echo(text.summary(summarise(dataset)))
    total = dataset["completed"].size
    found = f", {total - plan.missing:,} of them already stored" if plan.missing < total else ""
    facts = {
        "realisations": f"{total:,}{found}",
        "back end": text.backend(plan.backend),
        "seed": dataset.attrs["seed"],
        "store": plan.place.name,
    }
    click.echo("\n" + text.facts(facts))
