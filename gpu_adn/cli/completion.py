"""gpu-adn completion, and what the shell is offered for an option's value."""

from collections.abc import Callable, Iterable

import click
from click.shell_completion import CompletionItem, get_completion_class

from gpu_adn.core.checks import OneOf

Completer = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]
SHELLS = OneOf(("bash", "zsh", "fish"))


def paths(ctx: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def words(known: Iterable[str]) -> Completer:
    """A completer of known words, also after a comma. If none matches, it completes a path."""

    def complete(
        ctx: click.Context, parameter: click.Parameter, typed: str
    ) -> list[CompletionItem]:
        earlier, comma, last = typed.rpartition(",")
        found = [CompletionItem(earlier + comma + word) for word in known if word.startswith(last)]
        return found or paths(ctx, parameter, typed)

    return complete


@click.command()
@click.argument("shell", metavar="bash|zsh|fish", shell_complete=words(SHELLS.options))
@click.pass_context
def completion(ctx: click.Context, shell: str) -> None:
    """Print the script with which Tab completes commands, options and values.

    \b
    Put one of these lines into the file that your shell reads as it starts:
      eval "$(gpu-adn completion bash)"    in ~/.bashrc
      eval "$(gpu-adn completion zsh)"     in ~/.zshrc, after compinit
      gpu-adn completion fish | source     in ~/.config/fish/config.fish
    """
    script = get_completion_class(SHELLS("shell", shell))
    assert script
    click.echo(script(ctx.find_root().command, {}, "gpu-adn", "_GPU_ADN_COMPLETE").source())
