"""A fitted model together with what it knows of its log, and the contacts that it makes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Calling, Slice, Task, Wants
from gpu_adn.core.records import is_contact, link_keys
from gpu_adn.core.stream import WORD, Purpose, Stream
from gpu_adn.description.job import describe
from gpu_adn.errors import InputError
from gpu_adn.measures.links import ends_of
from gpu_adn.models.driven import ActivityDriven
from gpu_adn.models.model import Model
from gpu_adn.models.shuffles import Contacts
from gpu_adn.surrogates.conversations import Conversations


@dataclass(frozen=True)
class Original:
    """What a surrogate takes over from the fitted log.

    Lengths of time are in the log's unit, or in seconds if it has dates.
    """

    ids: tuple  # of the model's first nodes. Any further ones were silent.
    span: float  # from the first contact to the last
    tick: float  # the greatest common divisor of the gaps between times; 0 if they have fractions
    has_repeats: bool  # whether a link has several contacts at one time
    undirected: bool = False
    two_mode: bool = False
    zone: str | None = None

    @classmethod
    def of(cls, log: pd.DataFrame, contacts: Contacts, span: float) -> "Original":
        time = log["time"].to_numpy()
        since = (time - time[0]).view(np.int64) if time.dtype.kind == "M" else time - time[0]
        tick = 0 if np.any(since % 1) else int(np.gcd.reduce(since.astype(np.int64)))
        return cls(
            ids=tuple(ends_of(log)[2].tolist()),
            span=span,
            tick=tick / 1e9 if time.dtype.kind == "M" else tick,
            has_repeats=bool(_repeats(contacts, since).any()),
            undirected=bool(log.attrs.get("undirected")),
            two_mode=bool(log.attrs.get("two_mode")),
            zone=log.attrs.get("zone"),
        )

    def as_logged(self, contacts: Contacts, elapsed: np.ndarray) -> tuple[Contacts, np.ndarray]:
        """Contacts in order of time as the log would show them: on its ticks, and up to its end."""
        if self.tick:
            elapsed = np.floor(elapsed / self.tick + 1e-6) * self.tick
        kept = elapsed <= self.span + self.tick / 2
        if self.tick and not self.has_repeats:
            kept &= ~_repeats(contacts, elapsed)
        ends = contacts.source[kept], contacts.target[kept]
        if self.undirected:
            ends = np.minimum(*ends), np.maximum(*ends)
        return Contacts(*ends, contacts.nodes), elapsed[kept]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fitted model, with all that it needs to make logs like the original."""

    model: ActivityDriven  # with its `origin` and its `log_step`
    steps: int  # the warm-up included
    original: Original
    conversations: Conversations | None = None  # only a twin has them

    @property
    def kind(self) -> str:
        return "twin" if self.conversations else "fit"

    def openings(self, stream: Stream) -> tuple[Contacts, np.ndarray, np.ndarray]:
        """The model's contacts after its warm-up, their times, and 32 random bits for each.

        Times count from the origin, and fall at random within their step. In a twin each of these
        contacts opens a conversation, which the bits choose.
        """
        unseen = self.model.warm_up_steps
        contacts, steps = simulated_contacts(self.model, self.steps - unseen, stream, unseen)
        bits = stream.lows(0, len(steps), Purpose.SURROGATE)
        elapsed = np.sort(steps - 1 + (bits >> 32) / 2**32) * self.model.log_step
        return contacts, elapsed, bits & WORD

    def sample(self, stream: Stream) -> tuple[Contacts, np.ndarray]:
        """One realisation as a log would show it, and each contact's time since the origin."""
        contacts, elapsed, bits = self.openings(stream)
        if self.conversations and len(elapsed):
            contacts, elapsed = self.conversations.laid_over(contacts, elapsed, bits)
        return self.original.as_logged(contacts, elapsed)

    def sample_of_known_nodes(self, stream: Stream) -> tuple[Contacts, np.ndarray]:
        """A sample in which the model's further nodes stand in for absent nodes of the log.

        The further nodes are those without an id. Each that has contacts takes the number of a node
        of the log, from its own module, that has none in this sample, as long as any is left.
        """
        contacts, elapsed = self.sample(stream)
        if not len(elapsed):
            raise InputError("The fitted model made no contact. Check its activities and `steps`.")
        numbers = np.arange(contacts.nodes, dtype=np.uint32)
        is_seen = np.isin(numbers, np.append(contacts.source, contacts.target))
        is_known, modules = numbers < len(self.original.ids), self.model.module_labels
        for module in np.unique(modules[is_seen & ~is_known]):
            further, free = (
                np.flatnonzero((modules == module) & own)
                for own in (is_seen & ~is_known, is_known & ~is_seen)
            )
            count = min(len(further), len(free))
            numbers[further[:count]] = free[:count]
        renumbered = Contacts(numbers[contacts.source], numbers[contacts.target], contacts.nodes)
        # Renumbering can put the higher node first, which an undirected log never shows.
        return self.original.as_logged(renumbered, elapsed)


def simulated_contacts(
    model: Model, steps: int, stream: Stream, unseen: int = 0
) -> tuple[Contacts, np.ndarray]:
    """One realisation's contacts in the `steps` after the `unseen` ones, and the step of each."""
    pieces = [np.empty((3, 0), np.uint32)]

    def watch(done: Slice) -> None:
        if (records := done.records) is not None:
            made = np.flatnonzero(is_contact(records[:, 3]) & (records[:, 0] > unseen))
            pieces.append(records[made, :3].T)

    (point,) = describe(model, steps=unseen + steps, times=[]).points
    outcomes(CpuRunner(), [Task(point, stream, Wants(samples=False, records=True), Calling(watch))])
    when, source, target = np.ascontiguousarray(np.concatenate(pieces, axis=1))
    return Contacts(source, target, model.nodes), when - unseen


def origin_of(log: pd.DataFrame) -> Any:
    """A log's first time, as a model takes it."""
    first = log["time"].to_numpy()[0]
    return str(first) if first.dtype.kind == "M" else first.item()


def times_after(origin: float | str, elapsed: np.ndarray) -> np.ndarray:
    """A log's column of times, of the same type as its `origin`."""
    if isinstance(origin, str):
        whole, fraction = np.divmod(elapsed, 1)
        nanoseconds = whole.astype(np.int64) * 10**9 + np.rint(fraction * 1e6).astype(int) * 1000
        return np.datetime64(origin, "ns") + nanoseconds.astype("m8[ns]")
    is_whole = isinstance(origin, int) and not np.any(elapsed % 1)
    return origin + (elapsed.astype(np.int64) if is_whole else elapsed)


def _repeats(contacts: Contacts, times: np.ndarray) -> np.ndarray:
    """Whether each contact has the link and the time of an earlier one."""
    links = link_keys(contacts.source, contacts.target, contacts.nodes)
    return pd.DataFrame({"link": links, "time": times}).duplicated().to_numpy()
