"""The usual processes. Each is only a table.

Each also takes the options of a `Process`, from `update` on, and a value for any new name in its
schedule or its interventions.
"""

import itertools
from collections.abc import Callable
from typing import Any

from gpu_adn.core.arguments import Arguments, formerly, takes_arguments
from gpu_adn.core.checks import Whole
from gpu_adn.core.durations import Duration
from gpu_adn.processes.initial import Selection
from gpu_adn.processes.process import Process
from gpu_adn.processes.rules import MOST_STATES
from gpu_adn.processes.shorthands import MEAN_TIMES

INFECTION = {"I + S -> I + I": "transmission"}
RECOVERY = 2e-4
INCUBATION = 1e-3
STIFLING = 0.6
EXPOSURES = 2
USUAL_RATES = {"recovery": RECOVERY, "incubation": INCUBATION}


def _public(preset: Callable[Arguments, Process]) -> Callable[Arguments, Process]:
    """Decorates a preset as a public function, which also takes `start` for `process_start`."""
    return takes_arguments(formerly(start="process_start")(preset))


@_public
def SI(
    *,
    transmission: float = 1.0,
    initial: Selection = 1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """The paper's process: a contact infects, either way, with probability `transmission`.

    Args:
        transmission: The probability that a contact passes it on.
        initial: The nodes that start it: a number, a fraction, a list, or `"5 most active"`.
        process_start: Steps that pass before it starts. By default a third of them.
        **options: Those of `Process` from `update` on, such as `interventions`, and a value for
            each new name in those or in a schedule.
    """
    arguments = dict(locals())
    return _preset("si", ["S", "I"], INFECTION, "I", arguments)


@_public
def SIS(
    *,
    transmission: float = 1.0,
    recovery: float = RECOVERY,
    infectious_time: float | Duration | None = None,
    recovery_shape: float | None = None,
    initial: Selection = 1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """SI with recovery: an infected node turns susceptible with probability `recovery` a step.

    `infectious_time` gives the mean of that wait instead, in steps or as a duration such as `"4d"`.
    With `recovery_shape`, it stays infected for a gamma time of that shape and the same mean.
    """
    arguments = dict(locals())
    transitions = INFECTION | {"I -> S": "recovery"}
    return _preset("sis", ["S", "I"], transitions, "I", arguments)


@_public
def SIR(
    *,
    transmission: float = 1.0,
    recovery: float = RECOVERY,
    infectious_time: float | Duration | None = None,
    recovery_shape: float | None = None,
    initial: Selection = 1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """SI with immunity: an infected node recovers, into R, with probability `recovery` a step.

    A deleted node returns as S, so give the model `p_delete=0` for a closed population. See `SIS`
    for `infectious_time` and `recovery_shape`, and `SI` for the other arguments.
    """
    arguments = dict(locals())
    transitions = INFECTION | {"I -> R": "recovery"}
    return _preset("sir", ["S", "I", "R"], transitions, "I", arguments)


@_public
def SEIR(
    *,
    transmission: float = 1.0,
    incubation: float = INCUBATION,
    incubation_time: float | Duration | None = None,
    incubation_shape: float | None = None,
    recovery: float = RECOVERY,
    infectious_time: float | Duration | None = None,
    recovery_shape: float | None = None,
    initial: Selection = 1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """SIR with incubation: an exposed node turns infectious with probability `incubation` a step.

    `incubation_time` gives the mean of that wait instead, and `incubation_shape` makes it gamma.
    See `SIS` and `SI` for the other arguments.
    """
    arguments = dict(locals())
    transitions = {
        "I + S -> I + E": "transmission",
        "E -> I": "incubation",
        "I -> R": "recovery",
    }
    return _preset("seir", ["S", "E", "I", "R"], transitions, "I", arguments)


@_public
def Rumour(
    *,
    transmission: float = 1.0,
    recovery: float = STIFLING,
    initial: Selection = 1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """Daley and Kendall's rumour.

    A spreader tells an ignorant node with probability `transmission`. On meeting a node that
    already knows, spreaders turn into stiflers with probability `recovery`.
    """
    arguments = dict(locals())
    transitions = {
        "spreader + ignorant -> spreader + spreader": "transmission",
        "spreader + spreader -> stifler + stifler": "recovery",
        "spreader + stifler -> stifler + stifler": "recovery",
    }
    return _preset(
        "rumour", ["ignorant", "spreader", "stifler"], transitions, "spreader", arguments
    )


@_public
def Walk(
    *,
    transmission: float = 1.0,
    initial: Selection = 1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """A random walker that crosses a contact with probability `transmission`.

    It outlives the deletion of its node, and several walkers never share one.
    """
    arguments = dict(locals())
    transitions = {"walker + empty -> empty + walker": "transmission"}
    return _preset(
        "walk",
        ["empty", "walker"],
        transitions,
        "walker",
        arguments,
        reinserted={"walker": "walker"},
    )


@_public
def Voter(
    *,
    transmission: float = 1.0,
    initial: Selection = 0.5,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """The voter model: a caller copies its callee's opinion with probability `transmission`.

    The `initial` nodes hold opinion B. A deleted node keeps its opinion.
    """
    arguments = dict(locals())
    transitions = {"A > B -> B > B": "transmission", "B > A -> A > A": "transmission"}
    return _preset("voter", ["A", "B"], transitions, "B", arguments, reinserted={"B": "B"})


@_public
def ComplexContagion(
    *,
    exposures: int = EXPOSURES,
    transmission: float = 1.0,
    forgetting: float = 0.0,
    initial: Selection = 0.1,
    process_start: int | Duration | None = None,
    **options: Any,
) -> Process:
    """A node adopts for good after so many `exposures`, from the same adopter or from several.

    A contact with an adopter is one with probability `transmission`. A node loses one with
    probability `forgetting` a step.
    """
    arguments = dict(locals())
    counts = range(1, Whole(2, MOST_STATES - 2)("exposures", arguments.pop("exposures")))
    states = ["unexposed", *(f"exposed {count}" for count in counts), "adopter"]
    steps = list(itertools.pairwise(states))
    transitions = {f"adopter + {old} -> adopter + {new}": "transmission" for old, new in steps}
    transitions |= {f"{new} -> {old}": "forgetting" for old, new in steps[:-1]}
    return _preset("complex", states, transitions, "adopter", arguments)


def _preset(
    name: str,
    states: list[str],
    transitions: dict,
    carrier: str,
    arguments: dict[str, Any],
    **more: Any,
) -> Process:
    """A preset's process, from its table and all the arguments of its function."""
    options, waits = arguments.pop("options"), dict[str, Any]()
    for time, rate in MEAN_TIMES.items():
        if time in arguments:  # a rate is given again only if it would conflict with the time
            waits |= {own: arguments.pop(own) for own in (time, f"{rate}_shape")}
            waits[rate] = None if arguments[rate] == USUAL_RATES[rate] else arguments[rate]
    return Process(
        name=name,
        states=states,
        transitions=transitions,
        carriers=[carrier],
        initial=arguments.pop("initial"),
        process_start=arguments.pop("process_start"),
        parameters=arguments,
        **more,
    ).varied(**{name: value for name, value in waits.items() if value is not None}, **options)


PRESETS: dict[str, Callable[..., Process]] = {
    preset().name: preset for preset in (SI, SIS, SIR, SEIR, Rumour, Walk, Voter, ComplexContagion)
}
