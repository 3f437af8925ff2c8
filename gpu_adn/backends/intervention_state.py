"""A set's interventions as the kernels see them: see kernels/rules/interventions.hpp."""

import functools
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.checkpoint import SavedOutbreaks
from gpu_adn.backends.set_tables import table_of
from gpu_adn.backends.struct import Struct
from gpu_adn.core import declared
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import WORD
from gpu_adn.description.point import Point
from gpu_adn.models.parts import Members
from gpu_adn.processes.policies import LONGEST_LAG, Reaction, factors_of

NODES_IN_ALARM = declared.constant("NODES_IN_ALARM")
ALARMS_TOGETHER = 16  # how many alarms the CPU reads at once


class Needs(NamedTuple):
    """What the interventions of some points ask of the kernels."""

    room: int  # how many earlier spells a node can hold
    lag: int  # the most steps whose reports wait together; 0 if no policy needs reports
    window: int  # the longest that tracing looks back


def needs_of(points: Iterable[Point]) -> Needs:
    room, lags, window = 1, list[int](), 0
    for point in {*points}:
        if not (acting := [policy for policy in table_of(point).policies if policy.acts]):
            continue
        length = point.steps - point.start
        # A node keeps the spells that touch a span of so many steps. Its spells never overlap.
        steps = (
            min(_window_of(point), length)
            + 2 * LONGEST_LAG
            + min(length, max(p.delay for p in acting))
        )
        room = max(room, 2 + steps // min(policy.duration for policy in acting))
        lags += [policy.delay + 1 for policy in acting if policy.makes_reports]
        window = max(window, min(_window_of(point), length))
    return Needs(room, min([*lags, LONGEST_LAG]) * bool(lags), window)


def add_interventions(struct: Struct, number: int, points: Sequence[Point], needs: Needs) -> None:
    """Gives a set its interventions, except the doses. `points` has each outbreak's point."""
    point, size, own = points[0], len(points), f"{number}.interventions"
    nodes, samples = point.model.nodes, len(point.process_times)
    count = len(table_of(point).policies)
    struct[f"{number}.has_interventions"] = table_of(point).process.has_interventions
    struct.update(
        own, **_tables(tuple(points)), room=needs.room, lag=needs.lag, sample_count=samples
    )
    if not table_of(point).process.interventions:
        return
    arrays: dict[str, np.ndarray] = {
        "confined_steps": np.zeros(size, np.uint64),
        "confined_gains": np.zeros((samples + 1, size), np.uint32),
    }
    if count:
        arrays["standings"] = np.zeros((nodes, size, 2), np.uint64)
        arrays["spells"] = np.zeros((needs.room, nodes, size), np.uint64)
        arrays["ever_confined"] = np.zeros(nodes, np.uint64)
    if needs.lag:
        alarms = -(-nodes // (NODES_IN_ALARM * ALARMS_TOGETHER)) * ALARMS_TOGETHER
        arrays["alarms"] = np.full(alarms, NONE, np.uint32)
        arrays["reported"] = np.zeros((nodes, count, size), np.uint64)
        arrays["reports"] = np.zeros((size, nodes * count), np.uint32)
        arrays["report_count"] = np.zeros(size, np.uint32)
    if needs.window:
        arrays["tracings"] = np.zeros(size, np.uint32)
    if any(policy.reaction == Reaction.CLOSE for policy in table_of(point).policies):
        groups = len(table_of(point).process.groups.grouping[0])
        arrays["closures"] = np.zeros((groups, count, size, 3), np.uint32)
    struct.add_changing(own, **arrays)


def saved_interventions(struct: Struct, number: int, samples: int) -> SavedOutbreaks:
    """What a checkpoint holds of a set's interventions, after so many samples."""
    if not (own := _counted_arrays(struct, number, has_ended=False)):
        return {}
    saved = {"confined_steps": own["confined_steps"].copy()}
    saved["confined_gains"] = own["confined_gains"][: samples + 1].T.copy()
    if "spells" in own:  # each node's latest first, so that no executor's order shows
        latest, counts = own["standings"][..., 0], own["standings"][..., 1] & WORD
        earlier = own["spells"] * (np.arange(len(own["spells"]))[:, None, None] < counts)
        saved["spells"] = np.sort(np.concatenate([[latest], earlier]).T)[..., ::-1].copy()
    if "closures" in own:
        saved["closures"] = np.moveaxis(own["closures"], 2, 0).copy()
    return saved


def load_interventions(struct: Struct, number: int, saved: SavedOutbreaks) -> None:
    if not (own := _arrays(struct, number)):
        return
    own["confined_steps"][:] = saved["confined_steps"]
    gains = saved["confined_gains"].T[: len(own["confined_gains"])]
    own["confined_gains"][: len(gains)] = gains
    if "spells" in own:  # the turn that saved them may have had more room, or less
        latest, earlier = saved["spells"].T[0], saved["spells"].T[1 : 1 + len(own["spells"])]
        own["standings"][..., 0] = latest
        own["standings"][..., 1] = np.count_nonzero(earlier, axis=0)
        own["spells"][: len(earlier)] = earlier
        own["ever_confined"][:] = 2 ** latest.shape[1] - 1
    if "closures" in own:
        own["closures"][:] = np.moveaxis(saved["closures"], 0, 2)


def confinement_results(struct: Struct, number: int) -> dict[str, np.ndarray]:
    """The confinement fields of a finished set's Spread. This counts and drops all its spells."""
    if not (own := _counted_arrays(struct, number, has_ended=True)):
        return {}
    return results_of(own["confined_steps"], own["confined_gains"].T)


def results_of(steps: np.ndarray, gains: np.ndarray) -> dict[str, np.ndarray]:
    """The confinement fields of a Spread, from the gains in confined nodes between samples."""
    return {"confined_steps": steps, "confined": np.cumsum(gains[:, :-1], axis=1, dtype=np.uint32)}


def bytes_of_node(point: Point) -> int:
    """The bytes that a point's interventions take for each node of each outbreak."""
    table, needs = table_of(point), needs_of([point])
    own = 8 * (2 + needs.room) * bool(table.policies) + 12 * len(table.policies) * bool(needs.lag)
    return own + 4 * bool(table.process.vaccination)


def _window_of(point: Point) -> int:
    policies = table_of(point).policies
    return max([0, *(p.window for p in policies if p.acts and p.reaction == Reaction.TRACE)])


@functools.lru_cache(maxsize=16)
def _tables(points: tuple[Point, ...]) -> Members:
    """The members of the struct Interventions that no run changes."""
    process, members = table_of(points[0]).process, dict[str, int | np.ndarray]()
    rows = [
        (*policy, table_of(point).leak, _window_of(point) + LONGEST_LAG)
        for point in points
        for policy in table_of(point).policies
    ]
    if rows:
        on = functools.reduce(operator.or_, (row[1] for row in rows))
        members |= {"policies": np.array(rows, np.uint64), "on": on}
        members["policy_count"] = len(rows) // len(points)
        kinds = ({p.reaction for p in table_of(point).policies if p.acts} for point in points)
        members["by_group"] = sum((own == {Reaction.CLOSE}) << k for k, own in enumerate(kinds))
    if process.groups:
        _, groups = process.groups.grouping
        members["group"] = groups
        members["group_starts"] = np.append(0, np.cumsum(np.bincount(groups))).astype(np.uint32)
        members["group_members"] = np.argsort(groups, kind="stable").astype(np.uint32)
    return members | dict(zip(("susceptibility", "infectivity"), factors_of(process), strict=False))


def _arrays(struct: Struct, number: int) -> dict[str, np.ndarray]:
    prefix = f"{number}.interventions."
    if f"{prefix}confined_steps" not in struct.arrays:
        return {}
    return {n.removeprefix(prefix): a for n, a in struct.arrays.items() if n.startswith(prefix)}


def _counted_arrays(struct: Struct, number: int, has_ended: bool) -> dict[str, np.ndarray]:
    """A set's arrays, after the spells that no longer matter have been counted and dropped."""
    if "spells" in (own := _arrays(struct, number)):
        with struct.on_host():
            _native.drop_confinements(struct.words, number, has_ended)
    return own
