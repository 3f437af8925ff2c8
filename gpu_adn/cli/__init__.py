"""The command line. A command parses, calls the library and prints.

Commands import the library only when they run, so that `--help` answers at once.
"""

import click

from gpu_adn.cli import completion, doctor, figures, fitting, logs, run, spreading, stores
from gpu_adn.cli.frame import Commands


@click.group(
    cls=Commands,
    commands=[
        run.run,
        stores.info,
        stores.verify,
        figures.plot,
        figures.paper,
        logs.measure,
        figures.compare,
        fitting.fit,
        fitting.surrogate,
        spreading.spread,
        logs.export,
        doctor.doctor,
        completion.completion,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="gpu-adn", prog_name="gpu-adn")
def main() -> None:
    """Ensembles of activity-driven social networks, and spreading on them.

    Each command explains its options, as in 'gpu-adn run --help'. "The paper" is Laurent, Saramäki
    and Karsai, From calls to communities (arXiv:1506.00393).
    """
