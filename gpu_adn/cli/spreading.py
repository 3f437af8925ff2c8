"""gpu-adn spread."""

from typing import Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.job_options import process_options
from gpu_adn.cli.log_options import log_from, log_options
from gpu_adn.cli.options import (
    backend_option,
    former_flags,
    option,
    path_argument,
    process_times_option,
    settings_from,
)
from gpu_adn.description.config import (
    INITIAL,
    PROCESS_KEYS,
    PROCESS_OPTIONS,
    arguments_of,
    named_process,
    own_names,
)
from gpu_adn.description.job import REALISATIONS
from gpu_adn.errors import InputError

PASSED_ON = ["null", "step_length", "realisations", "seed", "keep", "process_times", "out"]
PASSED_ON += ["backend", "threads"]


@cloup.command(context_settings=former_flags(step="step-length"))
@path_argument("log")
@cloup.option_group(
    "Job",
    option(
        "null",
        "LIST",
        "What to shuffle: none (the log itself), times, timelines, links, or all four in turn.",
        "none",
        ("none", "times", "timelines", "links", "all"),
        type=str,
    ),
    option("step_length", "X", "In the log's unit of time; for dates, such as 1h.", "1 or 1s"),
    option("realisations", "N", "Realisations at each point.", REALISATIONS),
    option("seed", "N", "From 0 to 2^64 - 1.", "a random one"),
    backend_option("auto, the CPU"),
    option("threads", "N", "Realisations to run at once.", "every usable core"),
)
@process_options(on_log=True)
@cloup.option_group(
    "What to store",
    option("out", "STORE", "Path or URL at which to save Zarr.", "print a summary only", type=str),
    option(
        "keep",
        "LIST",
        "Also changes (who changed whose state), states (of each node), or both.",
        "neither",
        ("changes", "states"),
        type=str,
    ),
    process_times_option,
    click.option("--overwrite", is_flag=True, help="Replace earlier results. [default: refuse]"),
)
@log_options
def spread(log: str, overwrite: bool, **options: Any) -> None:
    """Run a process on a contact log, or on its null models.

    A comma list, such as --transmission 0.1,0.5, sweeps that parameter. Contacts that share a time
    act in the order of their rows.
    """
    from gpu_adn.logs import spreading
    from gpu_adn.running.summary import summarise

    given = {name: value for name in PASSED_ON if (value := options.pop(name)) is not None}
    if "keep" in given and "out" not in given:
        raise InputError("`keep` has no effect without `out`. Say where the results go.")
    contacts = log_from(log, options)
    arguments = _process_arguments(settings_from(options))
    result = spreading.spread(contacts, overwrite=overwrite, **arguments, **given)
    facts = {
        "realisations": f"{result['completed'].size:,}",
        "steps": f"{result.attrs['steps']:,}, each of {result.attrs['step']}",
        "seed": result.attrs["seed"],
        "store": given.get("out", "none; --out saves the results"),
    }
    click.echo(f"{text.summary(summarise(result))}\n\n{text.facts(facts)}")


def _process_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    if (process := named_process(settings.setdefault("process", "si"))) is None:
        raise InputError("`process` is none, so there is nothing to run. Choose one, such as si.")
    own = [*own_names(process, settings), *process.shapes]
    for name in settings.keys() - {"process", *PROCESS_KEYS, *PROCESS_OPTIONS, *own}:
        process.varied(**{name: settings[name]})  # refuses what a run would take for the model's
    ids = settings.pop("initial_nodes", None)
    for name in settings.keys() & INITIAL if ids is not None else ():
        raise InputError(f"`{name}` and `initial_nodes` both choose initial nodes. Leave one out.")
    arguments = arguments_of(settings)
    listed = None if ids is None else [word.strip() for word in str(ids).split(",") if word.strip()]
    return {"process": arguments["process"], "sweep": arguments["sweep"], "initial_nodes": listed}
