"""The tiny models of the self-check. Between them they use every option of every part."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from gpu_adn.core.stream import Purpose, Stream
from gpu_adn.models.model import MODELS, Model
from gpu_adn.models.presence import WithPresence
from gpu_adn.models.recording import LogFacts, Recording, at_hand, records_of

# A scene is one tiny run of a GPU's self-check.
Scene = Literal[
    "crowded",  # nearly all events conflict
    "sparse",  # dozens of events commit together
    "unusual",  # the options are far from their defaults
    "long",  # the run outlasts a stretch
    "repeated",  # counts of reinforcements outgrow their bits
    "hub",  # a row is longer than a tile
]


def trial_model(given: Model, scene: Scene, nodes: int) -> tuple[Model, int]:
    """A tiny model that has the parts of the given one, and its steps."""
    parts, values = given.parts(), dict[str, Any]()
    for kind in (kind for part in parts[:3] if part for kind in reversed(type(part).__mro__)):
        values |= TRIALS[kind.__name__](scene, nodes) if kind.__name__ in TRIALS else {}
    if isinstance(given, WithPresence) and scene == "long":  # every kernel handles presence
        values |= _presence(scene, nodes)
    steps = values.pop("steps")
    model = MODELS.get(given.recorded_name(), type(given))(nodes=nodes, **values)
    assert model.parts().kinds == parts.kinds
    return model, steps


def _picking(scene: Scene, nodes: int) -> dict[str, Any]:
    hubs = [1, 0.1] + [0] * (nodes - 2)
    values: dict[Scene, dict[str, Any]] = {
        "crowded": {"steps": 50, "epsilon": 0.2, "p_delete": 0.02},
        "sparse": {"steps": 80, "epsilon": 0.01, "p_delete": 0.002},
        "unusual": {"steps": 60, "epsilon": 0.1},
        "long": {"steps": 300, "epsilon": 0.01, "contacts": 2, "p_delete": 0.003},
        "repeated": {"steps": 20, "epsilon": 1, "contacts": 50, "p_delete": 0},
        "hub": {"steps": 18, "activities": hubs, "contacts": 100, "p_delete": 0},
    }
    return values[scene]


def _rhythmic_picks(scene: Scene, nodes: int) -> dict[str, Any]:
    period = 3 if scene in ("hub", "repeated") else 23
    return {"rhythm": [1, 0, 4, 0.3], "rhythm_period": period}


def _clocks(scene: Scene, nodes: int) -> dict[str, Any]:
    values: dict[Scene, dict[str, Any]] = {
        "crowded": {"gaps": "pareto", "gap_shape": 1.5},
        "sparse": {"gap_start": "stationary"},
        "unusual": {"gap_shape": 0.05},
        "long": {"rhythm": [1, 0, 4, 0.3], "rhythm_period": 23},
        "hub": {"gap_shape": 100},
    }
    return {"gaps": "gamma"} | values.get(scene, {})


def _everyone(scene: Scene, nodes: int) -> dict[str, Any]:
    return {"steps": {"sparse": 4, "hub": 2, "long": 100}.get(scene, 40)}


def _recorded(scene: Scene, nodes: int) -> dict[str, Any]:
    return {"steps": 5000, "repeat": 2800, "facts": _trial_log(nodes)[0]}


def _memory(scene: Scene, nodes: int) -> dict[str, Any]:
    values: dict[Scene, dict[str, Any]] = {
        "unusual": {"delta": 0.3, "memory": np.resize([0.5, 4], nodes)},
        "long": {"delta": 0, "memory_exponent": np.resize([0, 0.4, 1, 3], nodes)},
        "repeated": {"delta": 1, "memory_exponent": 0.7},
        "hub": {"memory": 1e6},
    }
    return values.get(scene, {"delta": 1})


def _community(scene: Scene, nodes: int) -> dict[str, Any]:
    return {"focal_from": "neighbour"} if scene == "unusual" else {}


def _kumpula(scene: Scene, nodes: int) -> dict[str, Any]:
    values: dict[Scene, dict[str, Any]] = {
        "crowded": {"p_random": 0.1, "p_triangle": 0.5, "p_delete": 0.05},
        "unusual": {"p_random": 1, "p_triangle": 1, "p_link_delete": 0.1, "delta": 0.3},
        "long": {"p_triangle": 0.3, "p_link_delete": 0.01, "delta": 0},
    }
    return values.get(scene, {})


def _weighted(scene: Scene, nodes: int) -> dict[str, Any]:
    values: dict[Scene, dict[str, Any]] = {
        "crowded": {"module_size": 5, "p_inside": 0.7},
        "sparse": {"attractiveness": 2},
        "repeated": {"module_size": 1, "mixing": [[0.3, 0.7], [1, 0]]},
        "unusual": {"attractiveness": np.resize([0, 1, 30], nodes), "module_size": 9},
        "long": {"modules": np.arange(nodes) ** 2 % 7, "mixing": np.eye(4)[::-1] * 0.6 + 0.1},
    }
    return values.get(scene, {"module_size": nodes // 2, "p_inside": 0.5})


def _presence(scene: Scene, nodes: int) -> dict[str, Any]:
    return {"presence": np.resize([1, 1, 0.5, 1, 0, 0.9, 1], (nodes, 3)), "presence_period": 11}


@functools.cache
def _trial_log(nodes: int) -> tuple[LogFacts, Recording]:
    """Bursts of contacts, with silences longer than a stretch between them."""
    when, who = Stream(nodes, 0).draws(np.arange(900), Purpose.SHUFFLE)
    steps = np.sort(when % 4 * 700 + (when >> 32) % 30) + 1
    source = who % nodes
    target = (source + 1 + (who >> 32) % (nodes - 1)) % nodes
    facts = LogFacts(checksum=f"trial of {nodes}", contacts=len(steps), steps=int(steps[-1]))
    return facts, at_hand.setdefault(facts.key, Recording(records_of(steps, source, target), nodes))


# The model's parameters that try out each part in a scene, by the name of the part's class. A part
# also gets those of its base classes.
TRIALS: dict[str, Callable[[Scene, int], dict[str, Any]]] = {
    "Picking": _picking,
    "RhythmicPicks": _rhythmic_picks,
    "Clocks": _clocks,
    "Everyone": _everyone,
    "Recorded": _recorded,
    "Memory": _memory,
    "Community": _community,
    "Kumpula": _kumpula,
    "Weighted": _weighted,
}
