"""gpu-adn plot, gpu-adn paper and gpu-adn compare."""

from typing import Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.log_options import LOG_OPTIONS, day_option, log_from, log_options
from gpu_adn.cli.options import SEED_HELP, backend_options, option, path_argument, settings_from
from gpu_adn.errors import InputError

FIGURE_HELP = "The figure: a .png, .pdf or .svg file."
redraw_option = click.option(
    "--overwrite/--no-overwrite", default=True, help="Replace an earlier figure. [default: yes]"
)


@cloup.command()
@path_argument("store")
@option("out", "FILE", FIGURE_HELP, "NAME.png beside NAME.zarr", type=str)
@redraw_option
def plot(store: str, out: str | None, overwrite: bool) -> None:
    """Draw what suits a store, with ensemble bands.

    A sweep of one parameter adds the last values against it, and a sweep of two adds phase
    diagrams.
    """
    from gpu_adn.figures import files, overview

    path = files.usual_path(store) if out is None else out
    overview.plot(store, path, overwrite=overwrite)
    click.echo(f"Wrote {path}")


@cloup.command()
@option(
    "out", "DIR", "Folder for the figures, claims and stores.", "none; it is required", type=str
)
@click.option(
    "--quick", is_flag=True, help="A draft with 1,000 nodes. [default: the paper's 10,000]"
)
@option("realisations", "INT", "Realisations at each point.", "100; with --quick, 4")
@option("seed", "INT", SEED_HELP, "that of the earlier run there, or else 1")
@backend_options
@click.option("--overwrite", is_flag=True, help="Simulate afresh. [default: resume and redraw]")
@option("data", "LOG", "A contact log to draw over the model.", "none", type=str)
@log_options
def paper(out: str | None, data: str | None, **options: Any) -> None:
    """Reproduce the paper's five figures, and test its claims.

    The same command again simulates only what is missing, and redraws.
    """
    if out is None:
        raise InputError("`out` is missing. Say which folder to write to, as in `out` paper.")
    log = None if data is None else log_from(data, options)
    for name in LOG_OPTIONS:
        if options.pop(name, None):
            raise InputError(f"`{name}` has no effect without a log. Add `data`, or leave it out.")

    from gpu_adn.paper.reproduce import reproduce_paper

    done = reproduce_paper(out, data=log, **settings_from(options))
    click.echo(text.table(done["claims"][["verdict", "claim"]].to_numpy().tolist()))
    click.echo(f"\nSimulated {done['simulated']:,} realisations, and wrote:")
    click.echo("\n".join(map(str, done["files"])))


@cloup.command()
@path_argument("log")
@path_argument("store")
@option("out", "FILE", FIGURE_HELP, "NAME-compared.png beside NAME.zarr", type=str)
@redraw_option
@log_options
@day_option
def compare(
    log: str, store: str, out: str | None, overwrite: bool, day: float | None, **options: Any
) -> None:
    """Draw a contact log over a store, in the paper's panels.

    To get every panel, make the store with 'gpu-adn run --keep networks,events'.
    """
    from gpu_adn.figures import comparison, files

    path = files.usual_path(store, "-compared") if out is None else out
    figure = comparison.compare(log_from(log, options), store, path, overwrite=overwrite, day=day)
    click.echo("\n".join([*figure.get_suptitle().splitlines()[1:], f"Wrote {path}"]))
