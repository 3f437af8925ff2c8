"""What follows from the transitions of a process, whatever their probabilities."""

from typing import NamedTuple

import numpy as np

from gpu_adn.processes.process import Process
from gpu_adn.processes.rules import Rule


class Move(NamedTuple):
    """A change of one node's state that the table allows."""

    before: int
    after: int
    by_contact: bool


def carrier_states(process: Process) -> set[int]:
    return {process.states.index(state) for state in process.carriers}


def case_states(process: Process) -> set[int]:
    """The carriers' states, and those that lead to one with no contact, as E does in SEIR.

    The first state is never one of them.
    """
    cases = carrier_states(process) - {0}
    waits = [move for move in _moves(process) if not move.by_contact and move.before]
    for _ in process.states:
        cases |= {move.before for move in waits if move.after in cases}
    return cases


def infectious_states(process: Process) -> set[int]:
    """The states in which a case can take another node out of the first state, now or later."""
    states = {
        rule.before[1 - end]
        for rule in process.rules.values()
        for end in range(2 * (len(rule.before) == 2))
        if rule.before[end] == 0 != rule.after[end]
    } - {0}
    for _ in process.states:
        states |= {move.before for move in _moves(process) if move.before and move.after in states}
    return states


def attack_rate_is_final_size(process: Process) -> bool:
    """Whether a node becomes a carrier just when a contact takes it out of the first state."""
    carriers = carrier_states(process)
    return 0 not in carriers and all(
        (move.after in carriers) == (move.by_contact and move.before == 0)
        for move in {*_moves(process), *_deletions(process)}
        if move.before not in carriers
    )


def recurs(process: Process) -> bool:
    """Whether transitions can take a carrier back to the first state."""
    reached = carrier_states(process)
    for _ in process.states:
        reached |= {move.after for move in _moves(process) if move.before in reached}
    return 0 in reached


def impossible_rules(process: Process, with_deletion: bool) -> list[str]:
    """The transitions that need a state which no node can ever be in."""
    reached = {0, *map(process.states.index, entered_states(process, with_deletion))}
    return [name for name, rule in process.rules.items() if not {*rule.before} <= reached]


def entered_states(process: Process, with_deletion: bool) -> set[str]:
    """The states that a node can enter: as an initial node, or by a change."""
    entered = {*map(process.states.index, process.selections)} - {0}
    deletions = _deletions(process) if with_deletion else set()
    for _ in process.states:
        entered |= {move.after for move in deletions if move.before in {0, *entered}}
        for rule in (rule for rule in _branches(process) if {*rule.before} <= {0, *entered}):
            entered |= {new for old, new in zip(rule.before, rule.after, strict=True) if old != new}
    return {process.states[state] for state in entered}


def is_running(process: Process, is_held: np.ndarray) -> np.ndarray:
    """Whether outbreaks have cases left, and all the states that some transition needs.

    The last axis of `is_held` says for each state whether any node is in it.
    """
    can_change = [is_held[..., rule.before].all(axis=-1) for rule in process.rules.values()]
    return is_held[..., sorted(case_states(process))].any(axis=-1) & np.any(can_change, axis=0)


def _branches(process: Process) -> list[Rule]:
    return [branch for rule in process.rules.values() for branch in rule.branches]


def _moves(process: Process) -> set[Move]:
    return {
        Move(before, after, len(rule.before) == 2)
        for rule in _branches(process)
        for before, after in zip(rule.before, rule.after, strict=True)
        if before != after
    }


def _deletions(process: Process) -> set[Move]:
    afters = (process.states.index(process.after_deletion(state)) for state in process.states)
    return {Move(before, after, False) for before, after in enumerate(afters) if before != after}
