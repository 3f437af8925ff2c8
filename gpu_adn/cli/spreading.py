"""gpu-adn spread."""

import functools
from typing import Any

import click
import cloup

from gpu_adn.cli.job_options import (
    config_option,
    dry_run_option,
    process_options,
    realisations_option,
    seed_option,
    where_to_run,
    zip_option,
)
from gpu_adn.cli.log_options import day_option, log_from, log_options
from gpu_adn.cli.options import (
    former_flags,
    option,
    path_argument,
    process_times_option,
    settings_from,
)
from gpu_adn.cli.run import carry_out
from gpu_adn.description.config import overridden, read_settings
from gpu_adn.description.on_log import KEEP, spread_arguments
from gpu_adn.errors import InputError
from gpu_adn.models.recording import NULL_MODELS


@cloup.command(context_settings=former_flags(step="step-length"))
@path_argument("log")
@cloup.option_group(
    "Job",
    config_option,
    option(
        "null",
        "LIST",
        "What to shuffle: none (the log itself), times, timelines, links, or all four in turn.",
        "none",
        (*NULL_MODELS, "all"),
        type=str,
    ),
    option(
        "fit",
        "FILE",
        "A file from 'gpu-adn fit'. The process also runs on logs that this model makes.",
        "none",
        type=str,
    ),
    realisations_option,
    option(
        "outbreaks",
        "INT",
        "Outbreaks on each sample of a null model.",
        "1, and the results have no dimension for it",
    ),
    seed_option,
    zip_option,
    dry_run_option,
)
@cloup.option_group(
    "Time",
    option(
        "step_length",
        "X",
        "Length of a step: in the log's unit of time, or a duration such as 20s.",
        "1 or 1s",
    ),
    day_option,
    option("steps", "TIME", "Length of the run: steps, or a duration such as 8w.", "the log's"),
    option("repeat", "TIME", "Begin the log again after this long, such as 7d.", "never"),
    click.option(
        "--random-start",
        is_flag=True,
        default=None,
        help="Begin each outbreak at a random moment of the log. [default: at its start]",
    ),
)
@process_options(on_log=True)
@cloup.option_group(
    "What to store",
    option("out", "STORE", "Path or URL of the Zarr store.", "print a summary only", type=str),
    option(
        "keep",
        "LIST",
        "Any of changes (who changed whose state), states (of each node), and checkpoints (from "
        "which a later run with more steps goes on).",
        "none",
        KEEP.options,
        type=str,
    ),
    process_times_option,
    click.option("--overwrite", is_flag=True, help="Replace earlier results. [default: resume]"),
)
@where_to_run("auto, which here is the CPU")
@log_options
def spread(
    log: str,
    config: str | None,
    zipped: bool,
    scheduler: str | None,
    overwrite: bool,
    dry_run: bool,
    **options: Any,
) -> None:
    """Run a process on a contact log, or on its null models.

    A comma list, such as --transmission 0.1,0.5, sweeps that parameter. Contacts that share a time
    act in the order of their rows. The same command again finishes what is missing, and a larger
    one adds to the store.

    \b
    For example, eight weeks of SIR on a log of one week:
      gpu-adn spread week.csv --step-length 20s --repeat 7d --steps 8w \\
          --process sir --transmission 0.001 --infectious-time 4d
    """
    from gpu_adn.running.spread import plan_on_log

    if options["keep"] and not (options["out"] or config or dry_run):
        raise InputError("`keep` has no effect without `out`. Say where the results go.")
    written = read_settings(config) if config else {}
    contacts = log_from(log, options)
    arguments = spread_arguments(overridden(written, settings_from(options)), zipped=zipped)
    plan_of = functools.partial(plan_on_log, contacts, overwrite=overwrite)
    carry_out(plan_of, arguments, scheduler, dry_run)
