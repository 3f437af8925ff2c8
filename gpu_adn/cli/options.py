"""Options that describe a model or a process. Each gives the config key of the same name."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from gpu_adn.core.checks import OneOf, Whole
from gpu_adn.errors import InputError
from gpu_adn.models import DEFAULT_MODEL
from gpu_adn.models.model import FIELDS, MODELS
from gpu_adn.processes import presets

Decorator = Callable[[Callable], Callable]


def parsed(text: str) -> Any:
    """A number if the text is one, or a list if it has commas. The library checks the value."""
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) and ",0" in text:
        raise click.BadParameter(f"a comma makes {text} a list. Write {text.replace(',', '')}.")
    if "," in text:
        return [parsed(word) for word in text.removesuffix(",").split(",")]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()


def parsed_list(text: str) -> list:
    return parsed(text if "," in text else text + ",")


def option(name: str, metavar: str, meaning: str, default: object, **more: Any) -> Decorator:
    """Its value is None unless it is given, so that it overrides a config file only then."""
    more.setdefault("type", parsed)
    flag = "--" + name.replace("_", "-")
    return click.option(flag, name, metavar=metavar, help=f"{meaning} [default: {default}]", **more)


def together(options: Sequence[Decorator]) -> Decorator:
    def decorate(function: Callable) -> Callable:
        for decorator in reversed(options):
            function = decorator(function)
        return function

    return decorate


def settings_from(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, in the order in which they were typed."""
    settings: dict[str, Any] = {}
    for name, value in options.items():
        if name == "set":
            settings |= dict(map(_assignment, value))
        elif value is not None:
            settings[name] = value
    return settings


def _assignment(text: str) -> tuple[str, Any]:
    name, sign, value = text.partition("=")
    if not sign:
        raise InputError(f"`set` is {text!r}. Write NAME=VALUE, as in transmission=0.5.")
    return name.strip().replace("-", "_"), parsed(value)


def _options_of(name: str) -> Iterator[Decorator]:
    field = FIELDS[name]
    if field.check:
        users = {label: m for label, m in MODELS.items() if name in m.parameter_names()}
        defaults = {label: getattr(model(), name) for label, model in users.items()}
        others = [f"; {label} model: {v:g}" for label, v in defaults.items() if v != field.default]
        default = (field.unsaid or "none") if field.default is None else field.default
        metavar = {Whole: "N", OneOf: "NAME"}.get(type(field.check), "X")
        meaning = f"{field.symbol}: {field.meaning}".removeprefix(": ")
        yield option(name, metavar, meaning, f"{default}{''.join(others)}")
    if field.listed:
        meaning = f"{field.symbol}_i: " * bool(field.symbol) + field.listed.meaning
        yield option(field.listed.key, "FILE", meaning, "none", type=str)


model_options = together(
    [
        option("model", "NAME", f"One of {', '.join(MODELS)}.", DEFAULT_MODEL.name, type=str),
        *(each for name in FIELDS for each in _options_of(name)),
    ]
)
process_options = together(
    [
        option(
            "process",
            "NAME",
            f"One of {', '.join(presets.PRESETS)}, or FILE.toml.",
            "none",
            type=str,
        ),
        option("process_start", "N", "Steps before the process starts.", "a third of the steps"),
        option("initial", "N", "Random nodes that start it.", "1; voter: half; complex: a tenth"),
        option("initial_fraction", "X", "Or that share of the nodes.", "none"),
        option(
            "initial_most_active",
            "N",
            "Or so many of the most active, or a share such as 5%.",
            "none",
        ),
        option("initial_nodes", "LIST", "Or these nodes.", "none", type=parsed_list),
        option("transmission", "X", "β: Probability that a contact passes it on.", 1),
        option(
            "recovery",
            "X",
            "μ: Probability of recovery in a step; for a rumour, of stifling on a contact.",
            f"{presets.RECOVERY}; rumour: {presets.STIFLING}",
        ),
        option("incubation", "X", "Probability in a step that E turns I.", presets.INCUBATION),
        option(
            "recovery_shape",
            "K",
            "Recover after a gamma time of this shape, with the same mean.",
            "none",
        ),
        option("incubation_shape", "K", "The same for incubation.", "none"),
        option("exposures", "N", "Exposures that the complex contagion needs.", presets.EXPOSURES),
        option(
            "update",
            "NAME",
            "Contacts act at once (sequential), or on the states as the step began (snapshot).",
            "sequential",
        ),
        option(
            "schedule",
            "TEXT",
            "Values after so many steps of the process, as in 'transmission: 2000=0.1, 4000=0.5'.",
            "none",
            type=str,
        ),
        option("immune", "X", "Share of the nodes that are immune.", "none"),
        option("immune_by", "NAME", "Which: random, activity or acquaintance.", "random"),
        option(
            "set",
            "NAME=X",
            "Any other parameter of the process or its schedule.",
            "none",
            type=str,
            multiple=True,
        ),
    ]
)
backend_options = together(
    [
        option("backend", "NAME", "One of auto, cuda, cpu, reference.", "auto", type=str),
        option("threads", "N", "Threads on the CPU, also beside a GPU.", "every usable core"),
    ]
)
process_times_option = option(
    "process_times",
    "LIST",
    "Steps from its start that sample the process.",
    "twenty a decade, and hundredths",
    type=parsed_list,
)
