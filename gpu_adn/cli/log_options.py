"""Options that say how to read a contact log. Each gives `read_log` the argument of its name."""

from typing import TYPE_CHECKING, Any

import click
import cloup

from gpu_adn.cli.options import option
from gpu_adn.cli.text import with_flags

if TYPE_CHECKING:
    import pandas as pd

FOUND = "found from the log"
# The options that take text, each with its placeholder, its meaning and its default.
TEXT_OPTIONS = {
    "time": (
        "COL",
        "Column of the times: a header name or a position from 1. List several if a time is split "
        "among them.",
        FOUND,
    ),
    "source": ("COL", "Column of who starts each contact.", FOUND),
    "target": ("COL", "Column of who is contacted.", FOUND),
    "direction": (
        "COL",
        "Column that says incoming or outgoing, or none. COL=1,3 names the codes for incoming.",
        FOUND,
    ),
    "date_format": ("FORM", "One of dmy, mdy, ymd, unix, number, or a strptime pattern.", FOUND),
    "zone": (
        "NAME",
        "Time zone in which rhythms are measured, such as Asia/Tokyo or +09:00.",
        "the times' own, or UTC",
    ),
    "decimal": ("MARK", "Decimal mark of the times: '.' or ','.", FOUND),
    "encoding": ("NAME", "Encoding of the text, such as cp1251.", "Unicode, or else cp1252"),
    "missing": ("LIST", "Ids that mean nobody.", "NA, -1 and the like, if ids are numbers"),
    "sheet": ("NAME", "Sheet of a workbook.", "its only one"),
}
LOG_OPTIONS = (*TEXT_OPTIONS, "where", "two_mode", "undirected", "mutual")

day_option = option(
    "day", "X", "Length of a day in the log's unit of time.", "known for dates and Unix times"
)
log_options = cloup.option_group(
    "Reading the log",
    *(option(name, *about, type=str) for name, about in TEXT_OPTIONS.items()),
    option(
        "where",
        "COL=X",
        "Keep only the rows whose column has this value, or one of a list.",
        "all rows",
        type=str,
        multiple=True,
    ),
    click.option(
        "--undirected/--directed",
        default=None,
        help="Whether rows leave open who started a contact. "
        "[default: undirected if the smaller id is always first]",
    ),
    click.option(
        "--two-mode/--one-mode",
        default=None,
        help="Whether sources and targets are two kinds of node, as users and items are. "
        f"[default: {FOUND}]",
    ),
    click.option("--mutual", is_flag=True, help="Keep only links used both ways. [default: off]"),
)


def log_from(path: str, options: dict[str, Any]) -> "pd.DataFrame":
    """Reads a log, and prints its notes on standard error. Takes its options out of `options`."""
    from gpu_adn.reading.log import read_log

    log = read_log(path, quiet=True, **{name: options.pop(name) for name in LOG_OPTIONS})
    for note in log.attrs["notes"]:
        click.echo(with_flags(note, click.get_current_context().command), err=True)
    return log
