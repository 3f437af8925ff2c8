"""The options that `run` and `spread` share: those of the job, its model and its process."""

from collections.abc import Iterator

import click
import cloup

from gpu_adn.cli.options import (
    SEED_HELP,
    Decorator,
    backend_option,
    option,
    parsed_list,
    threads_option,
    together,
)
from gpu_adn.core.checks import OneOf, Whole
from gpu_adn.description.job import CHECKPOINT_SECONDS, REALISATIONS
from gpu_adn.models import DEFAULT_MODEL
from gpu_adn.models.model import FIELDS, MODELS, TOPICS
from gpu_adn.processes import presets
from gpu_adn.processes.process import OPTIONS

config_option = option(
    "config", "FILE", "A TOML file that describes the job. Flags override it.", "none", type=str
)
realisations_option = option("realisations", "INT", "Realisations at each point.", REALISATIONS)
seed_option = option("seed", "INT", SEED_HELP, "the store's, or else a random one")
zip_option = click.option(
    "--zip",
    "zipped",
    is_flag=True,
    help="Sweep the lists side by side. [default: every combination]",
)
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Only estimate time, memory and disk. [default: run it]"
)


def _words_of(check: object) -> tuple[str, ...]:
    return check.options if isinstance(check, OneOf) else ()


def _options_of(name: str) -> Iterator[Decorator]:
    """Yields the option of a model's parameter, and that of its file of values if it has one."""
    field = FIELDS[name]
    if field.check:
        users = {label: m for label, m in MODELS.items() if name in m.parameter_names()}
        defaults = {label: getattr(model(), name) for label, model in users.items()}
        others = [f"; {label} model: {v:g}" for label, v in defaults.items() if v != field.default]
        default = (field.unsaid or "none") if field.default is None else field.default
        metavar = {Whole: "INT", OneOf: "NAME"}.get(type(field.check), "X")
        meaning = f"{field.symbol}: {field.meaning}".removeprefix(": ")
        yield option(name, metavar, meaning, f"{default}{''.join(others)}", _words_of(field.check))
    if field.listed:
        meaning = f"{field.symbol}_i: " * bool(field.symbol) + field.listed.meaning
        yield option(field.listed.key, "FILE", meaning, "none", type=str)


def model_options() -> Decorator:
    groups = {
        "Model": [
            option(
                "model",
                "NAME",
                f"One of {', '.join(MODELS)}.",
                DEFAULT_MODEL.name,
                MODELS,
                type=str,
            )
        ]
    }
    for name in FIELDS:
        groups.setdefault(TOPICS[name], []).extend(_options_of(name))
    return together([cloup.option_group(topic, *options) for topic, options in groups.items()])


def process_options(*, on_log: bool) -> Decorator:
    named = f"One of {', '.join(presets.PRESETS)}, or FILE.toml."
    process = cloup.option_group(
        "Process",
        option("process", "NAME", named, "si" if on_log else "none", presets.PRESETS, type=str),
        option(
            "process_start",
            "TIME",
            "When the process starts: after so many steps, or a duration such as 2d.",
            0 if on_log else "a third of the steps",
        ),
        option(
            "transmission",
            "X",
            "Probability that a contact passes on the disease, rumour or opinion.",
            1,
        ),
        option(
            "exposures", "INT", "Exposures that the complex contagion needs.", presets.EXPOSURES
        ),
        option(
            "update",
            "NAME",
            "Contacts act at once (sequential), or on the states as the step began (snapshot).",
            "sequential",
            _words_of(OPTIONS["update"]),
        ),
        option(
            "set",
            "NAME=X",
            "Any other parameter of the process or its schedule.",
            "none",
            type=str,
            multiple=True,
        ),
    )
    waits = cloup.option_group(
        "Recovery and incubation",
        option(
            "recovery",
            "X",
            "μ: Probability of recovery in a step; for a rumour, of stifling on a contact.",
            f"{presets.RECOVERY}; rumour: {presets.STIFLING}",
        ),
        option(
            "infectious_time",
            "TIME",
            "Mean time to recovery, in place of --recovery: steps, or a duration such as 4d.",
            "none",
        ),
        option(
            "incubation",
            "X",
            "Probability in a step that an exposed node turns infectious.",
            presets.INCUBATION,
        ),
        option(
            "incubation_time", "TIME", "Mean time of incubation, in place of --incubation.", "none"
        ),
        option(
            "recovery_shape",
            "X",
            "Make the time to recovery gamma-distributed, with this shape and the same mean.",
            "none",
        ),
        option("incubation_shape", "X", "Likewise for the time of incubation.", "none"),
    )
    by_id = ", by their ids in the log" if on_log else ""
    initial = cloup.option_group(
        "Initial nodes",
        option(
            "initial",
            "INT",
            "Number of random nodes that start the process.",
            "1; voter: half; complex: a tenth",
        ),
        option("initial_fraction", "X", "Start from this share of the nodes, at random.", "none"),
        option(
            "initial_most_active",
            "X",
            "Start from so many of the most active nodes, or a share such as 5%.",
            "none",
        ),
        option(
            "initial_nodes",
            "LIST",
            f"Start from these nodes{by_id}.",
            "none",
            type=str if on_log else parsed_list,
        ),
    )
    interventions = cloup.option_group(
        "Interventions",
        option(
            "schedule",
            "TEXT",
            "Change a parameter after so many steps of the process, as in "
            "'transmission: 2000=0.1, 4000=0.5'. Give it once for each parameter.",
            "none",
            type=str,
            multiple=True,
        ),
        option("immune", "X", "Share of the nodes that are immune.", "none"),
        option(
            "immune_by",
            "NAME",
            "How the immune nodes are chosen: random, activity or acquaintance.",
            "random",
            _words_of(OPTIONS["immune_by"]),
        ),
        option(
            "immune_nodes",
            "LIST",
            f"Make these nodes immune{by_id}.",
            "none",
            type=_parsed_ids if on_log else parsed_list,
        ),
        option(
            "leak",
            "X",
            "Probability that a confined node's contact happens. Isolation, tracing, closures and "
            "vaccination are written in the process's file.",
            0,
        ),
    )
    differences = cloup.option_group(
        "Nodes that differ",
        option(
            "groups",
            "FILE",
            "A label for each node, for closures and results by group.",
            "none",
            type=str,
        ),
        option(
            "susceptibility", "FILE", "A factor on each node's chance to be infected.", 1, type=str
        ),
        option("infectivity", "FILE", "A factor on each node's chance to infect.", 1, type=str),
    )
    return together([process, waits, initial, interventions, differences])


def _parsed_ids(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def where_to_run(default_backend: str = "auto") -> Decorator:
    return cloup.option_group(
        "Where to run",
        backend_option(default_backend),
        threads_option,
        option("devices", "LIST", "GPUs by number.", "every visible one", type=parsed_list),
        option("scheduler", "ADDRESS", "Run on this Dask cluster.", "this machine", type=str),
        option(
            "checkpoint_every", "SECONDS", "Save unfinished work this often.", CHECKPOINT_SECONDS
        ),
    )
