"""Matches a user's values to nodes, or to other things, by their index or their ids."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpu_adn.core.arguments import plain
from gpu_adn.core.checks import is_list, shown
from gpu_adn.errors import InputError

IN_ORDER = "or give its to_numpy() to take it in order"


def has_several(value: Any) -> bool:
    """Whether a value is a list, an array, a table or a mapping, and so not a single value."""
    return is_list(value) or isinstance(value, Mapping)


def spelt(given: object) -> str:
    """An id as text, by which ids are compared. A table with gaps turns 7 into 7.0."""
    value = plain(given)
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def indexed(name: str, given: Any) -> tuple[list | None, Any]:
    """The ids and the values of a Series, a DataArray, a mapping or a one-column DataFrame.

    The ids are None if it has none, or only the row numbers that pandas adds.
    """
    if isinstance(given, Mapping):
        return [*given], [*given.values()]
    if hasattr(given, "columns") and hasattr(given, "iloc"):
        if len(given.columns) != 1:
            raise InputError(
                f"`{name}` has the columns {shown([*given.columns])}. Give one of them, with the "
                "ids as its index."
            )
        given = given.iloc[:, 0]
    if getattr(given, "ndim", 0) != 1 or not hasattr(given, "to_numpy"):
        return None, given
    index = (
        next(iter(given.indexes.values()), None)
        if hasattr(given, "indexes")
        else getattr(given, "index", None)
    )
    is_plain = index is None or (getattr(index, "start", 1), getattr(index, "step", 0)) == (0, 1)
    return None if is_plain else index.tolist(), given.to_numpy()  # type: ignore[union-attr]


def by_id(name: str, given: Any, ids: Sequence, thing: str = "node") -> Any:
    """Picks the value for each of `ids`. Values with no index are taken in their own order.

    The index may have further ids, as a roster may list more people.
    """
    own, values = indexed(name, given)
    if own is None:
        return values
    places = _places(name, own)
    missing = next((each for each in map(spelt, ids) if each not in places), None)
    if missing is not None:
        strange = sorted(places.keys() - {*map(spelt, ids)})[:1]
        has = f"has the index {strange[0]}, which is no {thing}, and " if strange else ""
        remedy = f"Index it by every {thing}" + f", {IN_ORDER}" * hasattr(given, "to_numpy")
        raise InputError(f"`{name}` {has}has no value for {thing} {missing}. {remedy}.")
    return [values[places[spelt(each)]] for each in ids]


def by_node(name: str, given: Any) -> Any:
    """Puts values in the order of a model's nodes, which are numbered from 0.

    A DataArray whose ids are sorted is taken as it is, since a log's results number the nodes in
    that order.
    """
    own, values = indexed(name, given)
    if own is None or (hasattr(given, "indexes") and _are_ascending(own)):
        return values
    return by_id(name, given, range(len(own)))


def by_interval(name: str, given: Any) -> Any:
    """Puts the values for a period's equal intervals in the order of their numbers or times.

    An index of words, such as the names of days, implies no order, so its values stay as they are.
    """
    own, values = indexed(name, given)
    if own is None:
        return values
    _places(name, own)
    own = [int(key) if isinstance(key, str) and key.isdecimal() else key for key in own]
    if any(
        isinstance(key, str) or (isinstance(key, tuple) and str in map(type, key)) for key in own
    ):
        return values
    try:
        order = sorted(range(len(own)), key=own.__getitem__)
    except TypeError:
        raise InputError(
            f"`{name}` has the index {shown(own)}, which has no order. Number its intervals."
        ) from None
    intervals = [own[place] for place in order]
    if len(intervals) > 2 and isinstance(intervals[0], int | float):
        gaps = np.diff(intervals)
        is_skip = gaps > 1.5 * gaps.min()
        if is_skip.any():
            place = np.argmax(is_skip)
            raise InputError(
                f"`{name}` has no value for interval {intervals[place] + gaps.min():g}. Give "
                f"every interval one, if need be 0, {IN_ORDER}."
            )
    return [values[place] for place in order]


def checked_labels(name: str, values: Any) -> np.ndarray:
    """Checks a label for each node, a whole number or text, and returns a read-only array."""
    array = np.array(values, object)
    if array.ndim != 1:
        raise InputError(f"`{name}` is {shown(values)}. Give a list with a label for each node.")
    labels = [item.item() if isinstance(item, np.generic) else item for item in array]
    for node, label in enumerate(labels):
        is_whole = isinstance(label, int | float) and abs(label) < 2**63 and label == int(label)
        if not (is_whole or (isinstance(label, str) and label)):
            raise InputError(
                f"For node {node}, `{name}` is {shown(label)}. Use a whole number or a name."
            )
    checked = np.array([label if isinstance(label, str) else int(label) for label in labels])
    checked.flags.writeable = False
    return checked


def _places(name: str, ids: list) -> dict[str, int]:
    """The position of each id, by its text. An id that occurs twice is refused."""
    places: dict[str, int] = {}
    for place, each in enumerate(map(spelt, ids)):
        if places.setdefault(each, place) != place:
            raise InputError(f"`{name}` has the index {each} twice. Give each once, {IN_ORDER}.")
    return places


def _are_ascending(ids: list) -> bool:
    """Whether ids are of one type and strictly ascending.

    Numbers spelt as text never count, since "10" sorts before "2".
    """
    is_numbers_as_text = all(
        isinstance(each, str) and each.isdecimal() and each[0] != "0" for each in ids[1:]
    )
    return len({*map(type, ids)}) == 1 and not is_numbers_as_text and ids == sorted({*ids})
