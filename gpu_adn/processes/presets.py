"""The usual processes. Each is only a table."""

from collections.abc import Callable

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.processes.initial import Selection
from gpu_adn.processes.process import Process

INFECTION: dict[str, float | str] = {"I + S -> I + I": "transmission"}
RECOVERY = 2e-4
INCUBATION = 1e-3
STIFLING = 0.6


@takes_arguments
def SI(*, transmission: float = 1.0, initial: Selection = 1, start: int | None = None) -> Process:
    """The paper's process: a contact infects, either way, with probability `transmission`."""
    return Process(
        name="si",
        states=["S", "I"],
        transitions=INFECTION,
        parameters={"transmission": transmission},
        carriers=["I"],
        initial=initial,
        start=start,
    )


@takes_arguments
def SIS(
    *,
    transmission: float = 1.0,
    recovery: float = RECOVERY,
    initial: Selection = 1,
    start: int | None = None,
) -> Process:
    """As SI, and an infected node turns susceptible with probability `recovery` a step."""
    return Process(
        name="sis",
        states=["S", "I"],
        transitions=INFECTION | {"I -> S": "recovery"},
        parameters={"transmission": transmission, "recovery": recovery},
        carriers=["I"],
        initial=initial,
        start=start,
    )


@takes_arguments
def SIR(
    *,
    transmission: float = 1.0,
    recovery: float = RECOVERY,
    initial: Selection = 1,
    start: int | None = None,
) -> Process:
    """As SI, and an infected node turns immune with probability `recovery` a step."""
    return Process(
        name="sir",
        states=["S", "I", "R"],
        transitions=INFECTION | {"I -> R": "recovery"},
        parameters={"transmission": transmission, "recovery": recovery},
        carriers=["I"],
        initial=initial,
        start=start,
    )


@takes_arguments
def SEIR(
    *,
    transmission: float = 1.0,
    incubation: float = INCUBATION,
    recovery: float = RECOVERY,
    initial: Selection = 1,
    start: int | None = None,
) -> Process:
    """As SIR, but an exposed node turns infectious only with probability `incubation` a step."""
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
        start=start,
    )


@takes_arguments
def Rumour(
    *,
    transmission: float = 1.0,
    recovery: float = STIFLING,
    initial: Selection = 1,
    start: int | None = None,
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
        start=start,
    )


@takes_arguments
def Walk(*, transmission: float = 1.0, initial: Selection = 1, start: int | None = None) -> Process:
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
        start=start,
    )


PRESETS: dict[str, Callable[..., Process]] = {
    preset().name: preset for preset in (SI, SIS, SIR, SEIR, Rumour, Walk)
}
