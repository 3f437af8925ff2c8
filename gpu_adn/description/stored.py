"""Turns a job into the config that its store holds, and that config back into a job."""

import tomllib
from collections.abc import Mapping

import tomli_w

from gpu_adn.core.checks import is_list
from gpu_adn.description.config import INITIAL, Settings, arguments_of, known_keys, settings_of
from gpu_adn.description.job import Job, outline
from gpu_adn.description.on_log import description_of, log_settings, spread_arguments
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.model import MODELS, Model
from gpu_adn.models.own import ModelRecord, absent_model
from gpu_adn.processes.initial import Share


def stored_settings(job: Job) -> Settings:
    return log_settings(job) if job.log else settings_of(job)


def config_text(job: Job) -> str:
    return tomli_w.dumps(stored_settings(job))


def stored_job_on_log(config: str, log: RecordedModel) -> Job:
    arguments = spread_arguments(_with_shares(tomllib.loads(config)))
    arguments = {
        name: v for name, v in arguments.items() if name not in ("step_length", "day", "fit")
    }
    return outline(**description_of(log, log.facts.listed, **arguments))


def stored_job(config: str, own_model: ModelRecord | None, is_of_first_release: bool) -> Job:
    settings, kind = _with_shares(tomllib.loads(config)), None
    if is_of_first_release:
        _name_first_initial_state(settings)
    if own_model is not None and settings["model"] not in MODELS:
        kind = _stand_in(settings, own_model)
    arguments = arguments_of(settings, kind=kind)
    return outline(measures=tuple(arguments.pop("measures")), **arguments)


def _with_shares(settings: Settings) -> Settings:
    """Marks each float that a point has for `initial` as a share. Counts are stored as integers."""
    for point in settings.get("points", ()):
        if isinstance(point.get("initial"), float):
            point["initial"] = Share(point["initial"])
    return settings


def _stand_in(settings: Settings, record: ModelRecord) -> type[Model]:
    """A stand-in class for a user's model whose code is not at hand.

    The keys of that model's own lists are removed from `settings`.
    """
    own: Mapping = {key: settings.get(key) for key in record["keys"] if key not in known_keys()}
    kind = absent_model(settings["model"], own, record)
    for key in own.keys() - {*kind.unregistered}:
        del settings[key]
    return kind


def _name_first_initial_state(settings: Settings) -> None:
    """Sets `initial_state` in a config of the first release, which swept the first state listed."""
    points = settings.get("points", [{}])
    swept = "initial" in points[0] or any(is_list(settings.get(key)) for key in INITIAL[:2])
    if swept and isinstance(table := settings.get("process"), dict):
        table["initial_state"] = next(iter(table["initial"]))
