"""How an option is declared and parsed, and the options that several commands share."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from gpu_adn.backends import BACKENDS
from gpu_adn.cli import completion
from gpu_adn.core.arguments import warn
from gpu_adn.core.checks import shown
from gpu_adn.errors import InputError

Decorator = Callable[[Callable], Callable]
SEED_HELP = "Seed of all random numbers, from 0 to 2^64 - 1."
# The names in measures/registry.py, repeated because importing it loads xarray and would slow
# --help. A test checks that the help lists them all.
MEASURES = (
    "degree_distribution",
    "weight_distribution",
    "overlap_by_weight",
    "clustering_under_removal",
    "communities",
)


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


def option(
    name: str, metavar: str, meaning: str, default: object, words: Iterable[str] = (), **more: Any
) -> Decorator:
    """Declares an option whose value is None unless it is given.

    So it overrides a config file only if it is given, and `default` is just text for the help. The
    shell completes the value from `words`.
    """
    more.setdefault("type", parsed)
    if words or metavar in ("FILE", "DIR", "STORE", "LOG"):
        more["shell_complete"] = completion.words(words)
    if "multiple" not in more:
        more |= {"multiple": True, "callback": _last_given}
    flag = "--" + name.replace("_", "-")
    return click.option(flag, name, metavar=metavar, help=f"{meaning} [default: {default}]", **more)


def _last_given(context: click.Context, flag: click.Parameter, values: tuple) -> Any:
    """The last value of a flag that may have been repeated. Warns of others that differ."""
    for value in values[:-1]:
        if value != values[-1]:
            _warn_of_repeat(str(flag.name), value, values[-1])
    return values[-1] if values else None


def _warn_of_repeat(name: str, earlier: Any, last: Any) -> None:
    warn(f"`{name}` is given twice, as {shown(earlier)} and as {shown(last)}. The last one counts.")


def path_argument(name: str, **more: Any) -> Decorator:
    return click.argument(name, shell_complete=completion.paths, **more)


def former_flags(**new_names: str) -> dict[str, Any]:
    """Click's settings for a command that accepts its flags' earlier names, but hides them."""
    return {"token_normalize_func": lambda name: new_names.get(name, name)}


def together(options: Sequence[Decorator]) -> Decorator:
    """One decorator that adds all these options, in this order."""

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
            for key, assigned in map(_assignment, value):
                _check_assignment(key, assigned, options.get(key), settings.get(key))
                settings[key] = assigned
        elif name == "schedule":
            if value:
                settings[name] = "; ".join(dict.fromkeys(value))
        elif value is not None:
            settings[name] = value
    return settings


def _check_assignment(name: str, value: Any, by_flag: Any, earlier: Any) -> None:
    if by_flag not in (None, (), value):
        raise InputError(
            f"`set` gives {name} the value {shown(value)}, and `{name}` gives it "
            f"{shown(by_flag)}. Leave one out."
        )
    if earlier not in (None, value):
        _warn_of_repeat(name, earlier, value)


def _assignment(text: str) -> tuple[str, Any]:
    name, sign, value = text.partition("=")
    if not sign:
        raise InputError(f"`set` is {text!r}. Write NAME=VALUE, as in transmission=0.5.")
    return name.strip().replace("-", "_"), parsed(value)


def backend_option(default: str = "auto") -> Decorator:
    names = BACKENDS.options
    return option("backend", "NAME", f"One of {', '.join(names)}.", default, names, type=str)


def measures_option(meaning: str) -> Decorator:
    return option("measures", "LIST", meaning, "none", (*MEASURES, "all"), type=str)


threads_option = option(
    "threads", "INT", "Threads on the CPU, also beside a GPU.", "every usable core"
)
backend_options = together([backend_option(), threads_option])
process_times_option = option(
    "process_times",
    "LIST",
    "Steps at which the process is sampled, counted from its start.",
    "twenty for each power of ten, and every hundredth of its length",
    type=parsed_list,
)
