"""Models with code of a user's own: what a store records of one, and how it is read without it."""

import dataclasses
import hashlib
from collections.abc import Collection, Iterable, Mapping
from types import CodeType
from typing import Any, ClassVar

import numpy as np

from gpu_adn.models.contact.community import CommunityModel
from gpu_adn.models.contact.kumpula import KumpulaModel
from gpu_adn.models.model import FIELDS, MODELS, Model

ModelRecord = dict[str, Any]


def is_users(kind: type) -> bool:
    """Whether a class was written outside gpu-adn."""
    return kind is not object and kind.__module__.partition(".")[0] != "gpu_adn"


def parts_without_kernel(model: Model) -> list[str]:
    """The names of a model's parts that a user has written, and that so exist in Python only."""
    return [type(part).__name__ for part in model.parts() if part and is_users(type(part))]


def record_of(models: Collection[Model]) -> ModelRecord | None:
    """What a store records of a job's models beside its config, or None if they are built in."""
    model = next(iter(models))
    if isinstance(model, AbsentModel):
        return model.record
    if not is_users(MODELS.get(model.recorded_name(), type(model))):
        return None
    kinds = {base for each in (model, *model.parts()) if each for base in type(each).__mro__}
    others = [f.name for f in dataclasses.fields(model) if f.init and f.name not in _keys()]
    list_keys = {name: listed.key for name in model.lists() if (listed := FIELDS[name].listed)}
    record: ModelRecord = {
        "code": _digest(sorted(_members(filter(is_users, kinds)))),
        "values": {name: _text_of(getattr(model, name)) for name in others},
        "keys": sorted({list_keys.get(name, name) for each in models for name in each.values()}),
        "lists": sorted(list_keys.values()),
    }
    if type(model).weight_step is not Model.weight_step:
        record["weight_steps"] = {_label(each): float(each.weight_step) for each in models}
    return record


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class AbsentModel(Model):
    """The values of a stored model whose class is not at hand. It can be read, and never run."""

    record: ClassVar[ModelRecord]
    own_lists: ClassVar[Mapping[str, np.ndarray]]

    def values(self) -> dict[str, Any]:
        known = {
            n: v for n, v in super().values().items() if n in self.record["keys"] or np.ndim(v)
        }
        own = {name: getattr(self, name) for name in self.unregistered}
        return known | {n: v for n, v in own.items() if v is not None} | {**self.own_lists}

    @property
    def weight_step(self) -> float:
        return self.record.get("weight_steps", {}).get(_label(self), super().weight_step)


def absent_model(name: str, own: Mapping[str, Any], record: ModelRecord) -> type[Model]:
    """A stand-in class for a user's stored model, with fields for the `own` settings it had."""
    lists = {key: np.asarray(values) for key, values in own.items() if key in record["lists"]}
    others = tuple(key for key in own if key not in lists)
    return dataclasses.make_dataclass(
        "AbsentModel",
        [(key, Any, None) for key in others],
        bases=(AbsentModel, KumpulaModel if "p_random" in record["keys"] else CommunityModel),
        namespace={"name": name, "record": record, "own_lists": lists, "unregistered": others},
        frozen=True,
        kw_only=True,
        eq=False,
    )


def _label(model: Model) -> str:
    """Text that tells the models of one job apart."""
    return _digest(sorted(f"{n} = {v!r}" for n, v in model.values().items() if not np.ndim(v)))


def _keys() -> set[str]:
    """The config keys of all registered models."""
    return {*FIELDS, *(field.listed.key for field in FIELDS.values() if field.listed)}


def _members(kinds: Iterable[type]) -> Iterable[str]:
    """What some classes define, as text. The defaults of fields are left out."""
    for kind in kinds:
        fields = getattr(kind, "__dataclass_fields__", {})
        values = {field.name for field in dataclasses.fields(kind)} if fields else set()
        for name, member in vars(kind).items():
            if name not in values and not name.startswith(("__", "_abc")):
                yield f"{kind.__name__}.{name} = {_text_of(member)}"


def _text_of(value: Any) -> str:
    """Text for a value or a function that is the same in every process."""
    for wrapped in ("fget", "func", "__func__", "__wrapped__", "__code__"):
        if not isinstance(value, type) and hasattr(value, wrapped):
            return _text_of(getattr(value, wrapped))
    if isinstance(value, CodeType):
        return _digest([value.co_code.hex(), *value.co_names, *map(_text_of, value.co_consts)])
    if isinstance(value, np.ndarray):
        return _digest([repr(value.tolist())])
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_text_of, value)))
    if isinstance(value, type):
        return value.__name__
    return type(value).__name__ if " at 0x" in repr(value) else repr(value)


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]
