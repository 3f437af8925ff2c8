"""A fit in the place of a null model, so that `spread` runs on its surrogates beside the log."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpu_adn.core.stream import Stream
from gpu_adn.errors import InputError
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.recording import Recording, at_hand, records_of
from gpu_adn.surrogates.config import FitLike, checksum_of, read_fit
from gpu_adn.surrogates.fitted import Fitted


@dataclass(frozen=True)
class Surrogates:
    """Makes the records of a surrogate, in the steps of a job and among the nodes of its log."""

    fitted: Fitted
    step: float
    steps: int

    def __call__(self, stream: Stream) -> np.ndarray:
        contacts, elapsed = self.fitted.sample_of_known_nodes(stream)
        # A surrogate's times are products of floats, so they may fall just short of a step's start.
        steps = np.floor(elapsed / self.step + 1e-6).astype(np.int64) + 1
        is_known = np.maximum(contacts.source, contacts.target) < len(self.fitted.original.ids)
        kept = is_known & (steps <= self.steps)
        return records_of(steps[kept], contacts.source[kept], contacts.target[kept])


def with_fit(
    model: RecordedModel, contacts: Recording, fit: FitLike, ids: list | None = None
) -> tuple[RecordedModel, Recording]:
    """A log's model and its contacts, with a fit attached.

    If the log's `ids` are given, a fit with other ids is refused.
    """
    fitted = read_fit(fit)
    if ids is not None and [*fitted.original.ids] != ids:
        raise InputError(
            f"`fit` is of a log with {len(fitted.original.ids):,} nodes, which are not the "
            f"{len(ids):,} of this one. Fit this log, read in the same way."
        )
    path = str(Path(fit).expanduser().absolute()) if isinstance(fit, str | os.PathLike) else ""
    facts = dataclasses.replace(
        model.facts, fit=path, fit_kind=fitted.kind, fit_checksum=checksum_of(fitted)
    )
    own = dataclasses.replace(contacts, surrogates=Surrogates(fitted, facts.step, facts.steps))
    return dataclasses.replace(model, facts=facts), at_hand.setdefault(facts.key, own)


def with_stored_fit(model: RecordedModel, contacts: Recording | None) -> Recording | None:
    """The contacts of a store's log with its fit, or None if the fit has moved or changed."""
    if not contacts or not model.facts.fit_checksum or model.recording:
        return model.recording or contacts
    if not Path(model.facts.fit).is_file():
        return None
    found, own = with_fit(model, contacts, model.facts.fit)
    return own if found.facts.key == model.facts.key else None
