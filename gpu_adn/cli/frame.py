"""What all commands share: errors without tracebacks, and a clean stop on a signal."""

import functools
import signal
import sys
import warnings
from typing import Any, NoReturn

import click

from gpu_adn.cli.text import with_flags
from gpu_adn.core.machine import check_address_space, memory_errors
from gpu_adn.errors import Error, InputError, Terminated, unknown_parameter


class Commands(click.Group):
    """The group of all commands. It lists them as given, and turns errors into exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # a symbol that the locale lacks must not raise
                stream.reconfigure(errors="replace")
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        previous = signal.signal(signal.SIGTERM, Terminated.handler)
        overwrites = "--overwrite" in ctx.args
        try:
            with warnings.catch_warnings(), memory_errors():
                warnings.showwarning = functools.partial(self._warn, ctx)
                check_address_space()
                return super().invoke(ctx)
        except click.NoSuchOption as error:
            if error.option_name != "--beta":
                raise
            _leave(
                f"Error: {self._with_flags(ctx, str(unknown_parameter('option', 'beta', ())))}", 2
            )
        except Error as error:
            message = " ".join([str(error), *getattr(error, "__notes__", ())])
            _leave(
                f"Error: {self._with_flags(ctx, message)}",
                2 if isinstance(error, InputError) else 1,
            )
        except KeyboardInterrupt as stop:
            again = "the command again without --overwrite" if overwrites else "the same command"
            resumes = ctx.invoked_subcommand in ("run", "paper")
            advice = f" Finished parcels are kept: run {again} to go on." if resumes else ""
            _leave(f"\nStopped.{advice}", 143 if isinstance(stop, Terminated) else 130)
        finally:
            signal.signal(signal.SIGTERM, previous)

    def _warn(self, ctx: click.Context, warning: Warning | str, *where: Any) -> None:
        click.echo(f"Warning: {self._with_flags(ctx, str(warning))}", err=True)

    def _with_flags(self, ctx: click.Context, message: str) -> str:
        return with_flags(message, self.commands.get(ctx.invoked_subcommand or "", self))


def _leave(message: str, code: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(code)
