"""The arguments of a process that have a value for each node, handled all together."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from gpu_adn.errors import InputError
from gpu_adn.processes.interventions import ORDERS, Vaccinate
from gpu_adn.processes.node_values import NodeValues, in_order
from gpu_adn.processes.process import PER_NODE, Process


def per_node(process: Process) -> dict[str, NodeValues | str]:
    """The values or the file of each argument that is given by node, the groups first."""
    given = {name: getattr(process, name) for name in PER_NODE}
    if process.vaccination and process.vaccination.by not in ORDERS:
        given["by"] = process.vaccination.by
    return {name: values for name, values in given.items() if values is not None}


def with_each(process: Process, convert: Callable[[str, Any], Any]) -> Process:
    """The process with convert(name, values) in place of each argument that is given by node."""
    if not (own := {name: convert(name, values) for name, values in per_node(process).items()}):
        return process
    if "by" in own:
        by = own.pop("by")
        own["interventions"] = [
            dataclasses.replace(each, by=by) if isinstance(each, Vaccinate) else each
            for each in process.interventions
        ]
    return dataclasses.replace(process, **own)


def matched(process: Process, ids: Sequence, modules: NodeValues | None = None) -> Process:
    """The process with all its values in the order of these nodes."""
    groups = in_order("groups", process.groups, ids) or modules
    if groups:
        check_count("groups", groups, len(ids))
    return with_each(process, lambda name, given: in_order(name, given, ids, groups))


def check_count(name: str, values: NodeValues | str, nodes: int) -> None:
    if len(values) != nodes:
        raise InputError(
            f"`{name}` has {len(values):,} values for {nodes:,} nodes. Give one for each node, or "
            "a mapping from the nodes' ids."
        )
