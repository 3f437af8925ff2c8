"""gpu-adn info and gpu-adn verify."""

import sys
from typing import Any

import click

import gpu_adn
from gpu_adn.cli import text
from gpu_adn.cli.options import backend_options, option, settings_from


@click.command()
@click.argument("store")
@click.option("--config", is_flag=True, help="Print only the file that reruns it. [default: off]")
def info(store: str, config: bool) -> None:
    """Show a store's job, provenance, progress and size."""
    about = gpu_adn.info(store)
    # As bytes, since TOML is UTF-8 whatever the locale.
    click.echo(about["config"].encode() if config else text.store(about), nl=not config)


@click.command()
@click.argument("store")
@option("sample", "N", "Random realisations to recompute.", 5)
@backend_options
def verify(store: str, **options: Any) -> None:
    """Check a store's files, and recompute a sample of it.

    A part with a fault is marked as not completed, so that running the job again repairs it.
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
