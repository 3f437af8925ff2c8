"""gpu-adn info and gpu-adn verify."""

import sys
from typing import Any

import click
import cloup

import gpu_adn
from gpu_adn.cli import text
from gpu_adn.cli.options import backend_options, former_flags, option, path_argument, settings_from
from gpu_adn.errors import InputError


@cloup.command(context_settings=former_flags(config="print-config"))
@path_argument("store")
@click.option(
    "--print-config", is_flag=True, help="Print only the config file that reruns it. [default: off]"
)
def info(store: str, print_config: bool) -> None:
    """Show a store's job, provenance, progress and size."""
    about = gpu_adn.info(store)
    if not print_config:
        click.echo(text.store(about))
    elif about["config"] is None:
        raise InputError(
            f"{store} comes from spread in an earlier release, and has no config. Leave out "
            "`print_config`."
        )
    else:
        click.echo(about["config"].encode(), nl=False)  # TOML is UTF-8 whatever the locale


@cloup.command()
@path_argument("store")
@option("sample", "INT", "Number of random realisations to recompute.", 5)
@option(
    "log",
    "LOG",
    "The contact log, for a store that 'gpu-adn spread' made.",
    "the file that it ran on",
    type=str,
)
@backend_options
def verify(store: str, **options: Any) -> None:
    """Check a store's files, and recompute a sample of it.

    Realisations are stored in parcels. A parcel with a fault is marked as not completed, so that
    running the job again repairs it.
    """
    report = gpu_adn.verify(store, **settings_from(options))
    click.echo(
        f"Read {report['completed']:,} completed realisations of {report['total']:,}, "
        f"and recomputed {report['recomputed']:,}."
    )
    if not report["faults"]:
        click.echo("No fault found.")
        return
    click.echo("\n".join(report["faults"]))
    click.echo(f"Marked {report['marked']:,} for repair. Run the job again to finish the store.")
    sys.exit(1)
