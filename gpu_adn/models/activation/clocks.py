"""Bursts: each node has a renewal clock, which nothing resets.

A second clock, with exponential gaps and no rhythm, deletes it.
"""

import functools
import heapq
import itertools
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from gpu_adn.core import declared, exact, powers
from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.stream import WORD, Purpose
from gpu_adn.models.activation.gaps import GapLaw, log_quantile
from gpu_adn.models.activation.picking import Picking
from gpu_adn.models.activation.rhythm import TICKS, peak_of
from gpu_adn.models.algorithm import Actor, Pick
from gpu_adn.models.parts import Members, Start

STRETCH = declared.constant("STRETCH")
NEVER = 2**63


class Clocks(Picking):
    changes: ClassVar = ("due", "gaps", "queue")
    lasting: ClassVar = ("due", "gaps")

    def picks(self, start: Start) -> Iterator[list[Pick]]:
        nodes, (scales, due) = self.model.nodes, self._clocks(start)
        first, later, deleting = self._laws()
        laws = (first, later), (deleting, deleting)
        # Two heaps, for activations and for deletions, hold (time due, clock, gaps drawn so far).
        heaps = [
            [(0, clock, 0) for clock in np.flatnonzero(due == 0).tolist() if clock // nodes == kind]
            for kind in (0, 1)
        ]
        for step in itertools.count(1):
            own = self.rhythm.ticks_after(step - 1), self.rhythm.ticks_after(step)
            spans, queue = (own, ((step - 1) * TICKS, step * TICKS)), []
            for heap, law, (begin, end) in zip(heaps, laws, spans, strict=True):
                while heap and heap[0][0] < end:
                    time, clock, drawn = heap[0]
                    if drawn:
                        queue.append(((time - begin) * TICKS // (end - begin), clock))
                    bits = start.stream.draw(drawn << 32 | clock, Purpose.GAP)[0] & WORD
                    gap = powers.power(log_quantile(law[drawn > 0], bits) + int(scales[clock]))
                    heapq.heapreplace(heap, (time + gap, clock, drawn + 1))
            actors = (Actor(c % nodes, c >= nodes, c < nodes) for _, c in sorted(queue))
            yield [functools.partial(_given, actor) for actor in actors]

    def _laws(self) -> list[np.ndarray]:
        """The tables of a node's first gap, of its later gaps, and of the gaps of deletion."""
        law, is_stationary = self.model.gap_law, self.model.gap_start == "stationary"
        return [law.table(of_remainder=is_stationary), law.table(), GapLaw("poisson").table()]

    def _clocks(self, start: Start) -> tuple[np.ndarray, np.ndarray]:
        """The scale of each clock, and when it is due to draw its first gap."""

        def scales(rates: np.ndarray) -> np.ndarray:
            return powers.fixed_logs(exact.log(TICKS / np.where(rates, rates, 1)))

        deleting = self.model.nodes if self.model.p_delete else 0
        due = np.zeros(self.model.nodes + deleting, np.uint64)
        due[np.flatnonzero(start.activities == 0)] = NEVER
        of_deletions = scales(np.array([self.model.p_delete])).repeat(deleting)
        return np.concatenate([scales(start.activities), of_deletions]), due

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        model, (scales, due) = self.model, self._clocks(start)
        activities, shares = self.typical()

        def picks(steps: int) -> float:
            """A rough bound on the picks in so many steps. The first steps are the busiest."""
            each = self._activations(activities * steps * peak_of(model)) @ shares
            return model.nodes * (float(each) + steps * model.p_delete)

        # Opening a stretch looks at every clock, and its queue takes memory.
        wanted = max(model.nodes, 4096)
        longest = next((n for n in (STRETCH, 64, 16, 4) if picks(n) < 2 * wanted), 1)
        room = int(1.2 * picks(longest)) + 8
        return {
            **{"contacts": model.contacts, "clocks": len(due), "longest": longest},
            **self.rhythm.members(),
            **powers.tables(),
            "laws": np.concatenate(self._laws()),
            **{"scales": scales, "due": due, "gaps": np.zeros(len(due), np.uint32)},
            "reached": np.zeros(STRETCH + 1, np.uint64),
            **{"queue": np.zeros(2 * room, np.uint64), "room": room},
        }

    def enlarged(self, arrays: Mapping[str, np.ndarray]) -> Members:
        room = len(arrays["queue"])
        return {"queue": np.pad(arrays["queue"], (0, room)), "room": room}

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        elapsed = self.rhythm.ticks_after(steps) / TICKS
        return self.model.contacts * self._activations(activities * elapsed) / steps

    def _activations(self, times: np.ndarray) -> np.ndarray:
        return self.model.gap_law.activations(times, self.model.gap_start == "stationary")


def _given(actor: Actor, event: int, bits: int) -> Actor:
    return actor
