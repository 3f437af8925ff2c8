"""The command line. A command parses, calls the library and prints.

Commands import the library only when they run, so that `--help` answers at once.
"""

import click

from gpu_adn.cli import doctor, figures, fitting, logs
from gpu_adn.cli.frame import Commands
from gpu_adn.cli.run import run
from gpu_adn.cli.stores import info, verify


@click.group(
    cls=Commands,
    commands=[
        run,
        info,
        verify,
        *figures.COMMANDS,
        *logs.COMMANDS,
        *fitting.COMMANDS,
        *doctor.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="gpu-adn", prog_name="gpu-adn")
def main() -> None:
    """Ensembles of activity-driven social networks, and spreading on them."""
