"""gpu-adn spread."""

from typing import Any

import click

from gpu_adn.cli import text
from gpu_adn.cli.log_options import log_from, log_options
from gpu_adn.cli.options import (
    option,
    process_options,
    process_times_option,
    settings_from,
)
from gpu_adn.description.config import (
    INITIAL,
    OF_PROCESS,
    PROCESS_OPTIONS,
    arguments_of,
    named_process,
    own_names,
)
from gpu_adn.description.job import REALISATIONS
from gpu_adn.errors import InputError
from gpu_adn.processes.presets import PRESETS

PASSED_ON = ["null", "step", "realisations", "seed", "keep", "process_times", "out"]
PASSED_ON += ["backend", "threads"]


@click.command()
@click.argument("log")
@log_options
@process_options
@option("process", "NAME", f"One of {', '.join(PRESETS)}, or FILE.toml.", "si", type=str)
@option("process_start", "N", "Steps before the process starts.", 0)
@option("initial_nodes", "LIST", "Or these nodes, by their ids in the log.", "none", type=str)
@option(
    "null",
    "LIST",
    "What to shuffle: none (the log itself), times, timelines, links, or all four in turn.",
    "none",
    type=str,
)
@option(
    "step", "X", "Length of a step in the log's unit of time; for dates, such as 1h.", "1 or 1s"
)
@option("realisations", "N", "Realisations at each point.", REALISATIONS)
@option("seed", "N", "From 0 to 2^64 - 1.", "a random one")
@option(
    "keep",
    "LIST",
    "Also save changes (who changed whose state), states (of each node), or both.",
    "neither",
    type=str,
)
@process_times_option
@option("out", "STORE", "Path or URL at which to save Zarr.", "print a summary only", type=str)
@option("backend", "NAME", "One of auto, cuda, cpu, reference.", "auto, the CPU", type=str)
@option("threads", "N", "Realisations to run at once.", "every usable core")
@click.option("--overwrite", is_flag=True, help="Replace earlier results. [default: refuse]")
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


# An option declared twice keeps its first place and its last meaning, which is the one for logs.
spread.params = list({parameter.name: parameter for parameter in spread.params}.values())


def _process_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    if (process := named_process(settings.setdefault("process", "si"))) is None:
        raise InputError("`process` is none, so there is nothing to run. Choose one, such as si.")
    own = [*own_names(process, settings), *process.shapes]
    for name in settings.keys() - {"process", *OF_PROCESS, *PROCESS_OPTIONS, *own}:
        process.varied(**{name: settings[name]})  # refuses what a run would take for the model's
    ids = settings.pop("initial_nodes", None)
    for name in settings.keys() & INITIAL if ids is not None else ():
        raise InputError(f"`{name}` and `initial_nodes` both choose initial nodes. Leave one out.")
    arguments = arguments_of(settings)
    listed = None if ids is None else [word.strip() for word in str(ids).split(",") if word.strip()]
    return {"process": arguments["process"], "sweep": arguments["sweep"], "initial_nodes": listed}
