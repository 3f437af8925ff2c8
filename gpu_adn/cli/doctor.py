"""gpu-adn doctor."""

import click

from gpu_adn.cli import text
from gpu_adn.cli.options import option
from gpu_adn.cli.run import run
from gpu_adn.errors import BackendError


@click.command()
@option(
    "arch",
    "LIST",
    "Compile for these cards, such as sm_90, in place of the self-check. It needs no GPU.",
    "none",
    type=str,
)
def doctor(arch: str | None) -> None:
    """Show versions and GPUs, and check each against the CPU.

    Having no GPU is not a failure. A GPU that fails its self-check is.
    """
    from gpu_adn.backends.cuda.cards import versions

    click.echo(text.facts(versions()) + "\n")
    if arch is None:
        _devices()
    else:
        _compiled(arch.split(","))


def _compiled(names: list[str]) -> None:
    from gpu_adn.backends.cuda.compiler import architecture_named, compile_kernel
    from gpu_adn.backends.cuda.variants import SLOT_TYPES, Variant
    from gpu_adn.models import DEFAULT_MODEL

    for architecture in [architecture_named(name.strip()) for name in names]:
        for word in SLOT_TYPES:
            kernel = compile_kernel(
                architecture, Variant.of(DEFAULT_MODEL(), 1)._replace(word=word)
            )
            click.echo(
                f"sm_{architecture}: {kernel.registers} registers a thread, {kernel.spilled_bytes} "
                f"bytes of spills, {kernel.shared_bytes:,} bytes of shared memory a block, with "
                f"slots of {8 * word.itemsize} bits"
            )


def _devices() -> None:
    from gpu_adn.backends.cuda import NoDevice
    from gpu_adn.backends.cuda.backend import checked_device
    from gpu_adn.backends.cuda.cards import visible_cards
    from gpu_adn.backends.cuda.variants import Variant
    from gpu_adn.models import DEFAULT_MODEL

    def unusable(error: NoDevice) -> str:
        return text.with_flags(f"{error.cause}. {error.remedy}", run)

    try:
        cards = visible_cards()
    except NoDevice as error:
        click.echo(f"No GPU can be used, as {unusable(error)}")
        return
    failures = []
    for card in cards:
        click.echo(f"GPU {card.number}: {card.description}")
        try:
            checked_device(card, {Variant.of(model := DEFAULT_MODEL(), 1): model})
            click.echo("  Self-check passed: the same bits as the CPU.")
        except NoDevice as error:
            click.echo(f"  Not used, as {unusable(error)}")
        except BackendError as error:
            click.echo("  Self-check failed.")
            failures.append(str(error))
    if failures:
        raise BackendError("\n".join(failures))
