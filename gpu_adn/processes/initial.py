"""Which nodes a process starts from."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from gpu_adn.core.arguments import is_same, warn
from gpu_adn.core.checks import MOST_NODES, Number, Whole, is_list, items_of, refuse_quoted, shown
from gpu_adn.errors import InputError

# A choice of initial nodes: a number of random ones, a fraction, a list, or words such as
# "5 most active" and "5% most active".
Selection = int | float | Sequence[int] | str
MOST_ACTIVE = re.compile(r"\s*(?:(\d{1,9})|(\d*\.?\d+(?:e-\d+)?)\s*%)?\s*most[ _-]active\s*")
ID = Whole(-(2**63), 2**63)


class Share(float):
    """A number that is known to be meant as a fraction of the nodes, even if it is 1."""


def in_one_meaning(values: tuple) -> tuple:
    """Settles what 1.0 means in a sweep of `initial`, from the values beside it.

    It is one node beside larger numbers, and every node beside smaller ones.
    """
    numbers = [value for value in values if type(value) is float]
    others = {value > 1 for value in numbers if not is_same(value, 1)}
    if len(others) != 1:
        return values
    one = 1 if others == {True} else Share(1)
    return tuple(one if type(value) is float and is_same(value, 1) else value for value in values)


def in_plain_words(value: Any) -> Any:
    """Gives words such as "5 most_active" their one spelling. Any other value stays as it is."""
    is_words = isinstance(value, str) and MOST_ACTIVE.fullmatch(value)
    return checked_selection(value) if is_words else value


def checked_selection(value: Any) -> Selection:
    if isinstance(value, str):
        refuse_quoted("initial", value)
        if not (match := MOST_ACTIVE.fullmatch(value)):
            raise InputError(
                f"`initial` is {shown(value)}. Use a number of nodes, a fraction, a list of nodes, "
                "or words such as '5 most active' and '5% most active'."
            )
        if match[2]:
            percent = Number(1e-7, 100, why=" per cent")("initial", float(match[2]))
            return f"{percent:.12g}% most active"
        return f"{Whole(1, MOST_NODES)('initial', int(match[1] or 1))} most active"
    if is_list(value):
        nodes = tuple(Whole(0, MOST_NODES)("initial", node) for node in np.asarray(value, object))
        if not nodes or len(set(nodes)) < len(nodes):
            raise InputError(f"`initial` is {shown(nodes)}. List one node or more, each once.")
        return nodes
    if isinstance(value, float) and is_same(float(value), 1):
        if not isinstance(value, Share):
            warn(
                "`initial` is 1.0, which is a fraction and means every node. For one node, give 1."
            )
        return Share(1)
    if isinstance(value, Integral) or (isinstance(value, float) and value > 1):
        return Whole(0, MOST_NODES)("initial", value)
    return Number(1e-9, 1, why=" for a fraction, or a whole number of nodes")("initial", value)


def checked_immune(name: str, value: Any) -> float | tuple[int | str, ...]:
    """Checks `immune`: a share of the nodes, or a list of ids, which on a log may be text."""
    if not is_list(value):
        return Number(0, 1, why=", as it is a share of the nodes; or give a list")(name, value)
    ids = items_of(value)
    if any(isinstance(each, bool | np.bool_) for each in ids):
        raise InputError(f"`{name}` has True and False. List the ids of the immune nodes instead.")
    return tuple(dict.fromkeys(i if isinstance(i, str) else ID(name, i) for i in ids))


def count_immune(immune: float | tuple | None, nodes: int) -> int:
    return len(immune) if isinstance(immune, tuple) else nodes_in(immune or 0, nodes)


def nodes_in(share: float, nodes: int) -> int:
    return int(share * nodes + 0.5)


def count_selected(selection: Selection, nodes: int) -> int:
    """How many nodes a selection takes. A fraction is rounded, and takes at least one."""
    if isinstance(selection, str):
        amount = selection.split()[0]
        selection = float(amount[:-1]) / 100 if amount.endswith("%") else int(amount)
    if isinstance(selection, float):
        return max(1, nodes_in(selection, nodes))
    return selection if isinstance(selection, int) else len(selection)


def check_fit(selections: Sequence[Selection], nodes: int, immune: float | tuple = 0) -> None:
    """Refuses initial and immune nodes that overlap, or that so many nodes cannot supply."""
    listed = [node for chosen in selections if isinstance(chosen, tuple) for node in chosen]
    if listed and max(listed) >= nodes:
        raise InputError(
            f"`initial` lists node {max(listed)}, but the nodes are numbered 0 to {nodes - 1}."
        )
    if len(set(listed)) < len(listed):
        raise InputError("`initial` lists a node under two states. List each node once.")
    if (total := sum(count_selected(chosen, nodes) for chosen in selections)) > nodes:
        raise InputError(
            f"`initial` asks for {total:,} nodes, but there are only {nodes:,}. Ask for fewer."
        )
    if isinstance(immune, tuple):
        if strange := [node for node in immune if isinstance(node, str) or not 0 <= node < nodes]:
            raise InputError(
                f"`immune` lists node {strange[0]!r}, but the nodes are numbered 0 to {nodes - 1}."
            )
        if {*immune} & {*listed}:
            raise InputError("`immune` and `initial` list the same node. Leave it out of one.")
    if total + (count := count_immune(immune, nodes)) > nodes:
        share = "" if isinstance(immune, tuple) else f" {immune:g}"
        raise InputError(
            f"`immune`{share} is {count:,} nodes, and `initial` takes "
            f"{total:,} more, but there are only {nodes:,}. Lower either."
        )
