"""Parameters that a table lacks, but that its spontaneous transitions can be rewritten to take.

A probability P in each step can be given a `P_shape`, which makes the wait gamma, of the same mean.
`recovery` and `incubation` can also be replaced by their mean times.
"""

from collections.abc import Collection, Mapping
from typing import Any

from gpu_adn.processes.expressions import names_in

Transitions = dict[str, Any]
MEAN_TIMES = {"infectious_time": "recovery", "incubation_time": "incubation"}


def shorthands_of(spontaneous: Mapping[str, Any], parameters: Collection[str]) -> list[str]:
    """The names that these transitions can take, beside the parameters that they have."""
    shapes = [f"{rate}_shape" for given in spontaneous.values() if (rate := _plain_rate(given))]
    rates = [_rate(given) for given in spontaneous.values()]
    times = [time for time, rate in MEAN_TIMES.items() if rate in rates]
    return [name for name in dict.fromkeys([*shapes, *times]) if name not in parameters]


def rewritten(spontaneous: Mapping[str, Any], names: Collection[str]) -> Transitions:
    """The transitions, with each of these names that is a shorthand in its place."""
    return {
        rule: _with_shape(_with_time(given, names), names) for rule, given in spontaneous.items()
    }


def _rate(given: Any) -> Any:
    return given.get("rate") if isinstance(given, Mapping) else given


def _plain_rate(given: Any) -> str | None:
    """The name of the rate of a geometric wait, if it is one parameter or a mean time."""
    if isinstance(given, Mapping):
        return MEAN_TIMES.get(given.get("mean", "")) if given["wait"] == "geometric" else None
    return given if names_in(given) == [given] else None


def _with_time(given: Any, names: Collection[str]) -> Any:
    for time in (time for time in MEAN_TIMES if time in names and _rate(given) == MEAN_TIMES[time]):
        law = given if isinstance(given, Mapping) else {"wait": "geometric"}
        return {key: value for key, value in law.items() if key != "rate"} | {"mean": time}
    return given


def _with_shape(given: Any, names: Collection[str]) -> Any:
    if not (rate := _plain_rate(given)) or f"{rate}_shape" not in names:
        return given
    length = given if isinstance(given, Mapping) else {"rate": given}
    return {**length, "wait": "gamma", "shape": f"{rate}_shape"}
