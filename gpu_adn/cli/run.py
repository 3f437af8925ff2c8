"""gpu-adn run."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.job_options import (
    config_option,
    dry_run_option,
    model_options,
    process_options,
    realisations_option,
    seed_option,
    where_to_run,
    zip_option,
)
from gpu_adn.cli.options import (
    MEASURES,
    measures_option,
    option,
    parsed_list,
    process_times_option,
    settings_from,
)
from gpu_adn.description.config import arguments_of, overridden, read_settings
from gpu_adn.description.job import KEEP, STEPS
from gpu_adn.errors import InputError
from gpu_adn.reading.config import with_tables_read

if TYPE_CHECKING:
    from gpu_adn.running.plan import Plan


@cloup.command()
@cloup.option_group(
    "Job",
    option("out", "STORE", "Path or URL of the Zarr store.", "none; it is required", type=str),
    config_option,
    option(
        "steps",
        "TIME",
        "T: Length of a realisation: steps, or a duration such as 8w. A step is N picks of a "
        "random node, where N is --nodes.",
        STEPS,
    ),
    realisations_option,
    option(
        "outbreaks",
        "INT",
        "Independent outbreaks on each network.",
        "1, and the results have no dimension for it",
    ),
    seed_option,
    zip_option,
    click.option("--overwrite", is_flag=True, help="Replace a gpu-adn store. [default: resume it]"),
    dry_run_option,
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
        "Steps at which the network is sampled.",
        "ten for each power of ten, and every tenth of the run",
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
@where_to_run()
def run(
    config: str | None,
    zipped: bool,
    scheduler: str | None,
    overwrite: bool,
    dry_run: bool,
    **options: Any,
) -> None:
    """Run an ensemble into a Zarr store.

    The defaults are the paper's. A comma list, such as --p-triangle 0,0.5,1, sweeps that parameter,
    and each combination of values is a point. The same command again finishes what is missing, and
    a larger one adds to the store.

    \b
    For example, ten SIR outbreaks at each of three values of p_triangle:
      gpu-adn run --out sir.zarr --nodes 1000 --steps 20000 --realisations 10 \\
          --p-triangle 0,0.5,1 --process sir --initial 5
    """
    settings = overridden(read_settings(config) if config else {}, settings_from(options))
    arguments = arguments_of(with_tables_read(settings), zipped=zipped)
    if "out" not in arguments and not dry_run:
        raise InputError("`out` is missing. Say where the results go, as in `out` run.zarr.")

    from gpu_adn.running.plan import Plan

    carry_out(functools.partial(Plan.of, overwrite=overwrite), arguments, scheduler, dry_run)


def carry_out(
    plan_of: Callable[..., "Plan"], arguments: dict[str, Any], scheduler: str | None, dry_run: bool
) -> None:
    """Runs a job or estimates it, and prints the result."""
    from gpu_adn.running.cluster import connected
    from gpu_adn.running.summary import summarise

    with connected(scheduler) as client:
        if dry_run:
            # This path is never made. Without one, the estimate would keep the results in memory.
            arguments.setdefault("out", "gpu-adn-dry-run.zarr")
        plan = plan_of(**arguments, client=client)
        if dry_run:
            click.echo(text.estimate(plan.estimate(), plan.backend))
            return
        dataset = plan.run()
    click.echo(text.summary(summarise(dataset)))
    job, total = plan.job, dataset["completed"].size
    found = f", {total - plan.missing:,} of them already stored" if plan.missing < total else ""
    step = job.model.step_length or (job.log and job.log.facts.step_text)
    length = f"{job.steps:,}, each" if "steps" not in job.sweep.values else "each"
    facts = {
        "realisations": f"{total:,}{found}",
        **({"outbreaks": f"{job.outbreaks:,} on each"} if job.outbreaks else {}),
        **({"steps": f"{length} of {step}"} if step else {}),
        "back end": text.backend(plan.backend),
        "seed": dataset.attrs["seed"],
        "store": plan.place.name if plan.place.address else "none; --out saves the results",
    }
    click.echo("\n" + text.facts(facts))
