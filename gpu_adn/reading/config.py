"""A config file together with the tables that it names."""

from collections.abc import Sequence
from typing import Any

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import is_list
from gpu_adn.core.files import PathLike
from gpu_adn.description.config import Settings, arguments_of, listed_keys, read_settings
from gpu_adn.errors import InputError
from gpu_adn.models.model import FIELDS, is_per_node
from gpu_adn.processes.node_values import NodeValues, checked_node_values
from gpu_adn.processes.per_node import with_each
from gpu_adn.processes.process import Process


@takes_arguments
def read_config(path: PathLike) -> dict[str, Any]:
    """Reads a config file as arguments for `simulate`: `simulate(**read_config("job.toml"))`."""
    return arguments_of(with_tables_read(read_settings(path)))


def with_tables_read(settings: Settings) -> Settings:
    """The settings, with each file of values replaced by those values."""
    settings = dict(settings)
    of_nodes = [key for key, name in listed_keys().items() if is_per_node(name)]
    for key, name in listed_keys().items():
        if isinstance(settings.get(key), str) and (listed := FIELDS[name].listed):
            # These are imported late, as they load pandas.
            from gpu_adn.reading.matrix import read_matrix, read_shares
            from gpu_adn.reading.values import read_values

            if listed.is_matrix:
                read = read_shares if listed.per_node else read_matrix
                settings[key] = read(settings[key], key)
                continue
            sizes = (len(settings[other]) for other in of_nodes if is_list(settings.get(other)))
            nodes = settings.get("nodes", next(sizes, None))
            settings[key] = read_values(settings[key], key, listed.of_labels, nodes)
    return settings


def with_files_read(
    process: Process, nodes: int, ids: Sequence | None = None, modules: NodeValues | None = None
) -> Process:
    """The process, with each file of values for its nodes read. A log gives their `ids`.

    A file may have a row for each of the process's groups instead, or for each of the `modules`.
    """
    groups = process.groups or modules

    def read(name: str, given: Any) -> Any:
        nonlocal groups
        if not isinstance(given, str):
            return given
        from gpu_adn.reading.values import read_values

        if name == "groups":
            groups = checked_node_values(name, read_values(given, name, True, nodes, ids))
            return groups
        key = "priority" if name == "by" else name
        return (groups and _by_group(given, key, groups)) or read_values(
            given, key, False, nodes, ids
        )

    return with_each(process, read)


def _by_group(file: str, key: str, groups: NodeValues) -> dict | None:
    """The value of each group, if the file has just one row for each."""
    from gpu_adn.reading.values import read_values

    labels = groups.grouping[0].tolist()
    try:
        values = read_values(file, key, ids=labels, has_others=False)
    except InputError:
        return None
    return (
        dict(zip(labels, values, strict=True)) if len(values) == len(labels) < len(groups) else None
    )
