"""Options that say how to read a contact log. Each gives `read_log` the argument of its name."""

from typing import TYPE_CHECKING, Any

import click

import gpu_adn
from gpu_adn.cli.options import option, together

if TYPE_CHECKING:
    import pandas as pd

FOUND = "found from the log"
HOW = {
    "time": ("COL", "Column of the times: a header name, or a position from 1.", FOUND),
    "source": ("COL", "Column of who starts each contact.", FOUND),
    "target": ("COL", "Column of who is contacted.", FOUND),
}
LOG_OPTIONS = (*HOW, "mutual")

log_options = together(
    [
        *(option(name, *about, type=str) for name, about in HOW.items()),
        click.option(
            "--mutual", is_flag=True, help="Keep only links used both ways. [default: off]"
        ),
    ]
)


def log_from(path: str, options: dict[str, Any]) -> "pd.DataFrame":
    """Takes the log's options out of `options` and reads it, with its notes on standard error."""
    return gpu_adn.read_log(path, **{name: options.pop(name) for name in LOG_OPTIONS})
