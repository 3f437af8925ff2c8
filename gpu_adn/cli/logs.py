"""gpu-adn measure and gpu-adn export."""

import json
import math
from typing import TYPE_CHECKING, Any

import click
import cloup

from gpu_adn.cli import text
from gpu_adn.cli.completion import paths
from gpu_adn.cli.log_options import LOG_OPTIONS, day_option, log_from, log_options
from gpu_adn.cli.options import measures_option, option, parsed, path_argument, settings_from
from gpu_adn.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

NEIGHBOURS_SHOWN = (1, 2, 3, 5, 10, 20, 50, 100)


@cloup.command()
@path_argument("log")
@log_options
@measures_option(
    "Give communities to add modularity and community sizes. A log gets the other measures anyway."
)
@click.option("--communities", is_flag=True, hidden=True)  # --measures has replaced it
@day_option
@option("train_gap", "X", "Longest gap within a bursty train.", "a tenth of the mean gap")
@option("plot", "FILE", "Draw the log's timing to a .png, .pdf or .svg file.", "none", type=str)
@click.option("--json", "as_json", is_flag=True, help="Print every curve, as JSON. [default: off]")
def measure(log: str, as_json: bool, plot: str | None, communities: bool, **options: Any) -> None:
    """Measure a contact log as a simulation is measured.

    LOG is a table with a time, a source and a target in each row: text, which may be compressed,
    a workbook, JSON or Parquet. A link's weight is the number of its contacts.
    """
    from gpu_adn.logs.measuring import measure_log

    options["measures"] = "communities" if communities else options["measures"]
    found = measure_log(log_from(log, options), **options)
    if plot is not None:
        from gpu_adn.figures import overview

        overview.plot(found, plot)
    click.echo(_json(found) if as_json else _summary(found))


def _json(found: "xr.Dataset") -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        return None if isinstance(value, float) and math.isnan(value) else value

    names = sorted(found.variables, key=lambda name: found[name].ndim)
    lines = [f'  "{name}": {json.dumps(plain(found[name].values.tolist()))}' for name in names]
    return "{\n" + ",\n".join(lines) + "\n}"


def _summary(found: "xr.Dataset") -> str:
    def shown(value: "xr.DataArray") -> str:
        number = value.item()
        if math.isnan(number):
            return "undefined"
        return (
            f"{number:{',' if isinstance(number, int) else ',.6g'}} {value.attrs.get('units', '')}"
        )

    values = {str(name): shown(value) for name, value in found.items() if not value.ndim}
    activity, p_new = found["activity"], found["p_new"].dropna("neighbours")
    values["activity"] = f"median {activity.median().item():.3g}, most {activity.max().item():.3g}"
    if some := [n for n in NEIGHBOURS_SHOWN if n in p_new["neighbours"]]:
        values["p_new"] = ", ".join(f"p({n}) {p_new.sel(neighbours=n).item():.3g}" for n in some)
    return text.facts(values)


@cloup.command()
@path_argument("data", metavar="STORE|LOG")
@click.option(
    "--out", required=True, metavar="FILE", help="The file to write.", shell_complete=paths
)
@option(
    "format",
    "NAME",
    "Events as csv, parquet or edgelist, or the network as graphml.",
    "from the extension",
    ("csv", "parquet", "edgelist", "graphml"),
    type=str,
)
@option("step", "X", "The step at whose end the network is taken; in a log, a time.", "the last")
@option("realisation", "INT", "Which realisation of a store, from 0.", 0)
@option(
    "point", "NAME=X", "Value of a swept parameter; once for each.", "none", type=str, multiple=True
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists. [default: off]")
@log_options
def export(data: str, out: str, point: tuple[str, ...], **options: Any) -> None:
    """Write the events or the network of a store or a log, for other tools.

    The extension gives the format: .csv, .parquet, .edges (source, target and time, as Reticula
    reads them) or .graphml. A store needs --keep events, or for its last network --keep networks.
    """
    from gpu_adn.export import write
    from gpu_adn.export.sources import is_store

    source: Any = data
    if not is_store(data):
        source = log_from(data, options)
    elif given := [name for name in LOG_OPTIONS if options.pop(name)]:
        raise InputError(f"`{given[0]}` is for reading a log, and {data} is a store. Leave it out.")
    write(source, out, **settings_from(options), **_swept(point, options))
    click.echo(f"Wrote {out}.", err=True)


def _swept(assignments: tuple[str, ...], taken: dict[str, Any]) -> dict[str, Any]:
    """The values of --point as keyword arguments. A name that is in `taken` is refused."""
    point = {}
    for assignment in (each for listed in assignments for each in listed.split(",")):
        name, sign, value = assignment.partition("=")
        name = name.strip().replace("-", "_")
        if not sign or name in taken:
            raise InputError(
                f"`point` is {assignment!r}. Give a swept parameter, as in p_triangle=0.5."
            )
        point[name] = parsed(value)
    return point
