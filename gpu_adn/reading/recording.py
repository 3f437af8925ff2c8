"""Turns a log into the source of a job's records, and finds that source again for a store."""

import hashlib
import json
import os
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd

from gpu_adn.measures.links import ends_of
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.recording import LogFacts, Recording, another_log, at_hand, records_of
from gpu_adn.models.shuffles import Contacts
from gpu_adn.reading.clock import Clock
from gpu_adn.reading.log import LogLike, read_log

# The latest log stays at hand if it is small, as a calibration runs on one again and again.
KEPT_CONTACTS = 5_000_000
_latest: deque[Recording] = deque(maxlen=1)


def source_of(
    log: pd.DataFrame, clock: Clock, length: float, keeps_ids: bool
) -> tuple[RecordedModel, Recording]:
    """The model of a log from `read_log`, in steps of this length, and its contacts."""
    checksum, ids = _checksum(log), ends_of(log)[2]
    recording = _recording(log, checksum, clock, length)
    facts = LogFacts(
        name=_name_of(log),
        checksum=checksum,
        contacts=len(log),
        steps=int(recording.records[-1, 0]),
        step=length,
        step_text=clock.told(length),
        origin=str(log["time"].iloc[0]),
        has_whole_ids=ids.dtype.kind in "iu",
        file=log.attrs.get("file"),
        ids=tuple(ids.tolist()) if keeps_ids else (),
    )
    duration = clock.duration(length)
    return RecordedModel(nodes=len(ids), step_length=duration, facts=facts), recording


def contacts_of(model: RecordedModel, given: LogLike | None, store: str) -> Recording | None:
    """The contacts of a store's model, from the log that is given or else from its own file.

    A path is read with the options that the store records. The result is None if no log is at hand.
    """
    options = dict(model.facts.file or {})
    path = options.pop("log", None)
    if given is None and not (path and Path(path).exists()):
        return model.recording
    is_table = given is not None and not isinstance(given, str | os.PathLike)
    log = read_log(path if given is None else given, **({} if is_table else options), quiet=True)
    if (checksum := _checksum(log)) != model.facts.checksum:
        found = LogFacts(_name_of(log), checksum, len(log))
        raise another_log(store, model.facts, found, "Give `log` as it was, or `sample` 0.")
    return _recording(log, checksum, Clock.of(log), model.facts.step)


def _name_of(log: pd.DataFrame) -> str:
    return Path(log.attrs["file"]["log"]).name if "file" in log.attrs else "a table in memory"


def _recording(log: pd.DataFrame, checksum: str, clock: Clock, length: float) -> Recording:
    if (found := at_hand.get((checksum, length, ""))) is None:
        _latest.clear()
        source, target, ids = ends_of(log)
        modes = Contacts.of(log).is_second if log.attrs.get("two_mode") else None
        records = records_of(clock.steps(length), source, target)
        made = Recording(records, len(ids), bool(log.attrs.get("undirected")), modes)
        found = at_hand.setdefault((checksum, length, ""), made)
    if len(log) <= KEPT_CONTACTS:
        _latest.append(found)
    return found


def _checksum(log: pd.DataFrame) -> str:
    """SHA-256 of all that a process can depend on: the times, the ends, the ids and the traits."""
    source, target, ids = ends_of(log)
    times = log["time"].to_numpy()
    traits = [bool(log.attrs.get(name)) for name in ("undirected", "two_mode")]
    digest = hashlib.sha256(json.dumps([times.dtype.kind, traits, ids.tolist()]).encode())
    for column in (times.view(np.int64), source, target):
        digest.update(np.ascontiguousarray(column, column.dtype.newbyteorder("<")).data)
    return digest.hexdigest()
