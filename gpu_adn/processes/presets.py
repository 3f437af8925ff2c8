"""The usual processes. Each is only a table.

Each also takes the options of a `Process`, from `update` on, and a value for any new name in its
schedule or its interventions.
"""

import itertools
from collections.abc import Callable
from typing import Any

from gpu_adn.core.arguments import formerly, takes_arguments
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


@takes_arguments
@formerly(start="process_start")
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
    return Process(
        name="si",
        states=["S", "I"],
        transitions=INFECTION,
        parameters={"transmission": transmission},
        carriers=["I"],
        initial=initial,
        process_start=process_start,
    ).varied(**options)


@takes_arguments
@formerly(start="process_start")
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
    return Process(
        name="sis",
        states=["S", "I"],
        transitions=INFECTION | {"I -> S": "recovery"},
        parameters={"transmission": transmission, "recovery": recovery},
        carriers=["I"],
        initial=initial,
        process_start=process_start,
    ).varied(**_wait("infectious_time", infectious_time, recovery, recovery_shape), **options)


@takes_arguments
@formerly(start="process_start")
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
    return Process(
        name="sir",
        states=["S", "I", "R"],
        transitions=INFECTION | {"I -> R": "recovery"},
        parameters={"transmission": transmission, "recovery": recovery},
        carriers=["I"],
        initial=initial,
        process_start=process_start,
    ).varied(**_wait("infectious_time", infectious_time, recovery, recovery_shape), **options)


@takes_arguments
@formerly(start="process_start")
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

    `incubation_time` and `incubation_shape` do for that wait what their like do for recovery.
    """
    return Process(
        name="seir",
        states=["S", "E", "I", "R"],
        transitions={
            "I + S -> I + E": "transmission",
            "E -> I": "incubation",
            "I -> R": "recovery",
        },
        parameters={"transmission": transmission, "incubation": incubation, "recovery": recovery},
        carriers=["I"],
        initial=initial,
        process_start=process_start,
    ).varied(
        **_wait("incubation_time", incubation_time, incubation, incubation_shape),
        **_wait("infectious_time", infectious_time, recovery, recovery_shape),
        **options,
    )


@takes_arguments
@formerly(start="process_start")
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
    return Process(
        name="rumour",
        states=["ignorant", "spreader", "stifler"],
        transitions={
            "spreader + ignorant -> spreader + spreader": "transmission",
            "spreader + spreader -> stifler + stifler": "recovery",
            "spreader + stifler -> stifler + stifler": "recovery",
        },
        parameters={"transmission": transmission, "recovery": recovery},
        carriers=["spreader"],
        initial=initial,
        process_start=process_start,
    ).varied(**options)


@takes_arguments
@formerly(start="process_start")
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
    return Process(
        name="walk",
        states=["empty", "walker"],
        transitions={"walker + empty -> empty + walker": "transmission"},
        parameters={"transmission": transmission},
        reinserted={"walker": "walker"},
        carriers=["walker"],
        initial=initial,
        process_start=process_start,
    ).varied(**options)


@takes_arguments
@formerly(start="process_start")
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
    return Process(
        name="voter",
        states=["A", "B"],
        transitions={"A > B -> B > B": "transmission", "B > A -> A > A": "transmission"},
        parameters={"transmission": transmission},
        reinserted={"B": "B"},
        carriers=["B"],
        initial=initial,
        process_start=process_start,
    ).varied(**options)


@takes_arguments
@formerly(start="process_start")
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
    counts = range(1, Whole(2, MOST_STATES - 2)("exposures", exposures))
    states = ["unexposed", *(f"exposed {count}" for count in counts), "adopter"]
    steps = list(itertools.pairwise(states))
    return Process(
        name="complex",
        states=states,
        transitions={f"adopter + {old} -> adopter + {new}": "transmission" for old, new in steps}
        | {f"{new} -> {old}": "forgetting" for old, new in steps[:-1]},
        parameters={"transmission": transmission, "forgetting": forgetting},
        carriers=["adopter"],
        initial=initial,
        process_start=process_start,
    ).varied(**options)


def _wait(time_name: str, time: Any, rate: Any, shape: Any) -> dict[str, Any]:
    """The arguments of `varied` for one wait. A rate is among them if it is not the default."""
    rate_name = MEAN_TIMES[time_name]
    is_usual = rate == {"recovery": RECOVERY, "incubation": INCUBATION}[rate_name]
    values = {time_name: time, f"{rate_name}_shape": shape, rate_name: None if is_usual else rate}
    return {name: value for name, value in values.items() if value is not None}


PRESETS: dict[str, Callable[..., Process]] = {
    preset().name: preset for preset in (SI, SIS, SIR, SEIR, Rumour, Walk, Voter, ComplexContagion)
}
