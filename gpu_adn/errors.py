"""Errors that a user can act on. The command line prints them without a traceback.

A message names the value, the cause and the remedy. It puts a parameter in backticks, as
`p_triangle`, which the command line shows as its flag.
"""

import difflib
import sys
from collections.abc import Iterable


class Error(Exception):
    """The base of every error that gpu-adn raises on purpose."""


class InputError(Error, ValueError):
    """A value, a file or a combination of options that cannot be used."""


class BackendError(Error, RuntimeError):
    """A back end, a device or a cluster cannot do the work."""


class StoreError(Error):
    """A store cannot be read, written or resumed."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them."""
    names = {option.lower(): option for option in known}
    listing = ", ".join(names.values())
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.6)
    remedy = f"Choose from: {listing}."
    if nearest:
        remedy = f"Did you mean {names[nearest[0]]!r}? {remedy if len(names) < 8 else ''}".strip()
    return InputError(f"Unknown {kind} {name!r}. {remedy if names else 'There are none.'}")


def unknown_parameter(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for an unknown parameter, whose name may be a symbol from a paper."""
    if str(name).lower() in ("beta", "β"):
        return InputError(
            f"Unknown {kind} {name!r}. Papers write β for two things: use `memory_exponent` for "
            "the model's, or `transmission` for a process's."
        )
    return unknown(kind, name, known)


def both_given(first: str, second: str) -> InputError:
    return InputError(f"`{first}` and `{second}` set the same thing. Leave one out.")


def installing(extra: str) -> str:
    """The remedy, for an error message, when an optional extra is not installed."""
    return f'Install the extra {extra!r}: in the clone of gpu-adn, pip install ".[{extra}]"'


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as Ctrl-C does."""

    @classmethod
    def handler(cls, number: int, frame: object) -> None:
        """Handles SIGTERM by raising this exception, unless the run is already stopping.

        `timeout` and SLURM signal twice, and the second signal must not interrupt the saving.
        """
        handled = sys.exception()
        while handled and not isinstance(handled, KeyboardInterrupt):
            handled = handled.__context__
        if not handled:
            raise cls
