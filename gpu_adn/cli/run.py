"""gpu-adn run."""

from typing import Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.job_options import model_options, process_options
from gpu_adn.cli.options import (
    MEASURES,
    backend_options,
    measures_option,
    option,
    parsed_list,
    process_times_option,
    settings_from,
)
from gpu_adn.description.config import arguments_of, overridden, read_settings
from gpu_adn.description.job import CHECKPOINT_SECONDS, KEEP, REALISATIONS, STEPS
from gpu_adn.errors import InputError
from gpu_adn.reading.config import with_tables_read


@cloup.command()
@cloup.option_group(
    "Job",
    option("out", "STORE", "Path or URL of the Zarr store.", "none; it is required", type=str),
    option("config", "FILE", "A TOML file that describes the job. Flags win.", "none", type=str),
    option("steps", "N", "T: Length of a realisation. A step is N picks of a node.", STEPS),
    option("realisations", "N", "Realisations at each point.", REALISATIONS),
    option("outbreaks", "K", "Independent outbreaks on each network.", "1, with no dimension"),
    option("seed", "N", "From 0 to 2^64 - 1.", "the store's, or else a random one"),
    click.option("--zip", "zipped", is_flag=True, help="Pair up the lists. [default: a full grid]"),
    click.option("--overwrite", is_flag=True, help="Replace a gpu-adn store. [default: resume it]"),
    click.option("--dry-run", is_flag=True, help="Only estimate what it takes. [default: run it]"),
)
@model_options()
@process_options(on_log=False)
@cloup.option_group(
    "What to store",
    option(
        "keep",
        "LIST",
        "Any of networks, events, changes (who changed whose state), states (of each node), and "
        "checkpoints (from which a later run with more steps goes on).",
        "none",
        KEEP.options,
        type=str,
    ),
    measures_option(f"Costlier measures of each final network: {', '.join(MEASURES)}, or all."),
    option(
        "times",
        "LIST",
        "Steps that sample the network.",
        "ten a decade, and tenths",
        type=parsed_list,
    ),
    process_times_option,
    click.option(
        "--process-only",
        is_flag=True,
        default=None,
        help="Store nothing of the network, which is faster. [default: store its measures]",
    ),
)
@cloup.option_group(
    "Where to run",
    backend_options,
    option("devices", "LIST", "GPUs by number.", "every visible one", type=parsed_list),
    option("scheduler", "ADDRESS", "Run on this Dask cluster.", "this machine", type=str),
    option("checkpoint_every", "SECONDS", "Save unfinished work this often.", CHECKPOINT_SECONDS),
)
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

    \b
    For example, ten SIR outbreaks at each of three values of p_triangle:
      gpu-adn run --out sir.zarr --nodes 1000 --steps 20000 --realisations 10 \\
          --p-triangle 0,0.5,1 --process sir --initial 5
    """
    settings = overridden(read_settings(config) if config else {}, settings_from(options))
    arguments = arguments_of(with_tables_read(settings), zipped=zipped)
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
        **({"outbreaks": f"{plan.job.outbreaks:,} on each"} if plan.job.outbreaks else {}),
        "back end": text.backend(plan.backend),
        "seed": dataset.attrs["seed"],
        "store": plan.place.name,
    }
    click.echo("\n" + text.facts(facts))
